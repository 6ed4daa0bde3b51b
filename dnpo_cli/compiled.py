"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba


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
