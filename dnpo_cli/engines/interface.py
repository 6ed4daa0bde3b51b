"""What a run asks of an engine.

The unit of work is a batch of rows. An engine is a ladder of ever dearer steps, and one step may serve many rows.
Every array here has one entry for each row of the batch, and every width is in terms of the observable's `unit`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Protocol

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.engines.findings import Finding
from dnpo_cli.model.quench import Quench

Findings = list[tuple[int, Finding]]
"""Findings that were reached together, each with the number of its row."""


@dataclass(frozen=True)
class Batch:
    config: QuenchConfig
    operators: tuple[Polynomial, ...]
    """The observables, each once."""
    operator_of: np.ndarray
    """By row, the place of its observable in `operators`."""
    times: tuple[Fraction, ...]
    """By row. They never decrease."""
    targets: np.ndarray
    """The widths to reach."""
    memory: float
    threads: int
    keep_proofs: bool
    at_stated_level: bool = False
    """The config's hierarchy is to be used as it stands."""

    @cached_property
    def sizes(self) -> np.ndarray:
        """The one-norm of each row's observable."""
        return np.array([float(operator.one_norm()) for operator in self.operators])[self.operator_of]

    def rows_by_time(self, rows: np.ndarray) -> dict[Fraction, list[int]]:
        grouped: dict[Fraction, list[int]] = {}
        for row in rows.tolist():
            grouped.setdefault(self.times[row], []).append(row)
        return grouped


@dataclass(frozen=True)
class Standing:
    widths: np.ndarray
    """As proved so far, by any engine."""
    seconds: np.ndarray
    """What this engine may spend on each row; 0 leaves a row out. A step may pool the seconds of the rows it serves."""


@dataclass(frozen=True)
class Outlook:
    """What an engine expects if it is given all the seconds of a standing."""

    widths: np.ndarray
    """Infinite where it cannot tell."""
    seconds: np.ndarray
    """Each row's share of the time that this would take."""


@dataclass(frozen=True)
class Step:
    rows: np.ndarray
    """The numbers of the rows that it serves."""
    seconds: float
    """A guess at its cost."""
    run: Callable[[float], Iterator[Findings]]
    """Takes a deadline on `clock`, and yields findings as it reaches each time. At the deadline it just ends."""


class Ladder(Protocol):
    def __init__(self, batch: Batch) -> None: ...

    @staticmethod
    def objection(quench: Quench, operator: Polynomial) -> str | None:
        """Return why the engine cannot bound this observable, or None if it can."""

    def outlook(self, standing: Standing) -> Outlook:
        """It is asked before every step of every engine, so it has to be quick."""

    def propose(self, standing: Standing) -> Step | None:
        """Return the next step, or None if there is none that fits."""
