"""What a sweep needs from either way of computing its rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple, Protocol

from dnpo_cli.model.quench import Observable
from dnpo_cli.runs.rows import Outcome, Progress
from dnpo_cli.runs.workers.resources import share_machine
from dnpo_cli.runs.workers.tasks import Task


class Wanted(NamedTuple):
    tau: Decimal
    observable: Observable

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


class Work(Protocol):
    known: list[Outcome]
    """The rows that need no task."""
    tasks: list[Task]
    jobs: int
    threads: int

    def noted(self, task: int, note: Any) -> News: ...

    def finished(self, task: int, result: Any) -> News:
        """`result` may be a `Failure`."""
