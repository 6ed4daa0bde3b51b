"""What an engine delivers."""

from __future__ import annotations

from dataclasses import astuple, dataclass, field
from fractions import Fraction

from dnpo_cli.model.quench import Level
from dnpo_cli.proof.arguments import Argument


@dataclass(frozen=True)
class Effort:
    """Seconds spent, added over all workers."""

    total: float = 0.0
    building: float = 0.0
    factoring: float = 0.0

    def __add__(self, other: Effort) -> Effort:
        return Effort(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))


@dataclass(frozen=True)
class Finding:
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
