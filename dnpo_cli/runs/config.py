"""Everything that a run is told."""

from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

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
