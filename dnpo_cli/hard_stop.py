"""Runs a function that may not look at the clock, and stops it at a deadline whatever it is doing."""

import ctypes
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from dnpo_cli import clock

Result = TypeVar("Result")
_PR_SET_PDEATHSIG = 1
_LONGEST_POLL = 3600


def die_with_parent() -> None:
    """Leave signals to the parent. On Linux its death acts at once, even in the middle of a long factorization."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def finished_by(deadline: float, functions: Sequence[Callable[[], Result]]) -> list[Result | None]:
    """Run the functions side by side. One that is late, or whose process dies, gives None. Side effects are lost.

    Only Linux can fork safely; elsewhere they just run to their ends, one after another.
    """
    if sys.platform != "linux":
        return [function() for function in functions]
    with ExitStack() as stack:
        receivers = [stack.enter_context(_forked(function)) for function in functions]
        return [_answer(receiver, deadline) for receiver in receivers]


@contextmanager
def _forked(function: Callable[[], Result]) -> Iterator[Connection]:
    receiver, sender = Pipe(duplex=False)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # a child that hangs is stopped too
        child = os.fork()
    if not child:
        try:
            die_with_parent()
            sender.send((function(), None))
        except Exception as error:
            sender.send((None, error))
        finally:
            os._exit(0)
    try:
        sender.close()
        yield receiver
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        receiver.close()


def _answer(receiver: Connection, deadline: float) -> Any:
    try:
        while not receiver.poll(min(max(0, deadline - clock.now()), _LONGEST_POLL)):
            if clock.now() >= deadline:
                return None
        result, failure = receiver.recv()
    except (EOFError, OSError):
        return None
    if failure is not None and not isinstance(failure, MemoryError):
        raise failure
    return result
