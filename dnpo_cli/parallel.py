"""Threads for work that releases the interpreter: compiled kernels, and NumPy on large arrays."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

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
