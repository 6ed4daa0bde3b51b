"""What an engine delivers."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

from dnpo_cli.model.quench import Level
from dnpo_cli.proof.arguments import Argument
from dnpo_cli.proof.arithmetic.exact_numbers import Interval

SLACK = 1 + Fraction(1, 2**16)
"""Errors are stated this much too large. It covers their own rounding, and lets the checker's replay stay inside."""


@dataclass(frozen=True)
class Effort:
    """Seconds spent, added over all workers."""

    total: float = 0.0
    building: float = 0.0
    factoring: float = 0.0

    def __add__(self, other: Effort) -> Effort:
        return Effort(self.total + other.total, self.building + other.building, self.factoring + other.factoring)


@dataclass(frozen=True)
class Bound:
    """Bounds on the `unit` of an observable."""

    lower: Fraction
    upper: Fraction
    method: str
    tight: bool = True
    effort: Effort = field(default_factory=Effort)
    level: Level | None = None
    solver: str | None = None
    argument: Argument | None = None

    @property
    def width(self) -> float:
        return float(self.upper - self.lower)


def widened(interval: Interval, share: float, least: float = 0) -> Interval:
    """Add a share of its width and a little more on each side, as room for the checker's last digits."""
    lower, upper = interval
    room = Fraction(share) * (upper - lower) + Fraction(least)
    return lower - room, upper + room


@dataclass(frozen=True)
class Enclosure:
    """The true value is within `error` of `value`."""

    value: float
    error: float

    def bounds(self) -> tuple[Fraction, Fraction]:
        centre, error = Fraction(self.value), Fraction(self.error) * SLACK
        return centre - error, centre + error

    def bound(self, method: str, argument: Argument | None) -> Bound:
        return Bound(*self.bounds(), method, argument=argument)
