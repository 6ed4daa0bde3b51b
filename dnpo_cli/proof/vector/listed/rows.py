"""The rows of an operator on listed states. A column is the least key of its orbit, and the entry takes the sign."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy import uint64

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.compiled import inlined, kernel
from dnpo_cli.proof.vector.listed.keys import unpack
from dnpo_cli.proof.vector.listed.moves import diagonal_entries, moves_of
from dnpo_cli.proof.vector.listed.symmetry import ELEMENT_BITS, MOST_ELEMENTS, Group, find_images, is_negated

ENTRIES_AT_ONCE = 2**20


class Rows(NamedTuple):
    starts: np.ndarray
    columns: np.ndarray
    """As keys, or as their places in the list."""
    codes: np.ndarray
    orbit_sizes: np.ndarray
    """By row. It is 0, and the row is empty, if a symmetry forces the amplitude to vanish."""


@inlined
def _orbit_size(packing: tuple, elements: tuple, key: int, images: np.ndarray) -> int:
    keeping = negating = 0
    for element in range(len(images)):
        if images[element] >> ELEMENT_BITS == key:
            keeping, negating = keeping + 1, negating | is_negated(packing, elements, element, key)
    return 0 if negating else len(images) // keeping


@kernel
def rows_of(packing: tuple, elements: tuple, moves: tuple, turned: np.ndarray, keys: np.ndarray) -> tuple:
    """`turned` has, by move and element, the bits of an image that it turns over."""
    masks, sites, strides, odd_sites, table_starts, table = moves
    columns, codes = (
        np.empty((len(keys) * len(masks), keys.shape[1]), np.int64),
        np.empty(len(keys) * len(masks), table.dtype),
    )
    starts, sizes = np.zeros(len(keys) + 1, np.uint32), np.ones(len(keys), np.float32)
    levels, passed = np.empty(len(packing[0]), np.int64), np.zeros(len(packing[0]), np.int64)
    images, count = np.empty(turned.shape[1], np.int64), 0
    for row in range(len(keys)):
        unpack(packing, keys, row, levels)
        for site in range(len(levels) - 1 if odd_sites.shape[1] else 0):
            passed[site + 1] = passed[site] ^ packing[3][levels[site]]
        if len(images):
            find_images(elements, levels, images)
            sizes[row] = _orbit_size(packing, elements, keys[row, 0], images)
        for move in range(len(masks) if sizes[row] else 0):
            place = table_starts[move]
            for number in range(sites.shape[1]):
                place += strides[move, number] * levels[uint64(sites[move, number])]
            code = np.int64(table[uint64(place)])
            if code == 0:
                continue
            for number in range(odd_sites.shape[1]):
                code ^= passed[odd_sites[move, number]]
            for limb in range(keys.shape[1]):
                columns[count, limb] = keys[row, limb] ^ masks[move, limb]
            if len(images):
                least = images[0] ^ turned[move, 0]
                for element in range(len(images)):
                    least = min(least, images[element] ^ turned[move, element])
                code ^= is_negated(packing, elements, least & (MOST_ELEMENTS - 1), columns[count, 0])
                columns[count, 0] = least >> ELEMENT_BITS
            codes[count], count = code, count + 1
        starts[row + 1] = count
    return starts, columns[:count], codes[:count].copy(), sizes


class RowMaker:
    def __init__(self, group: Group, operator: Polynomial, unit: Fraction) -> None:
        self._packing, self._elements = group.invariants.packing, tuple(group.elements)
        self.moves, self.diagonal_words = moves_of(operator, unit, group.invariants.sites)
        self._turned = self._turned_bits(group)
        self.rows_at_once = max(1, ENTRIES_AT_ONCE // max(16, len(self.moves.masks)))

    def _turned_bits(self, group: Group) -> np.ndarray:
        """A move has an entry only between two given levels of each site that it changes, in one order or in both."""
        moves, images = self.moves, group.elements.images
        turned = np.zeros((len(moves.masks), images.shape[2]), np.int64)
        for move, start in enumerate(moves.table_starts.tolist() if images.shape[2] else ()):
            strides = moves.strides[move][moves.strides[move] > 0]
            place = np.flatnonzero(moves.codes[start:])[0]
            for site, level in zip(moves.sites[move], place // strides % images.shape[1], strict=False):
                other = level ^ self._packing.levels_of(moves.masks[move], site)
                turned[move] ^= images[site, level] ^ images[site, other]
        return turned

    def rows(self, keys: np.ndarray) -> Rows:
        return Rows(*rows_of(tuple(self._packing), self._elements, self.moves[:-1], self._turned, keys))

    def diagonal(self, keys: np.ndarray) -> np.ndarray:
        diagonal = diagonal_entries(tuple(self._packing), tuple(self.diagonal_words), keys)
        return diagonal if self.diagonal_words.weights[:, 1].any() else diagonal.real.copy()

    def batches(self, keys: np.ndarray) -> Sequence[np.ndarray]:
        return [keys[first : first + self.rows_at_once] for first in range(0, len(keys), self.rows_at_once)]


def least_images(group: Group, keys: np.ndarray) -> np.ndarray:
    """They are the columns of a move that changes nothing. Keys whose amplitudes have to vanish are left out."""
    nothing, elements = np.zeros((1, 0), np.int64), group.elements
    stay = np.zeros((1, keys.shape[1]), np.int64), nothing, nothing, nothing, np.zeros(1, int), np.full(1, 2, np.uint16)
    turned = np.zeros((1, elements.images.shape[2]), np.int64)
    return rows_of(tuple(group.invariants.packing), tuple(elements), stay, turned, keys)[1]
