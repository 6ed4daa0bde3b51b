"""Everything that a run is told."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Any

from dnpo_cli.errors import InputError, suggestion
from dnpo_cli.model.problem import Hierarchy, Problem
from dnpo_cli.model.quench import Level, Observable, Quench
from dnpo_cli.solvers.settings import SolverSettings

GENERAL_TOLERANCE = 1e-8
"""Tighter than for a quench, because dividing by norm bounds can make the objective small."""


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


@dataclass(frozen=True)
class ProblemConfig:
    problem: Problem
    signs: tuple[int, ...] = (1, -1)
    """1 asks for a lower bound, -1 for an upper one."""
    hierarchy: Hierarchy = field(default_factory=Hierarchy)
    solver: SolverSettings = field(default_factory=lambda: SolverSettings(tolerance=GENERAL_TOLERANCE))
    output: Path | None = None
    name: str = "problem"


class Method(StrEnum):
    SDP = "sdp"
    PROPAGATION = "propagation"
    CLUSTER = "cluster"
    BEST = "best"


@dataclass(frozen=True)
class Goal:
    """How far to go with each row."""

    method: Method = Method.SDP
    width: float | None = None
    time_limit: float | None = None

    @classmethod
    def of(cls, method: str | None, width: float | None, time_limit: float | None) -> "Goal":
        for name, value in (("--width", width), ("--time-limit", time_limit)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be a finite number above 0")
        if method is not None and method.lower() not in list(Method):
            raise InputError(f"unknown method '{method}'; {suggestion(method, map(str, Method))}")
        return cls(
            Method(method.lower()) if method else Method.SDP if width is None else Method.BEST, width, time_limit
        )

    @property
    def refines(self) -> bool:
        return self != Goal()

    @property
    def seconds(self) -> float:
        """Without a limit, a width out of reach would keep a row running for days."""
        return self.time_limit or (30.0 if self.width is None else 600.0)
