"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event

from dnpo_cli import clock


class _CompileTimer(event.Listener):
    """Numba reports only true compilation, not the loading of cached code. One kernel may compile others."""

    def __init__(self) -> None:
        self._starts: list[float] = []

    def on_start(self, _: object) -> None:
        self._starts.append(clock.now())

    def on_end(self, _: object) -> None:
        clock.excuse(clock.now() - self._starts.pop())


event.register("numba:compile", _CompileTimer())


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and keep the machine code between runs where that is possible."""
    try:
        compiled: Any = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        return numba.njit(nogil=True)(function)
    if save := getattr(getattr(compiled, "_cache", None), "save_overload", None):

        def save_if_possible(*arguments: Any) -> None:
            with suppress(OSError):  # Numba would fail the call, and so the row, on a full disk
                save(*arguments)

        compiled._cache.save_overload = save_if_possible
    return compiled
