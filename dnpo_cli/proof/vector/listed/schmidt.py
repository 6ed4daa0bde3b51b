"""The Schmidt values of a listed vector. It is unfolded into a matrix, which falls into blocks."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.arithmetic.singular import singular_values
from dnpo_cli.proof.quantities.readings import Unreadable
from dnpo_cli.proof.vector.listed.keys import KeyList, Packing
from dnpo_cli.proof.vector.listed.symmetry import Group, orbits_of

MOST_UNFOLDED = 2**25
"""States, and entries of one block."""
BYTES_PER_UNFOLDED = 160


def parted(packing: Packing, keys: np.ndarray, is_inside: Sequence[bool]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the levels of each key inside, and those outside. Say too where it is negated if the modes inside move
    before all others."""
    is_negated, passed = np.zeros((2, len(keys)), bool)
    for site in range(len(is_inside) if packing.is_odd.any() else 0):
        is_odd = packing.is_odd[packing.levels_of(keys, site)] == 1
        if is_inside[site]:
            is_negated ^= is_odd & passed
        else:
            passed ^= is_odd
    mask = packing.keys_of(np.array(is_inside) * packing.level_mask, np.arange(len(is_inside)))
    return KeyList(keys.shape[1]).add(keys & mask), KeyList(keys.shape[1]).add(keys & ~mask), is_negated


class Cut:
    """Where each listed amplitude stands in the matrix from the sites inside to the others."""

    def __init__(self, group: Group, listed: np.ndarray, inside: Collection[Site]) -> None:
        packing, sites, count = group.invariants.packing, group.invariants.sites, len(group.members)
        if len(listed) * count > MOST_UNFOLDED:
            raise Unreadable("its vector is too large to unfold")
        keys, is_negated = listed, np.zeros(len(listed), bool)
        if count > 1:
            images, negations = orbits_of(tuple(packing), tuple(group.elements), listed)
            keys, is_negated = images.reshape(-1, 1), negations.ravel()
        self._rows, self._columns, is_reordered = parted(packing, keys, [site in inside for site in sites])
        self._is_negated, self._members = is_negated ^ is_reordered, count
        self._blocks = self._connected_entries()

    def _connected_entries(self) -> list[np.ndarray]:
        """Return the entries of each block, and number the rows and the columns anew within it."""
        height, width = int(self._rows.max()) + 1, int(self._columns.max()) + 1
        links = np.ones(len(self._rows), bool), (self._rows, height + self._columns)
        _, labels = connected_components(sparse.coo_array(links, shape=(height + width,) * 2), directed=False)
        of_entry = labels[self._rows]
        self._rows, self._columns = (
            _places_within(labels[:height])[self._rows],
            _places_within(labels[height:])[self._columns],
        )
        return np.split(np.argsort(of_entry, kind="stable"), np.cumsum(np.bincount(of_entry))[:-1])

    def schmidt_values(self, amplitudes: np.ndarray) -> Approximate:
        """A state that is the image under several elements gets the same amplitude from each. Copies lie outside."""
        decomposed = []
        for entries in self._blocks:
            rows, columns = self._rows[entries], self._columns[entries]
            if math.prod(shape := (int(rows.max()) + 1, int(columns.max()) + 1, len(amplitudes))) > MOST_UNFOLDED:
                raise Unreadable("its vector is too large to unfold")
            block, values = np.zeros(shape, amplitudes.dtype), amplitudes[:, entries // self._members]
            block[rows, columns] = np.where(self._is_negated[entries], -values, values).T
            decomposed.append(singular_values(block.reshape(len(block), -1)))
        all_values, errors = zip(*decomposed, strict=True)
        return Approximate(np.concatenate(all_values), SAFETY * math.hypot(*errors))


def _places_within(labels: np.ndarray) -> np.ndarray:
    order, places = np.argsort(labels, kind="stable"), np.empty(len(labels), np.int32)
    places[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return places
