"""Lists the states that can occur: those of the initial state, and all that an entry of an operator leads to.

A row is made for every listed state, and each of its columns is listed in turn. So the list ends only once it is
closed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from dnpo_cli import clock, meter
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.quantities.functional import Side
from dnpo_cli.proof.vector.listed.keys import MISSING, KeyList, products_over_sites
from dnpo_cli.proof.vector.listed.matrix import Block, ListedMatrix, append_block, block_of
from dnpo_cli.proof.vector.listed.rows import RowMaker, Rows, least_images
from dnpo_cli.proof.vector.listed.symmetry import Group

BATCHES_AT_ONCE = 4
SEEDS_AT_ONCE = 2**18
MOST_STATES = 2**30


@dataclass(frozen=True)
class Limits:
    states: float
    entries: float
    """Of all Hamiltonians together."""
    failure: str
    """What it means if there are more."""
    expected_states: float = math.inf
    deadline: float = math.inf


def maker_of(group: Group, operator: Polynomial) -> RowMaker:
    """A plan and its run share one."""
    if operator not in group.memo:
        group.memo[operator] = RowMaker(group, operator, operator.one_norm() or Fraction(1))
    return group.memo[operator]


class StateSearch:
    def __init__(self, group: Group, hamiltonians: Sequence[Polynomial], limits: Limits, each: Map) -> None:
        self.group, self._limits, self._each = group, limits, each
        self._makers = {hamiltonian: maker_of(group, hamiltonian) for hamiltonian in hamiltonians}
        self._blocks: dict[Polynomial, list[Block]] = {hamiltonian: [] for hamiltonian in hamiltonians}
        self._sizes: list[np.ndarray] = []
        self.listed = KeyList(group.invariants.packing.limb_count)
        self._closed = self.entries = 0

    def run(self, sides: Sequence[Side], seeds: np.ndarray | None = None) -> None:
        """The first factor of a side acts on the initial state, and a later one on any state so far.

        Seeds keep their places. Without them, the list starts from the state of the group.
        """
        initial = self._list_initial_states() if seeds is None else self._add(seeds)
        self._close()
        for side in dict.fromkeys(sides):
            for place, factor in enumerate(side):
                maker = maker_of(self.group, factor.adjoint())
                for keys in maker.batches(self.listed.keys if place else self.listed.keys[initial]):
                    self._add(maker.rows(keys).columns)
                self._close()

    @property
    def orbit_sizes(self) -> np.ndarray:
        return np.concatenate(self._sizes)

    def matrices(self) -> dict[Polynomial, ListedMatrix]:
        sites = len(self.group.invariants.sites)
        return {part: ListedMatrix(part, self._makers[part], blocks, sites) for part, blocks in self._blocks.items()}

    def _list_initial_states(self) -> np.ndarray:
        """Return their places. One of them mostly leads to all, which a count shows."""
        packing, supports = self.group.invariants.packing, self.group.invariants.supports
        lengths, sites = list(map(len, supports)), np.arange(len(supports))
        is_occupied, levels = np.zeros((2, len(supports), self.group.invariants.algebra.dimension), int)
        for site, support in enumerate(supports):
            is_occupied[site, support], levels[site, : len(support)] = 1, support
        total = math.prod(lengths)
        require(total <= min(MOST_STATES, self._limits.states) * len(self.group.members), self._limits.failure)
        spread = np.flatnonzero(np.array(lengths) > 1)
        for count in (1, total):
            for first in range(0, count, SEEDS_AT_ONCE):
                numbers = np.arange(first, min(count, first + SEEDS_AT_ONCE))
                keys = np.tile(packing.keys_of(levels[:, 0] * np.equal(lengths, 1), sites), (len(numbers), 1))
                for site in spread.tolist():
                    numbers, choices = np.divmod(numbers, lengths[site])
                    keys |= packing.keys_of(levels[site, choices, None], [site])
                self._add(least_images(self.group, keys))
            self._close()
            places = np.flatnonzero(products_over_sites(tuple(packing), self.listed.keys, is_occupied.astype(float)))
            if self.orbit_sizes[places].sum(dtype=float) == total:
                break
        return places

    def _add(self, keys: np.ndarray) -> np.ndarray:
        clock.check(self._limits.deadline)
        places = self.listed.add(keys)
        require(len(self.listed) <= min(MOST_STATES, self._limits.states), self._limits.failure)
        return places

    def _rows(self, maker: RowMaker, keys: np.ndarray) -> tuple[Rows, np.ndarray, np.ndarray]:
        rows = maker.rows(keys)
        return rows, self.listed.find(rows.columns), maker.diagonal(keys)

    def _close(self) -> None:
        """Threads make rows and look their columns up. Only then is the list changed."""
        slowest = min(self._makers.values(), key=lambda maker: maker.rows_at_once)
        while len(waiting := self.listed.keys[self._closed :][: BATCHES_AT_ONCE * slowest.rows_at_once]):
            batches = slowest.batches(waiting)
            for hamiltonian, maker in self._makers.items():
                first, made = self._closed, list(self._each(partial(self._rows, maker), batches))
                for rows, places, diagonal in made:
                    is_new = places == MISSING
                    places[is_new] = self._add(rows.columns[is_new])
                    append_block(self._blocks[hamiltonian], block_of(first, rows, places, diagonal))
                    first, self.entries = first + len(diagonal), self.entries + len(places)
                require(self.entries <= self._limits.entries, self._limits.failure)
            self._sizes += [rows.orbit_sizes for rows, *_ in made]
            self._closed += len(waiting)
            meter.tell("listing states", self._closed / max(len(self.listed), self._limits.expected_states))
