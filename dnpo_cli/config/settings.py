"""Everything that a run is told."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

from dnpo_cli.config.methods import BEST, DEFAULT, METHODS
from dnpo_cli.errors import InputError, suggestion
from dnpo_cli.model.families.members import Family
from dnpo_cli.model.problem import Hierarchy, Problem
from dnpo_cli.model.quench import Level, Observable, Quench
from dnpo_cli.proof.compounds.interface import Compound
from dnpo_cli.solvers.settings import SolverSettings

GENERAL_TOLERANCE = 1e-8
"""Tighter than for a quench, because dividing by norm bounds can make the objective small."""


SECONDS_FOR_A_WIDTH, SECONDS_WITHOUT_A_WIDTH = 600.0, 30.0
"""Without a limit, a width out of reach would keep a row running for days."""


def positive_float(name: str, value: Any) -> float | None:
    """Take any kind of number."""
    if value is None:
        return None
    with suppress(TypeError, ValueError, OverflowError):
        if 0 < float(value) < math.inf:
            return float(value)
    raise InputError(f"{name} must be a finite number above 0")


@dataclass(frozen=True)
class Goal:
    """How far to go with each row, as it was asked for."""

    method: str | None = None
    width: float | None = None
    time_limit: float | None = None
    stated_limit: float | None = None
    """The user's own, if the time limit is a share of it."""

    def overridden(self, method: str | None, width: float | None, time_limit: float | None) -> Goal:
        """Return the goal with whichever of the flags are given."""
        width, time_limit = positive_float("--width", width), positive_float("--time-limit", time_limit)
        if method is not None and str(method).lower() not in METHODS:
            raise InputError(f"unknown method '{method}'; {suggestion(str(method), METHODS)}")
        return Goal(method.lower() if method else self.method, width or self.width, time_limit or self.time_limit)

    @property
    def engine(self) -> str:
        return self.method or (DEFAULT if self.width is None else BEST)

    @property
    def at_stated_level(self) -> bool:
        return self.engine == DEFAULT and self.width is None

    @property
    def seconds(self) -> float:
        return self.time_limit or (SECONDS_WITHOUT_A_WIDTH if self.width is None else SECONDS_FOR_A_WIDTH)

    @property
    def stated_seconds(self) -> float:
        return self.stated_limit or self.seconds

    def with_share(self, seconds: float) -> Goal:
        return replace(self, time_limit=seconds, stated_limit=self.stated_seconds)


@dataclass(frozen=True)
class QuenchConfig:
    quench: Quench
    observables: tuple[Observable, ...]
    times: tuple[Decimal, ...]
    """Sorted and distinct."""
    level: Level = field(default_factory=Level)
    solver: SolverSettings = field(default_factory=SolverSettings)
    output: Path | None = None
    symmetric: bool = True
    """Whether to use the symmetries that are found."""
    name: str = "config"
    """Where it came from, for messages."""
    tree: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The keys as written, with overrides applied."""
    goal: Goal = field(default_factory=Goal)
    profiles: tuple[tuple[str, ...], ...] = ()
    """For each entry of `profile`, the labels of its observables."""
    compounds: tuple[Compound, ...] = ()
    """The rows of `correlators` and `derived`, or spectra."""
    axis: Literal["tau", "omega"] = "tau"
    """What `times` are."""
    circuit_path: Path | None = field(default=None, compare=False)
    leading_labels: tuple[str, ...] = field(default=(), compare=False)
    """Those of the expectation values at one time, some of which are compounds. All other rows come after them."""
    profile_titles: tuple[str, ...] = field(default=(), compare=False)
    """For each profile, what its labels leave out."""
    family: Family | None = None
    """If there is one, the quench and the rows are those of its first sample, at the centre of its box."""

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that it was read from."""
        return (Path(self.name),) if self.circuit_path is None else (Path(self.name), self.circuit_path)

    @property
    def rows(self) -> tuple[Observable | Compound, ...]:
        """Those of each time, in the order of the table."""
        places = {label: place for place, label in enumerate(self.leading_labels)}
        rows: list[Observable | Compound] = [*self.observables, *self.compounds]
        return tuple(sorted(rows, key=lambda row: places.get(row.label, len(places))))


@dataclass(frozen=True)
class ProblemConfig:
    problem: Problem
    signs: tuple[int, ...] = (1, -1)
    """1 asks for a lower bound, -1 for an upper one."""
    hierarchy: Hierarchy = field(default_factory=Hierarchy)
    solver: SolverSettings = field(default_factory=lambda: SolverSettings(tolerance=GENERAL_TOLERANCE))
    output: Path | None = None
    name: str = "problem"
