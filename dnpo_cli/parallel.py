"""Threads: for work that releases the interpreter, such as compiled kernels, and those of BLAS."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import repeat
from typing import Any

from threadpoolctl import threadpool_limits

Map = Callable[..., Iterator[Any]]


@contextmanager
def kernel_threads(count: int) -> Iterator[Map]:
    """Yield a `map` that runs calls side by side. Numba's own thread pools do not survive a fork."""
    if count == 1:
        yield map
        return
    pool = ThreadPoolExecutor(count)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(each: Map, function: Callable[..., Any], *arguments: Sequence[Any]) -> list[Any]:
    """As `each`, for a few short calls. This thread makes the first itself, which saves waking two threads."""
    if len(arguments[0]) == 1:
        return list(map(function, *arguments))
    others = each(function, *(own[1:] for own in arguments))
    return [function(*(own[0] for own in arguments)), *others]


@contextmanager
def in_background(is_threaded: bool) -> Iterator[Callable[..., Callable[[], Any]]]:
    """Yield a function that starts a call and returns a way to wait for its result. Calls run in their order."""
    if not is_threaded:
        yield lambda function, *arguments: repeat(function(*arguments)).__next__
        return
    with ThreadPoolExecutor(1) as pool:
        yield lambda function, *arguments: pool.submit(function, *arguments).result


class _BlasLimit:
    """The limit belongs to the whole process, so only the last thread to leave may put back what the first found."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._first: threadpool_limits | None = None
        if hasattr(os, "register_at_fork"):  # another thread may hold the lock at that moment
            os.register_at_fork(after_in_child=lambda: setattr(self, "_lock", threading.Lock()))

    @contextmanager
    def __call__(self) -> Iterator[None]:
        import scipy.linalg  # noqa: F401  (its BLAS must be loaded for the limit to reach it)

        with self._lock:
            limit = threadpool_limits(1)
            self._first, self._users = self._first or limit, self._users + 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users and self._first is not None:
                    self._first.restore_original_limits()
                    self._first = None


one_blas_thread = _BlasLimit()
