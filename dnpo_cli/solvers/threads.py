"""BLAS threads help only the large dense steps. On small matrices, or on busy cores, they cost many times over."""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController

THREADED_FROM_SIZE = 2500


class BlasThreads:
    """Remembers how many threads the caller allows."""

    def __init__(self) -> None:
        self._libraries = ThreadpoolController().select(user_api="blas")
        self.allowed: int = max((library["num_threads"] for library in self._libraries.info()), default=1)

    @contextmanager
    def for_size(self, size: int) -> Iterator[None]:
        with self._libraries.limit(limits=self.allowed if size >= THREADED_FROM_SIZE else 1):
            yield
