"""Ctrl-C and SIGTERM end a command by an exception, so that workers are stopped and finished rows written."""

import os
import signal
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
REPEAT_SECONDS = 1.0


class _Interrupted(KeyboardInterrupt):
    """Unlike a built-in exception, it can be referred to weakly."""


class _Terminated(SystemExit):
    pass


class _Stopper:
    """Python drops an exception that is raised in a finalizer, so the signal is repeated until the command ends.

    While the last exception is still on its way out, a repeat does not disturb the cleaning up.
    """

    def __init__(self) -> None:
        self.raised: weakref.WeakSet[BaseException] = weakref.WeakSet()
        self.has_stopped = False

    def __call__(self, number: int, _: object) -> None:
        repeat = threading.Timer(REPEAT_SECONDS, os.kill, (os.getpid(), number))
        repeat.daemon, self.has_stopped = True, True
        repeat.start()
        if not self.raised:
            raise self._remembered(_Interrupted() if number == signal.SIGINT else _Terminated(128 + number))

    def _remembered(self, error: BaseException) -> BaseException:
        self.raised.add(error)
        return error


@contextmanager
def stopped_by_signals() -> Iterator[None]:
    stopper = _Stopper()
    for number in STOP_SIGNALS:
        signal.signal(number, stopper)
    try:
        yield
    finally:
        for number in STOP_SIGNALS if stopper.has_stopped else ():
            signal.signal(number, signal.SIG_IGN)
