"""What a worker is given, and what comes back."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

from dnpo_cli.errors import InputError
from dnpo_cli.parallel import one_blas_thread


@dataclass(frozen=True)
class Workplace:
    threads: int
    report: Callable[[Any], None]
    """Sends a note back at once, while the task goes on."""


@dataclass(frozen=True)
class Failure:
    reason: str

    @classmethod
    def of(cls, error: Exception) -> Failure:
        if isinstance(error, MemoryError):
            return cls(f"out of memory; {error}" if str(error) else "out of memory")
        if isinstance(error, InputError):
            return cls(str(error))
        return cls(f"{type(error).__name__}: {error}")


Task = Callable[[Workplace], Any]
OnNote = Callable[[int, Any], None]
"""Takes the number of a task and a note from it. A task that is run again sends its notes again."""
Results = Generator[tuple[int, Any], None, None]
"""Each task's number with its result or `Failure`, as they finish. Closing it stops the work."""


def attempt(task: Task, workplace: Workplace) -> Any:
    """BLAS gets one thread. Whoever can use more has to ask for them."""
    try:
        with one_blas_thread():
            return task(workplace)
    except Exception as error:  # one failing task must not stop the others
        return Failure.of(error)


def ignore_notes(_number: int, _note: Any) -> None:
    pass
