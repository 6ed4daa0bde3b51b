"""The one place that gives BLAS more than one thread.

Threads help only the large dense steps. On small matrices they cost many times over. So they do on busy cores, where
they spin while waiting for each other. So a step gets only the cores that other processes have lately left free.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

import psutil
from threadpoolctl import ThreadpoolController

THREADED_FROM_SIZE = 2500
THREADED_PRODUCTS_FROM_SIZE = 200
"""Complex products pay for threads much sooner than a factorization among much other work."""
WATCHED_SECONDS = 0.1
"""The system counts time in hundredths of a second."""
TOLERATED_LOAD = 0.35
"""A core that others use no more than this counts as free."""


class _Usage(NamedTuple):
    process: int
    seconds: float
    own: float
    """The processor time of this process."""
    busy: float
    """That of all processes, on the cores that this one may use."""
    cores: int

    @classmethod
    def now(cls) -> _Usage:
        by_core = psutil.cpu_times(percpu=True)
        if hasattr(os, "sched_getaffinity") and max(mine := os.sched_getaffinity(0)) < len(by_core):
            by_core = [by_core[core] for core in mine]
        busy = sum(core.user + core.system + getattr(core, "nice", 0) for core in by_core)
        return cls(os.getpid(), time.monotonic(), time.process_time(), busy, len(by_core))


class _Load:
    def __init__(self) -> None:
        self._since = _Usage.now()
        self._free_cores: int | None = None

    def restart_after_fork(self) -> None:
        if self._since.process != os.getpid():
            self._since = _Usage.now()

    def free_cores(self) -> int:
        missing = self._since.seconds + WATCHED_SECONDS - time.monotonic()
        if missing > 0 and self._free_cores is not None:
            return self._free_cores
        time.sleep(max(0, missing))
        before, now = self._since, _Usage.now()
        others = (now.busy - before.busy - (now.own - before.own)) / (now.seconds - before.seconds)
        self._since, self._free_cores = now, max(1, math.floor(now.cores - others + TOLERATED_LOAD))
        return self._free_cores


_LOAD = _Load()


class BlasThreads:
    def __init__(self, allowed: int) -> None:
        self._libraries = ThreadpoolController().select(user_api="blas")
        self._allowed = allowed
        _LOAD.restart_after_fork()

    @contextmanager
    def _limited(self, is_large: bool) -> Iterator[None]:
        threads = min(self._allowed, _LOAD.free_cores()) if is_large and self._allowed > 1 else 1
        with self._libraries.limit(limits=threads):
            yield

    def for_size(self, size: int) -> AbstractContextManager[None]:
        return self._limited(size >= THREADED_FROM_SIZE)

    def for_products(self, size: int) -> AbstractContextManager[None]:
        return self._limited(size >= THREADED_PRODUCTS_FROM_SIZE)
