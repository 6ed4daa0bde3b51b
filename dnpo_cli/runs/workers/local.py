"""Runs tasks in local worker processes, which neither outlive the run nor take it down with them.

`concurrent.futures` is not used because one dead worker breaks its whole pool,
and it cannot stop a task that is running.
"""

from __future__ import annotations

import multiprocessing
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from threadpoolctl import threadpool_limits

from dnpo_cli.hard_stop import die_with_parent

Task = Callable[[], Any]
ATTEMPTS = 2
"""A task that takes this many workers down with it is given up."""


@dataclass(frozen=True)
class Failure:
    reason: str


Results = Generator[tuple[int, Any], None, None]
"""Each task's number with its result or `Failure`, as they finish. Closing it stops the work."""


def attempt(task: Task, threads: int) -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded for the limit to reach it)

    try:
        with threadpool_limits(threads):
            return task()
    except MemoryError as error:
        return Failure(f"out of memory; {error}" if str(error) else "out of memory")
    except Exception as error:  # one failing row must not stop the others
        return Failure(f"{type(error).__name__}: {error}")


def run_locally(tasks: Sequence[Task], jobs: int, threads: int) -> Results:
    """With one job there is no worker: the tasks run in this process."""
    if jobs == 1:
        yield from ((number, attempt(task, threads)) for number, task in enumerate(tasks))
        return
    waiting = deque((number, 1) for number in range(len(tasks)))
    idle: list[_Worker] = []
    busy: dict[Connection, tuple[_Worker, int, int]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                worker, (number, attempts) = idle.pop() if idle else _Worker(threads), waiting.popleft()
                busy[worker.connection] = (worker, number, attempts)
                worker.give(tasks[number])
            for connection in wait(list(busy)):
                assert isinstance(connection, Connection)
                worker, number, attempts = busy[connection]
                try:
                    result = connection.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    worker.stop()
                    result = Failure("its worker died, most likely for lack of memory")
                    if attempts < ATTEMPTS:
                        waiting.appendleft((number, attempts + 1))
                        result = None
                del busy[connection]
                if result is not None:
                    yield number, result
    finally:
        for worker in (*idle, *(worker for worker, _, _ in busy.values())):
            worker.stop()


class _Worker:
    def __init__(self, threads: int) -> None:
        # Forking spares each worker the imports, and a script the `__main__` guard.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self.connection, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, os.getpid(), threads), daemon=True)
        self.process.start()
        far_end.close()

    def give(self, task: Task) -> None:
        try:
            self.connection.send(task)
        except OSError:  # it died while idle; the next `recv` reports that
            self.process.kill()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def _serve(connection: Connection, parent: int, threads: int) -> None:
    die_with_parent()
    threading.Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()
    try:
        while True:
            connection.send(attempt(connection.recv(), threads))
    except (EOFError, OSError):
        return


def _exit_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
