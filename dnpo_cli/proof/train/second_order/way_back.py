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
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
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
from dnpo_cli.proof.train.second_order.trail import Link, Trail

LARGE_BOND = 64
LARGEST_CUTOFF = 0.1


class WayBack(Record):
    """Any such recipe is sound."""

    from_distance: float = Field(ge=0, le=1)
    """What was lost up to this distance is paid to first order."""
    cutoff: float = Field(ge=0, le=1)
    """The cutoff of each sweep times the distance of the state that it meets and the norm of X, added."""
    bond_dimension: int = Field(ge=1, le=100_000)

    def truncation(self, trail: Trail, distance: float, norm: float) -> Truncation:
        """A loss on the way back is multiplied by the distance of the earlier states, so it may grow as that falls."""
        cutoff = self.cutoff / (norm * trail.roots * math.sqrt(distance) + 1e-100)
        return Truncation(min(LARGEST_CUTOFF, cutoff), self.bond_dimension)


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
    on_return: Callable[[AnyTrain], None] = lambda train: None
    """It is told of each train that has gone back."""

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
            self.on_return(train)
        return Overlaps(Approximate(computed, SAFETY * computed_error), Approximate(missing, SAFETY * missing_error))

    def _walk(self, trail: Trail, train: AnyTrain, norm: float) -> tuple[Overlaps, float]:
        """The second result is an error that counts with the norm of all of X, and not of this part alone."""
        chi, reached = Snapshot.of(train), trail.last
        matrix, error = contracted(chi, NO_GATES, reached)
        computed = Approximate(matrix, NORM * chi.distance + self.room * (error + 8 * ROUNDOFF * len(matrix)))
        terms, pending, crossed, undone = list[Approximate](), iter(list[Approximate]()), 0.0, NO_GATES
        with suppress(TimeoutError):  # at the deadline of a train, the rest is paid to first order
            for link in trail.links():
                train.sweep(undone, self.recipe.truncation(trail, link.after.distance, norm))
                require(train.rounding < MAX_ROUNDING, "its state is lost on the way")
                if not train.distance < 1:
                    break
                chi = Snapshot.of(train)
                terms += pending
                pending = self._terms(chi, link)
                crossed += link.loss * chi.distance
                reached, undone = link.before, link.sweep.inverse(link.before.outer_sizes)
        terms += pending
        total, rounding = np.zeros_like(matrix), 0.0
        for term in terms:
            total = total + term.matrix
            rounding += self.room * (term.error + 8 * ROUNDOFF * (len(total) + frobenius(total)))
        early = max(reached.distance, self.recipe.from_distance)  # a replay may stop at another sweep
        return Overlaps(computed, Approximate(total, crossed + rounding)), early + rounding

    def _terms(self, chi: Snapshot, link: Link) -> Iterator[Approximate]:
        """Start on <chi| G |phi_(k-1)> and -<chi|phi_k>. Unless the next sweep needs all threads, it need not wait."""

        def term(sign: int) -> Approximate:
            matrix, error = contracted(chi, *((link.sweep, link.before) if sign > 0 else (NO_GATES, link.after)))
            return Approximate(sign * matrix, error)

        if not chi.shell.charges.mask and max(blocks.shape[0] for blocks in chi.cells) > LARGE_BOND:
            return iter(list(self.each(term, (1, -1))))
        return chain.from_iterable(self.each(lambda signs: list(map(term, signs)), [(1, -1)]))
