"""States in which an expectation value lies in a given range."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from fractions import Fraction

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.states.base import StateCondition


@dataclass(frozen=True)
class Measurement(StateCondition):
    """low <= <operator> <= high, where None leaves a side open."""

    operator: Polynomial
    low: Fraction | None
    high: Fraction | None
    rounding: Fraction = field(default=Fraction(0), compare=False)
    """Of the operator and of either end, together."""

    def describe(self) -> str:
        return "state that fits the measured data"

    def slack(self) -> Fraction:
        return self.rounding

    def _above(self, value: Fraction) -> Polynomial:
        return self.operator - Polynomial.scalar(self.operator.algebra, Exact(value))

    def vanishing(self) -> list[Polynomial]:
        return [self._above(self.low)] if self.low is not None and self.low == self.high else []

    def nonnegative(self) -> list[Polynomial]:
        if self.low == self.high:
            return []
        sides = ((self.low, Exact(1)), (self.high, Exact(-1)))
        return [self._above(value).scaled(sign) for value, sign in sides if value is not None]

    def within(self, sites: Collection[Site]) -> Measurement:
        """The terms that reach beyond `sites` are known only by their norm, which widens the range."""
        terms = self.operator.terms.items()
        inside = Polynomial(self.operator.algebra, {w: value for w, value in terms if all(s in sites for s, _ in w)})
        unknown = (self.operator - inside).one_norm()
        low = None if self.low is None else self.low - unknown
        high = None if self.high is None else self.high + unknown
        return Measurement(inside, low, high, self.rounding)
