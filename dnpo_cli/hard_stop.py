"""Runs a function that may not look at the clock, and stops it at a deadline whatever it is doing."""

import ctypes
import os
import signal
import sys
import warnings
from collections.abc import Callable
from multiprocessing import Pipe
from typing import TypeVar

from dnpo_cli import clock

Result = TypeVar("Result")
_PR_SET_PDEATHSIG = 1


def die_with_parent() -> None:
    """Leave signals to the parent. On Linux its death acts at once, even in the middle of a long factorization."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def finished_by(deadline: float, function: Callable[[], Result]) -> Result | None:
    """Return the result, or None if it is late or its process dies. The function's side effects are lost.

    Only Linux can fork safely; elsewhere the function just runs to its end.
    """
    if sys.platform != "linux":
        return function()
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
    sender.close()
    try:
        result, failure = receiver.recv() if receiver.poll(min(max(0, deadline - clock.now()), 1e6)) else (None, None)
    except EOFError:
        return None
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        receiver.close()
    if failure is not None:
        raise failure
    return result
