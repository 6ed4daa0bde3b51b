"""Runs tasks in local worker processes, which neither outlive the run nor take it down with them.

`concurrent.futures` is not used because one dead worker breaks its whole pool,
and it cannot stop a task that is running.
"""

from __future__ import annotations

import gc
import multiprocessing
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any, cast

from dnpo_cli.hard_stop import die_with_parent
from dnpo_cli.runs.workers.tasks import Failure, OnNote, Results, Task, Workplace, attempt, ignore_notes

ATTEMPTS = 2
"""A task that takes this many workers down with it is given up."""


@dataclass(frozen=True)
class _Note:
    content: Any


class _ReceiverFailed(BaseException):
    """Carries an error of whoever takes the notes past the task, which is not at fault."""


def _run_here(tasks: Sequence[Task], threads: int, on_note: OnNote) -> Results:
    def report(number: int, note: Any) -> None:
        try:
            on_note(number, note)
        except Exception as error:
            raise _ReceiverFailed(error) from None

    try:
        for number, task in enumerate(tasks):
            yield number, attempt(task, Workplace(threads, partial(report, number)))
    except _ReceiverFailed as carrier:
        raise carrier.args[0] from None


def run_locally(tasks: Sequence[Task], jobs: int, threads: int, on_note: OnNote = ignore_notes) -> Results:
    """With one job there is no worker: the tasks run in this process."""
    if jobs == 1:
        yield from _run_here(tasks, threads, on_note)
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
            for connection in cast("list[Connection]", wait(list(busy))):  # on Windows a pipe has another class
                worker, number, attempts = busy[connection]
                try:
                    message = connection.recv()
                except (EOFError, OSError):
                    busy.pop(connection)[0].stop()
                    if attempts < ATTEMPTS:
                        waiting.appendleft((number, attempts + 1))
                    else:
                        yield number, Failure("its worker died, most likely for lack of memory")
                    continue
                if isinstance(message, _Note):
                    on_note(number, message.content)
                else:
                    idle.append(busy.pop(connection)[0])
                    yield number, message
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
    gc.freeze()  # else the first full collection walks, and so copies, all that came with the fork
    die_with_parent()
    threading.Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()
    workplace = Workplace(threads, lambda content: connection.send(_Note(content)))
    try:
        while True:
            connection.send(attempt(connection.recv(), workplace))
    except (EOFError, OSError):
        return


def _exit_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
