"""What one worker is asked to refine."""

from dataclasses import dataclass

from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.runs.work import Wanted


@dataclass(frozen=True)
class Assignment:
    config: QuenchConfig
    goal: Goal
    rows: tuple[Wanted, ...]
    """In the order of their times."""
    engines: tuple[str, ...]
    memory: float
    keep_proofs: bool
    widths: tuple[float, ...] | None = None
    """By row, in place of that of the goal."""
