"""Everything that a quench run is told."""

from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from dnpo_cli.model.quench import Level, Observable, Quench
from dnpo_cli.solvers.settings import SolverSettings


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
