"""The one way in which kernels are compiled."""

import atexit
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

import numba
import numpy as np
import scipy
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


def lapack_integer() -> type[np.signedinteger]:
    """Return the type of the integers in SciPy's `cython_blas` and `cython_lapack`, which a build may widen."""
    blas = scipy.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    return np.int64 if blas.get("cython blas ilp64") in (True, "True", "true") else np.int32


def import_with_kernels(name: str) -> None:
    """Import a package whose kernels insist on a cache. Where none is writable, they get a temporary one."""
    try:
        import_module(name)
    except RuntimeError:
        settings: Any = numba.config
        folder, usual = tempfile.mkdtemp(prefix="dnpo-"), settings.CACHE_DIR
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        settings.CACHE_DIR = folder
        try:
            import_module(name)
        finally:
            settings.CACHE_DIR = usual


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


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a short piece of a kernel. A call would count the references to each of its arrays."""
    return numba.njit(inline="always")(function)
