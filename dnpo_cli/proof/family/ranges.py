"""The range of a formula of interpolants over a box, by halving the parts of the box that may hold its extremes."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count
from typing import NamedTuple

import numpy as np
from flint import ctx

from dnpo_cli.proof.arithmetic.intervals import Span
from dnpo_cli.proof.compounds.terms import Constant, Operation, Term
from dnpo_cli.proof.family.affine import PartAt, affine_form
from dnpo_cli.proof.family.ellipses import BITS
from dnpo_cli.proof.family.interpolant import Interpolant

MOST_HALVINGS = 20_000
"""Divided by the number of interpolants."""
LEAST_HALVINGS = 60
MOST_HELD_COEFFICIENTS = 2e7
Parts = Sequence[Interpolant]


class Peak(NamedTuple):
    bound: float
    """No value is higher."""
    reached: float
    """Some value is at least this."""


@dataclass(frozen=True)
class BoxFunction:
    term: Term
    parts: Parts

    @classmethod
    def mean(cls, samples: Sequence[BoxFunction]) -> BoxFunction:
        if len(samples) == 1:
            return samples[0]
        if all(isinstance(sample.term, PartAt) for sample in samples):
            return cls(PartAt(0), [Interpolant.mean([sample.parts[0] for sample in samples])])
        terms, parts = [], list[Interpolant]()
        for sample in samples:
            terms.append(_renumbered(sample.term, len(parts)))
            parts += sample.parts
        return cls(Operation("*", (Constant(Fraction(1, len(samples))), Operation("+", tuple(terms)))), parts)

    def __neg__(self) -> BoxFunction:
        return replace(self, term=Operation("-", (self.term,)))

    def at_centre(self) -> Span:
        with ctx.workprec(BITS):
            return affine_form(self.term, [part.at([0] * part.coefficients.ndim) for part in self.parts]).span

    def peak(self, tolerance: float = 0, goal: float = -math.inf, patience: int = 1) -> Peak:
        """Stop once halving can gain no more than the tolerance, or the bound is at most the goal.

        It may raise `Undefined`.
        """
        held = sum(part.coefficients.size for part in self.parts)
        most = patience * max(LEAST_HALVINGS, min(MOST_HALVINGS // len(self.parts), MOST_HELD_COEFFICIENTS // held))
        reached = probed = -math.inf
        order, highest_first = count(), list[tuple[float, int, Parts]]()
        halves, bound = [self.parts], math.inf
        scales = [sum(part.variations()) or 1.0 for part in self.parts]
        with ctx.workprec(BITS):
            for halvings in count():
                for parts in halves:
                    form = affine_form(self.term, parts)
                    corner = [-1 if slope.mid() < 0 else 1 for slope in form.slopes]
                    low, high = affine_form(self.term, [part.at(corner) for part in parts]).span
                    reached, probed = max(reached, low), max(probed, high)
                    heapq.heappush(highest_first, (-min(bound, form.span[1]), next(order), parts))
                negated, _, parts = heapq.heappop(highest_first)
                bound, axis = -negated, _roughest_axis(parts, scales)
                if bound <= max(goal, probed + tolerance) or axis is None or halvings >= most:
                    break
                halves = [[part.half(axis, side) for part in parts] for side in (-1, 1)]
        return Peak(bound, reached)


def _renumbered(term: Term, offset: int) -> Term:
    if isinstance(term, Operation):
        return Operation(term.name, tuple(_renumbered(operand, offset) for operand in term.operands))
    return PartAt(term.number + offset) if isinstance(term, PartAt) else term


def _roughest_axis(parts: Parts, scales: Sequence[float]) -> int | None:
    """The scales are those on the whole box. Otherwise a part that depends on one axis would always pick that."""
    shares = np.sum([np.divide(part.variations(), scale) for part, scale in zip(parts, scales, strict=True)], axis=0)
    return int(shares.argmax()) if shares.any() else None
