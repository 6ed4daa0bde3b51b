"""What these engines deliver."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from dnpo_cli.proof.arguments import ClusterArgument, PropagationArgument

SLACK = 1 + 2.0**-16
"""Errors are stated this much too large. It covers their own rounding, and lets an exact replay stay inside."""


class NotCovered(Exception):
    """The engine does not apply to this model. The message says why."""


@dataclass(frozen=True)
class Enclosure:
    """The true value is within `error` of `value`."""

    value: float
    error: float
    argument: PropagationArgument | ClusterArgument | None = None

    def bounds(self) -> tuple[Fraction, Fraction]:
        centre, error = Fraction(self.value), Fraction(self.error) * Fraction(SLACK)
        return centre - error, centre + error
