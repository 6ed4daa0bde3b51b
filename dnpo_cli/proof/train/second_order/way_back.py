"""The overlap of any vector X with what exact gates would have made of a train, to second order in what was lost.

Let the sweeps be phi_k = G_k phi_(k-1) - r_k. Exact gates would end in psi = phi_n + e, where e is the sum of the r_k,
each evolved to the end. Evolve chi = X / |X| back through the same gates, and let chi_k be the computed state at the
sweep k, which has lost d_k by then. So for any m

    <chi|e> = sum over k > m of (<chi_k| G_k |phi_(k-1)> - <chi_k|phi_k>),

to within the sum over k > m of |r_k| d_k, plus the distance of phi_m. That holds for any states phi_k whatever.

Only the parts of X with the charges of phi go back. The others are orthogonal to phi_n, and to phi_m evolved to the
end, but for how far the later gates are from keeping the charges. The error of each contraction includes that.
"""

from __future__ import annotations

from contextlib import suppress
from math import prod
from typing import NamedTuple

import numpy as np

from dnpo_cli.parallel import Map, in_background
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.train.core.interface import MAX_ROUNDING, NORM, AnyTrain
from dnpo_cli.proof.train.second_order.contraction import NO_GATES, contracted
from dnpo_cli.proof.train.second_order.parts import Parts
from dnpo_cli.proof.train.second_order.recipe import LossBudget, WayBack
from dnpo_cli.proof.train.second_order.snapshots import Snapshot
from dnpo_cli.proof.train.second_order.trail import Link, Trail

LARGE_MATRIX = 150
"""Without blocks, a sweep over matrices of this size gives all threads to BLAS."""


class Overlaps(NamedTuple):
    """Each is a matrix on the last bonds."""

    computed: Approximate
    """<X|phi_n>"""
    missing: Approximate
    """<X|e>"""


class Walker(NamedTuple):
    recipe: WayBack
    each: Map
    memory: float
    """For each trail, with the trains that work on it."""
    room: float = 1
    """Rounding is stated so many times too large."""

    def overlaps(self, trail: Trail, parts: Parts) -> Overlaps:
        """The parts are those of X with the charges of the train."""
        computed = missing = np.zeros((trail.last.cells[-1].shape[2],) * 2, complex)
        computed_error = NORM * self.room * parts.error
        missing_error = trail.last.distance * (self.room * parts.error + (0 if parts.weighted else parts.norm))
        for weight, train in parts.weighted:
            of_part, of_all = self._walk(trail, train, weight)
            computed = computed + weight * of_part.computed.matrix
            missing = missing + weight * of_part.missing.matrix
            computed_error += weight * of_part.computed.error
            missing_error += weight * of_part.missing.error + parts.norm * of_all
        return Overlaps(Approximate(computed, SAFETY * computed_error), Approximate(missing, SAFETY * missing_error))

    def _walk(self, trail: Trail, train: AnyTrain, norm: float) -> tuple[Overlaps, float]:
        """The second result is an error that counts with the norm of all of X, and not of this part alone."""
        chi, reached = Snapshot.of(train), trail.last
        matrix, error = contracted(chi, NO_GATES, reached)
        computed = Approximate(matrix, NORM * chi.distance + self.room * (error + 8 * ROUNDOFF * len(matrix)))
        budget, links, crossed, pending = LossBudget(self.recipe, trail, norm), trail.links(), 0.0, []
        sweeps_take_all = not train.charges.mask and max(prod(one.shape[:2]) for one in reached.cells) > LARGE_MATRIX
        # At the deadline of a train, the rest is paid to first order.
        with in_background(self.each is not map and not sweeps_take_all) as start, suppress(TimeoutError):
            upcoming = start(next, links, None)
            while chi.distance < 1 and (link := upcoming()) is not None:
                upcoming = start(next, links, None)
                pending.append(start(_terms, chi, link, self.each if sweeps_take_all else map))
                reached, crossed = link.before, crossed + link.loss * chi.distance
                if link.sweep.moves and reached is not trail.first:
                    undone = link.sweep.inverse(reached.outer_sizes)
                    train.sweep(undone, budget.truncation(len(undone.moves), reached.distance))
                    require(train.rounding < MAX_ROUNDING, "its state is lost on the way")
                    budget.spend(train.distance - chi.distance, reached.distance)
                    chi = Snapshot.of(train)
        total, rounding = np.zeros_like(matrix), 0.0
        for gated, truncated in (result() for result in pending):
            total = total + (gated.matrix - truncated.matrix)
            rounding += self.room * (gated.error + truncated.error + 8 * ROUNDOFF * (len(total) + frobenius(total)))
        # A replay may stop at another sweep and drop other directions, so what the recipe allows is paid in full.
        early, crossed = max(reached.distance, self.recipe.from_distance), max(crossed, budget.total)
        return Overlaps(computed, Approximate(total, crossed + rounding)), early + rounding


def _terms(chi: Snapshot, link: Link, each: Map) -> list[Approximate]:
    """Return <chi| G |phi_(k-1)> and <chi|phi_k>."""
    return list(each(contracted, (chi, chi), (link.sweep, NO_GATES), (link.before, link.after)))
