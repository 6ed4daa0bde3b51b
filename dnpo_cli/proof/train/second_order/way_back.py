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

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pydantic import Field

from dnpo_cli.parallel import Map
from dnpo_cli.proof.arguments import Record
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.train.core.interface import MAX_ROUNDING, NORM, AnyTrain, Truncation
from dnpo_cli.proof.train.second_order.contraction import NO_GATES, contracted
from dnpo_cli.proof.train.second_order.parts import Parts
from dnpo_cli.proof.train.second_order.snapshots import Snapshot
from dnpo_cli.proof.train.second_order.trail import Trail

THREADED_FROM_BYTES = 60_000
"""For each block of the largest tensor. Smaller products would wait for the interpreter."""
LARGEST_CUTOFF = 0.1


class WayBack(Record):
    """Any such recipe is sound."""

    from_distance: float = Field(ge=0, le=1)
    """What was lost up to this distance is paid to first order."""
    cutoff: float = Field(ge=0, le=1)
    bond_dimension: int = Field(ge=1, le=100_000)

    def truncation(self, distance: float) -> Truncation:
        """A loss on the way back is multiplied by the distance of the earlier states, so it may grow as that falls."""
        return Truncation(min(LARGEST_CUTOFF, self.cutoff / math.sqrt(distance + 1e-100)), self.bond_dimension)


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
    """For the checkpoints of each trail."""
    room: float = 1
    """Rounding is stated so many times too large."""
    on_return: Callable[[AnyTrain, float], None] = lambda train, error: None
    """It is told of each train that has gone back, and of what its losses cost."""

    def overlaps(self, trail: Trail, parts: Parts) -> Overlaps:
        """The parts are those of X with the charges of the train."""
        computed = missing = np.zeros((trail.last.cells[-1].shape[2],) * 2, complex)
        computed_error = NORM * self.room * parts.error
        missing_error = trail.last.distance * (self.room * parts.error + (0 if parts.weighted else parts.norm))
        for weight, train in parts.weighted:
            of_part, of_all = self._walk(trail, train)
            computed = computed + weight * of_part.computed.matrix
            missing = missing + weight * of_part.missing.matrix
            computed_error += weight * of_part.computed.error
            missing_error += weight * of_part.missing.error + parts.norm * of_all
            self.on_return(train, weight * of_part.missing.error)
        return Overlaps(Approximate(computed, SAFETY * computed_error), Approximate(missing, SAFETY * missing_error))

    def _walk(self, trail: Trail, train: AnyTrain) -> tuple[Overlaps, float]:
        """The second result is an error that counts with the norm of all of X, and not of this part alone."""
        chi, reached = Snapshot.of(train, trail.last), trail.last
        matrix, error = contracted(chi, NO_GATES, reached)
        computed = Approximate(matrix, NORM * chi.distance + self.room * (error + 8 * ROUNDOFF * len(matrix)))
        total, rounding, crossed, undone = np.zeros_like(matrix), 0.0, 0.0, NO_GATES
        for before, sweep, after, loss in trail.links():
            train.sweep(undone, self.recipe.truncation(after.distance))
            require(train.rounding < MAX_ROUNDING, "its state is lost on the way")
            if not train.distance < 1:
                break
            chi = Snapshot.of(train, chi)
            each = self.each if _is_large(chi) else map
            gated, truncated = each(contracted, (chi, chi), (sweep, NO_GATES), (before, after))
            total = total + (gated.matrix - truncated.matrix)
            rounding += gated.error + truncated.error + 8 * ROUNDOFF * (len(total) + frobenius(total))
            crossed += loss * chi.distance
            reached, undone = before, sweep.inverse(before.outer_sizes)
        rounding *= self.room
        early = max(reached.distance, self.recipe.from_distance)  # a replay may stop at another sweep
        return Overlaps(computed, Approximate(total, crossed + rounding)), early + rounding


def _is_large(snapshot: Snapshot) -> bool:
    largest = max(snapshot.cells, key=lambda blocks: blocks.bytes)
    return largest.bytes > THREADED_FROM_BYTES * sum(map(len, largest.by_left.values()))
