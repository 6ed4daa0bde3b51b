"""What is asked of an engine, and the names for its work.

An *engine* refines a *batch* of rows by ever dearer *runs*, each of which yields *bounds* for some of them. Given a
*budget*, it says in a *forecast* what it expects to reach, and proposes its next run.
Every array here has one entry for each row of the batch, and every width is in terms of the observable's `unit`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.engines.bounds import Bound
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import Argument
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.quantities.quantity import Quantity

Bounded = TypeVar("Bounded", bound=Quantity)
RowBounds = list[tuple[int, Bound]]
"""Bounds that were reached together, each with the number of its row."""


class NotApplicable(Exception):
    """Its text says why an engine cannot serve this model."""


@dataclass(frozen=True)
class Batch(Generic[Bounded]):
    config: QuenchConfig
    quantities: tuple[Bounded, ...]
    """The observables, each once; or quantities of one other kind and one family."""
    quantity_of: np.ndarray
    """By row, the place of its observable in `quantities`."""
    times: tuple[Fraction, ...]
    """By row. They never decrease."""
    targets: np.ndarray
    """The widths to reach."""
    memory: float
    threads: int
    keep_proofs: bool
    at_stated_level: bool = False
    """The config's hierarchy is to be used as it stands."""
    is_last_resort: bool = False
    """Nothing else will be tried, so a run that looks too long is worth starting, if it can be stopped."""
    reasons: list[str] = field(default_factory=list)
    """An engine adds why it cannot go on. That is shown only for rows that miss their width."""

    @cached_property
    def sizes(self) -> np.ndarray:
        """The one-norm of each row's observable."""
        return np.array([float(quantity.one_norm()) for quantity in self.quantities])[self.quantity_of]

    def quantity(self, row: int) -> Bounded:
        return self.quantities[self.quantity_of[row]]

    def asked(self, rows: np.ndarray) -> dict[Fraction, list[Bounded]]:
        """Return the quantities of some rows by time, in the order of `rows_by_time`."""
        return {tau: list(map(self.quantity, rows_at)) for tau, rows_at in self.rows_by_time(rows).items()}

    def bounds(
        self, rows: Iterable[int], intervals: Iterable[Interval], method: str, argument: Argument | None
    ) -> RowBounds:
        argument = argument if self.keep_proofs else None
        return [(row, Bound(*sides, method, argument=argument)) for row, sides in zip(rows, intervals, strict=True)]

    def rows_by_time(self, rows: np.ndarray) -> dict[Fraction, list[int]]:
        grouped: dict[Fraction, list[int]] = {}
        for row in rows.tolist():
            grouped.setdefault(self.times[row], []).append(row)
        return grouped


@dataclass(frozen=True)
class Budget:
    widths: np.ndarray
    """As proved so far, by any engine."""
    seconds: np.ndarray
    """What this engine may spend on each row; 0 leaves a row out. A run may pool the seconds of the rows it serves."""
    is_imagined: bool = False
    """It only asks what more time would give, so none of its seconds may go into planning."""

    def planning_seconds(self, share: float, rows: np.ndarray | slice = slice(None)) -> float:
        return 0.0 if self.is_imagined else share * float(self.seconds[rows].sum())


@dataclass(frozen=True)
class Forecast:
    """What an engine expects if it is given all the seconds of a budget."""

    widths: np.ndarray
    """Infinite where it cannot tell."""
    seconds: np.ndarray
    """Each row's share of the time that this would take."""
    memory: float = 0.0
    """The bytes of the largest run that it counts on, where it knows them."""
    is_sure: bool = False
    """Its widths are known before any run, and only its seconds are a guess."""


@dataclass(frozen=True)
class Run:
    rows: np.ndarray
    """The numbers of the rows that it serves."""
    seconds: float
    """A guess at its cost."""
    run: Callable[[float], Iterator[RowBounds]]
    """Takes a deadline on `clock`, and yields bounds as it reaches each time. At the deadline it just ends."""
    memory: float = 0.0
    """A guess at its bytes, where the engine has one."""


class Engine(Protocol):
    def __init__(self, batch: Batch) -> None: ...

    @staticmethod
    def objection(quench: Quench, operator: Any, /) -> str | None:
        """Return why the engine cannot bound this observable, or None if it can."""

    def forecast(self, budget: Budget) -> Forecast:
        """It is asked before every run of every engine, so it has to be quick."""

    def propose(self, budget: Budget) -> Run | None:
        """Return the next run, or None if there is none that fits."""
