"""What a run delivers."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum

from dnpo_cli.engines.findings import Effort
from dnpo_cli.proof.arguments import Argument

RowKey = tuple[Decimal, str]
"""tau and the label of the observable."""


class Status(StrEnum):
    OPTIMAL = "optimal"
    """Proved, and as tight as was asked for."""
    LOOSE = "loose"
    """Proved, but a solver stopped early or the width asked for was not reached."""
    INFEASIBLE = "infeasible"
    """Proved that nothing meets the constraints."""
    UNCERTIFIED = "uncertified"
    """The solver's word only."""
    UNBOUNDED = "unbounded"
    """The solver found that a relaxation has no finite optimum."""


@dataclass(frozen=True)
class Row:
    """lower <= <observable> <= upper at time tau. The bounds are None if the status is `infeasible`."""

    tau: Decimal
    observable: str
    lower: float | None
    upper: float | None
    status: Status
    method: str
    k_sigma: int | None = None
    k_t: int | None = None
    n: str | None = None
    solver: str | None = None
    effort: Effort = field(default=Effort(), compare=False, repr=False)
    arguments: tuple[Argument, ...] = field(default=(), compare=False, repr=False)
    """What a proof file needs, if proofs were asked for."""

    @property
    def width(self) -> float | None:
        return None if self.lower is None or self.upper is None else self.upper - self.lower


@dataclass(frozen=True)
class MissingRow:
    tau: Decimal
    observable: str
    reason: str

    def __str__(self) -> str:
        return f"no result for {self.observable} at tau = {self.tau}: {self.reason}"


@dataclass(frozen=True)
class Progress:
    """How narrow an unfinished row has become. It is for display, and not a proved number."""

    key: RowKey
    width: float


Outcome = Row | MissingRow


@dataclass(frozen=True)
class Bounds:
    """The answer to a general problem. A side is None if it was not asked for, or if nothing is feasible."""

    lower: float | None
    upper: float | None
    status: Status
    level: int
    solver: str


@dataclass(frozen=True)
class ExtrapolatedRow:
    tau: Decimal
    bounds: Bounds
    formulation: str
