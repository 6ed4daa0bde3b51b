"""What a run delivers."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field
from decimal import Decimal
from enum import StrEnum
from types import MappingProxyType
from typing import Any, NamedTuple, Self

from dnpo_cli.engines.bounds import Effort
from dnpo_cli.model.problem import level_name
from dnpo_cli.proof.arguments import Argument

RowKey = tuple[Decimal, str, *tuple[Decimal, ...]]
"""tau, the label of the observable, and the value of each swept parameter."""

_NO_EFFORT = Effort()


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


class Placed:
    """Where a row stands, beside its time and its label. These are no fields, as not every table has such columns."""

    swept: Mapping[str, float] = MappingProxyType({})
    """The value of each swept parameter."""
    site: tuple[int, ...] = ()
    """In a profile, the coordinates of its first site."""

    def placed(self, swept: Mapping[str, float], site: tuple[int, ...]) -> Self:
        row = copy.copy(self)
        vars(row).update(swept=swept, site=site)
        return row


class Outlook(NamedTuple):
    """What an engine expects the width to take."""

    seconds: float = 0.0
    memory: float = 0.0
    """0 where it cannot tell."""
    is_promised: bool = True
    """If not, the seconds are only those of its next run."""


class FamilyProof(NamedTuple):
    """The keys of a proof file."""

    family: dict[str, Any]
    arguments: list[dict[str, Any]]


class _Background(Placed):
    effort: Effort
    arguments: tuple[Argument, ...]
    """What a proof file needs, if proofs were asked for."""
    uses: tuple[tuple[int, ...], ...]
    """For each leaf of a correlator, a formula or a spectrum, the numbers of its arguments."""
    claim_keys: Mapping[str, Any] | None
    """Those of its compound, as that was aimed."""
    family: FamilyProof | None
    """For a mean or a range, it stands in for the three above."""
    remark: str
    """For a row that missed its width, what stopped the engines and what time limit would do."""


@dataclass(frozen=True)
class Row(_Background):
    """lower <= <observable> <= upper at time tau. The bounds are None if the status is `infeasible`.

    The fields are the columns of the table, and nothing else, so that `pandas.DataFrame(rows)` is that table.
    """

    tau: Decimal
    observable: str
    lower: float | None
    upper: float | None
    width: float | None = field(init=False, compare=False, repr=False)
    status: Status
    method: str
    k_sigma: int | None = None
    k_t: int | None = None
    n: str | None = None
    solver: str | None = None
    effort: InitVar[Effort] = _NO_EFFORT
    arguments: InitVar[tuple[Argument, ...]] = ()
    remark: InitVar[str] = ""
    uses: InitVar[tuple[tuple[int, ...], ...]] = ()
    claim_keys: InitVar[Mapping[str, Any] | None] = None
    family: InitVar[FamilyProof | None] = None

    def __post_init__(
        self,
        effort: Effort,
        arguments: tuple[Argument, ...],
        remark: str,
        uses: tuple[tuple[int, ...], ...],
        claim_keys: Mapping[str, Any] | None,
        family: FamilyProof | None,
    ) -> None:
        width = None if self.lower is None or self.upper is None else self.upper - self.lower
        vars(self).update(width=width, effort=effort, remark=remark)
        vars(self).update(arguments=arguments, uses=uses, claim_keys=claim_keys, family=family)


@dataclass(frozen=True)
class MeanRow(Row):
    """The bounds are for the mean over the samples."""

    stderr: float | None = None
    """The standard error of that mean, which is an estimate and no proof."""


@dataclass(frozen=True)
class SpectrumRow(Placed):
    """lower <= S(omega) <= upper. The fields are the columns of the table."""

    omega: Decimal
    observable: str
    lower: float | None
    upper: float | None
    width: float | None
    status: Status


@dataclass(frozen=True)
class MeanSpectrumRow(SpectrumRow):
    stderr: float | None = None


@dataclass(frozen=True)
class MissingRow:
    tau: Decimal
    observable: str
    reason: str

    axis: str = "tau"

    def __str__(self) -> str:
        return f"no result for {self.observable} at {self.axis} = {self.tau}: {self.reason}"


@dataclass(frozen=True)
class Progress:
    """How narrow an unfinished row has become. It is for display, and not a proved number."""

    key: RowKey
    width: float
    doing: str = ""
    share: float = 0.0
    """Of a long computation for it, how much is done."""
    outlook: Outlook | None = None
    """Before a long run, what the open rows of its batch should still take."""
    open_rows: int = 0


Outcome = Row | MissingRow


@dataclass(frozen=True)
class Bounds:
    """The answer to a general problem. A side is None if it was not asked for, or if nothing is feasible."""

    lower: float | None
    upper: float | None
    status: Status
    level: int
    solver: str
    products: tuple[str, ...] = ()
    """Those added to the level, such as AB for 1+AB."""

    @property
    def level_name(self) -> str:
        return level_name(self.level, self.products)


@dataclass(frozen=True)
class ExtrapolatedRow:
    tau: Decimal
    bounds: Bounds
    formulation: str
