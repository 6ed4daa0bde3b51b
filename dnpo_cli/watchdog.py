"""Ends a call that runs past its time without looking at the clock, as exact algebra on a large model may."""

from __future__ import annotations

import ctypes
import math
import sys
import threading
import traceback
from collections.abc import Callable
from typing import TypeVar

from dnpo_cli import clock

POLL_SECONDS = 0.1
REPEAT_SECONDS = 0.5
"""A finalizer may swallow the exception."""
SHELTERED_PACKAGES = ("importlib", "_frozen_importlib", "numba", "llvmlite")
"""An import or a compilation is not cut short. It happens once, and half of one would break all later work."""
Result = TypeVar("Result")


class Overdue(BaseException):
    """No handler of ordinary errors takes it."""


class Watchdog:
    """A thread that raises `Overdue` in the one that made it. A compiled routine first runs to its end."""

    def __init__(self) -> None:
        self._watched, self._deadline = threading.get_ident(), math.inf
        self._lock, self._is_done = threading.Lock(), threading.Event()

    def __enter__(self) -> Watchdog:
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_done.set()

    def call(self, function: Callable[[], Result], deadline: float) -> Result:
        try:
            self._deadline = deadline
            return function()
        except SystemError as error:  # a kernel wraps what is raised while it hands its result over
            raise error.__cause__ if isinstance(error.__cause__, Overdue) else error from None
        finally:
            self._deadline = math.inf
            with self._lock:  # one that is raised at the last moment arrives at this call, and not after ours
                clock.now()

    def _watch(self) -> None:
        pause = POLL_SECONDS
        while not self._is_done.wait(pause):
            with self._lock:
                pause = POLL_SECONDS
                if clock.now() > self._deadline and not self._is_sheltered():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._watched), ctypes.py_object(Overdue))
                    pause = REPEAT_SECONDS

    def _is_sheltered(self) -> bool:
        frames = traceback.walk_stack(sys._current_frames()[self._watched])
        packages = [str(frame.f_globals.get("__name__")).partition(".")[0] for frame, _ in frames]
        return packages[0] in ("threading", "concurrent") or any(name in SHELTERED_PACKAGES for name in packages)
