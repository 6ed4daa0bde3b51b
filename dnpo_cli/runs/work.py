"""What a sweep needs from either way of computing its rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple, Protocol, runtime_checkable

from dnpo_cli.runs.rows import MissingRow, Outcome, Progress
from dnpo_cli.runs.workers.resources import share_machine
from dnpo_cli.runs.workers.tasks import Failure, Task


class Wanted(NamedTuple):
    tau: Decimal
    observable: Any
    """An `Observable`, a `Unit` in its form, or a `Compound`."""

    @property
    def key(self) -> tuple[Decimal, str]:
        return self.tau, self.observable.label


@dataclass(frozen=True)
class Machine:
    """Where the tasks will run."""

    memory: float
    jobs: int | None
    """The most local workers."""
    remote_threads: int | None = None
    """On a Dask cluster, how many tasks can run at once. Each then has `memory` to itself."""
    tables: int = 1
    """So many like this one share the machine."""

    def shared(self, tasks: int, bytes_each: float) -> tuple[int, int]:
        """Return how many local workers to run, and how many threads each may use."""
        return share_machine(self.jobs, self.tables * tasks, bytes_each, self.memory)


News = Sequence[Outcome] | Progress
"""Rows that were finished together, or word of one that is not."""


class Reporting:
    """Work whose tasks send their rows as they finish them."""

    def __init__(self, rows: Sequence[Sequence[Wanted]], axis: str = "tau") -> None:
        """By task."""
        self._open, self._axis = [dict.fromkeys(row.key for row in of_task) for of_task in rows], axis

    def noted(self, task: int, note: News) -> News:
        """A task that is run again, after its worker died, sends some rows twice."""
        if isinstance(note, Progress):
            return note
        fresh = [row for row in note if (row.tau, row.observable) in self._open[task]]
        for row in fresh:
            del self._open[task][row.tau, row.observable]
        return fresh

    def finished(self, task: int, result: Any) -> News:
        reason = result.reason if isinstance(result, Failure) else "its worker left it out"
        return [MissingRow(*key, reason, self._axis) for key in self._open[task]]


class Work(Protocol):
    """A `Staged` one has further tasks once these are done."""

    known: list[Outcome]
    """The rows that need no task."""
    tasks: list[Task]
    jobs: int
    threads: int

    def noted(self, task: int, note: Any) -> News: ...

    def finished(self, task: int, result: Any) -> News:
        """`result` may be a `Failure`."""


@runtime_checkable
class Staged(Work, Protocol):
    def advance(self) -> None:
        """Replace `known` and `tasks` with those of the next round."""
