"""What is kept of each model of a family."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple, Protocol

from dnpo_cli.config.row_text import RowText
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.model.families.members import Member


class Cell(NamedTuple):
    """A row of a member."""

    text: RowText
    place: Decimal


class Origin(NamedTuple):
    """The last columns of a row."""

    method: str
    k_sigma: int | None = None
    k_t: int | None = None
    n: str | None = None
    solver: str | None = None


class Result(NamedTuple):
    lower: float
    upper: float
    """The lower one is the higher if no initial state exists."""
    is_tight: bool
    origin: Origin
    remark: str = ""
    claim: str = ""
    """A `MemberClaim` in JSON, if proofs were asked for."""
    arguments: tuple[str, ...] = ()
    """Those that it numbers, in JSON."""

    @property
    def width(self) -> float:
        return self.upper - self.lower


class Answer(NamedTuple):
    member: Member
    results: dict[Cell, Result]
    failures: dict[Cell, str]
    seconds: float = 0.0


class Journal(Protocol):
    """Keeps answers beyond the end of a run."""

    def answers(self, config: QuenchConfig) -> Iterator[Answer]: ...

    def add(self, config: QuenchConfig, answer: Answer) -> None: ...
