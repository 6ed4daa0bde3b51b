"""The one place that gives BLAS more than one thread.

Threads help only the large dense steps. On small matrices, or on busy cores, they cost many times over.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController

THREADED_FROM_SIZE = 2500
THREADED_PRODUCTS_FROM_SIZE = 200
"""Complex products pay for threads much sooner than a factorization among much other work."""


class BlasThreads:
    def __init__(self, allowed: int) -> None:
        self._libraries = ThreadpoolController().select(user_api="blas")
        self._allowed = allowed

    @contextmanager
    def for_size(self, size: int) -> Iterator[None]:
        with self._libraries.limit(limits=self._allowed if size >= THREADED_FROM_SIZE else 1):
            yield

    @contextmanager
    def for_products(self, size: int) -> Iterator[None]:
        with self._libraries.limit(limits=self._allowed if size >= THREADED_PRODUCTS_FROM_SIZE else 1):
            yield
