"""From the bounds at the points of a grid to a row on the whole box. The run and the checker both go this way."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from flint import acb, ctx

from dnpo_cli.algebra.balls import above, below, real_ball
from dnpo_cli.algebra.exact import Exact
from dnpo_cli.proof.arithmetic.intervals import outwards
from dnpo_cli.proof.compounds.terms import Term
from dnpo_cli.proof.family.ellipses import BITS, NotAnalytic, value_at
from dnpo_cli.proof.family.interpolant import Interpolant
from dnpo_cli.proof.family.nodes import grid
from dnpo_cli.proof.family.ranges import BoxFunction
from dnpo_cli.proof.family.remainder import Majorant, Remainder
from dnpo_cli.proof.family.windows import Dynamics

Text = TypeVar("Text")


class Part(NamedTuple, Generic[Text]):
    source: Text | Exact
    """The row that each model of the grid computes for it, or a number."""
    majorant: Majorant


@dataclass(frozen=True)
class BoxRow(Generic[Text]):
    term: Term
    parts: list[Part[Text]]
    dynamics: Dynamics

    @property
    def texts(self) -> list[Text]:
        return [part.source for part in self.parts if not isinstance(part.source, Exact)]

    def time(self, place: Decimal) -> Fraction:
        """The place of a spectrum is a frequency, and its integral is cut at the horizon."""
        return self.dynamics.horizon if self.parts[0].majorant.lines else Fraction(place)

    def remainders(self, place: Decimal, radii: Sequence[int | None]) -> list[Remainder]:
        pairs = zip(self.parts, radii, strict=True)
        return [Remainder.of(part.majorant, self.dynamics, self.time(place), radius) for part, radius in pairs]

    def by_size(self, place: Decimal) -> BoxFunction:
        """Return what holds without any model being solved."""
        limits = (part.majorant.trivial_range(self.dynamics, self.time(place)) for part in self.parts)
        return BoxFunction(self.term, [Interpolant.unknown(len(self.dynamics.model.names), span) for span in limits])

    def interpolated(
        self, place: Decimal, degrees: Sequence[int], remainders: Sequence[float], spans: np.ndarray
    ) -> BoxFunction:
        """`spans` is by point of the grid, by text and by side."""
        by_part = zip(self.at_points(grid(degrees), spans), remainders, self.by_size(place).parts, strict=True)
        parts = [Interpolant.through(values, degrees, remainder, known.limits) for values, remainder, known in by_part]
        return BoxFunction(self.term, parts)

    def at_points(self, points: Sequence[Sequence[Decimal]], spans: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the spans of each part, with those of the numbers put in."""
        of_texts = iter(spans.transpose(1, 0, 2))
        for source, _ in self.parts:
            yield np.array([_span(source, x) for x in points]) if isinstance(source, Exact) else next(of_texts)


def _span(number: Exact, point: Sequence[Decimal]) -> tuple[float, float]:
    with ctx.workprec(BITS):
        try:
            value = value_at(number, {axis: acb(real_ball(Fraction(x))) for axis, x in enumerate(point)}).real
        except NotAnalytic:
            return -np.inf, np.inf
        return outwards(below(value), above(value))
