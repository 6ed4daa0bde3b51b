"""How far a long computation has got, for whoever shows that. Without a listener, telling costs nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import SupportsFloat

from dnpo_cli import clock

QUIET_SECONDS = 0.5
"""Before the first word, and between two."""

_listener: ContextVar[Callable[[str, float], None] | None] = ContextVar("listener", default=None)


def tell(doing: str, share: SupportsFloat) -> None:
    if (listener := _listener.get()) is not None:
        listener(doing, min(1.0, float(share)))


@contextmanager
def listening(show: Callable[[str, float], None]) -> Iterator[None]:
    last = clock.now()

    def now_and_then(doing: str, share: float) -> None:
        nonlocal last
        if clock.now() - last > QUIET_SECONDS:
            last = clock.now()
            show(doing, share)

    token = _listener.set(now_and_then)
    try:
        yield
    finally:
        _listener.reset(token)
