"""What an engine that evolves outright delivers: a value, and a bound on its error."""

from dataclasses import dataclass
from fractions import Fraction

from dnpo_cli.engines.findings import Finding
from dnpo_cli.proof.arguments import Argument

SLACK = 1 + Fraction(1, 2**16)
"""Errors are stated this much too large. It covers their own rounding, and lets the checker's replay stay inside."""


@dataclass(frozen=True)
class Enclosure:
    """The true value is within `error` of `value`."""

    value: float
    error: float

    def bounds(self) -> tuple[Fraction, Fraction]:
        centre, error = Fraction(self.value), Fraction(self.error) * SLACK
        return centre - error, centre + error

    def finding(self, method: str, argument: Argument | None) -> Finding:
        return Finding(*self.bounds(), method, argument=argument)
