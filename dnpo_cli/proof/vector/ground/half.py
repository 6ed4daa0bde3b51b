"""One half of a cut system: all its levels, and the matrix units of its edge between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, move_operator
from dnpo_cli.model.states.sector import Rule
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE, Eigenbasis
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.vector.ground.factor import blocks_of
from dnpo_cli.proof.vector.listed.basis import ListedBasis
from dnpo_cli.proof.vector.listed.search import Limits
from dnpo_cli.proof.vector.listed.seeds import Seeds

MOST_HALF_STATES = 2**17


def seeds_on(whole: Seeds, sites: Sequence[Site]) -> Seeds:
    """Return all states of some sites, in any order."""
    return Seeds(whole.algebra, sites, [whole.supports[whole.sites.index(site)] for site in sites])


class Piece:
    """An operator on all states of some sites, whose modes are in the order of these sites. It falls into blocks."""

    def __init__(self, seeds: Seeds, operator: Polynomial, unit: Fraction, rules: Sequence[Rule] = ()) -> None:
        """Each state has one total for each rule, and so has each block."""
        renamed = {site: (place,) for place, site in enumerate(seeds.sites)}
        lined_up, limits = replace(seeds, sites=list(renamed.values())), Limits(math.inf, math.inf, "")
        basis = ListedBasis.around(lined_up, lined_up.keys(MOST_HALF_STATES), (), limits)
        matrix, magnitude, error = basis.sparse(move_operator(operator, renamed.__getitem__))
        weight = float(operator.one_norm() / unit)
        self.matrix, self._error = weight * matrix, weight * (error + 3 * ROUNDOFF * magnitude)
        totals = reduce(_all_sums, seeds.charges_at(rules), np.zeros((1, len(rules)), int))
        for column, rule in enumerate(rules):
            totals[:, column] = rule.reduced(totals[:, column])
        kinds = np.unique(totals, axis=0, return_inverse=True)[1].ravel() if rules else np.zeros(len(totals), int)
        self.size, self.blocks = len(totals), blocks_of(self.matrix, kinds)
        require(all(np.ptp(kinds[block]) == 0 for block in self.blocks), "a half does not conserve its sector")
        require(max(map(len, self.blocks)) <= MAX_DENSE_SIZE, "a block of a half, or of its cut, is too large")
        self.totals = totals[[block[0] for block in self.blocks]]

    def levels(self, block: np.ndarray, deadline: float) -> Eigenbasis:
        clock.check(deadline)
        return Eigenbasis(Approximate(self.matrix[block][:, block].toarray(), self._error))


def _all_sums(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    return (
        (earlier[:, None] + later).reshape(len(earlier) * len(later), -1)
        if later.size
        else earlier.repeat(len(later), 0)
    )


@dataclass(frozen=True, eq=False)
class HalfBlock:
    levels: Eigenbasis
    edges: np.ndarray
    interiors: np.ndarray
    """Both by basis state: the state of the edge, and that of the other sites."""

    @cached_property
    def _by_edge(self) -> dict[int, tuple[np.ndarray, int]]:
        """The basis states with each state of the edge, and a bit for each of their interiors."""
        states = {int(edge): np.flatnonzero(self.edges == edge) for edge in np.unique(self.edges)}
        return {edge: (own, sum(1 << bit for bit in self.interiors[own].tolist())) for edge, own in states.items()}

    def unit_ends(self, other: HalfBlock) -> np.ndarray:
        """Return the x and the y of each matrix unit |x><y| of the edge that is not 0 between the two blocks."""
        mine, others = self._by_edge.items(), other._by_edge.items()
        return np.array([(x, y) for x, (_, left) in mine for y, (_, right) in others if left & right], int).reshape(
            -1, 2
        )

    def units(self, other: HalfBlock, ends: np.ndarray, counts: tuple[int, int]) -> np.ndarray:
        """Return those matrix units between so many of the lowest levels of each, in the shape (level, level, unit)."""
        units = np.empty((len(ends), *counts), np.result_type(self.levels.vectors, other.levels.vectors))
        for unit, (x, y) in zip(units, ends.tolist(), strict=True):
            left, right = self._by_edge[x][0], other._by_edge[y][0]
            _, lefts, rights = np.intersect1d(self.interiors[left], other.interiors[right], True, True)
            bras, kets = self.levels.vectors[left[lefts], : counts[0]], other.levels.vectors[right[rights], : counts[1]]
            np.matmul(bras.conj().T, kets, out=unit)
        return np.ascontiguousarray(units.transpose(1, 2, 0))
