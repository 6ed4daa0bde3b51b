"""The LAPACK routines that Numba lacks, callable from its kernels. They are SciPy's, and are linked by name."""

from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from dnpo_cli.compiled import kernel, lapack_integer

BLOCK = 34
"""Workspace for each column, enough for LAPACK's blocked algorithms."""


def _routine(name: str, arguments: int) -> Any:
    llvmlite.binding.add_symbol(f"dnpo_{name}", get_cython_function_address("scipy.linalg.cython_lapack", name))
    return types.ExternalFunction(f"dnpo_{name}", types.void(*[types.voidptr] * arguments))


_geqp3, _geqrf, _ungqr = _routine("zgeqp3", 10), _routine("zgeqrf", 8), _routine("zungqr", 9)
_gesvd = _routine("zgesvd", 15)
_INTEGER = lapack_integer()
SOME_VECTORS, NO_VECTORS = ord("S"), ord("N")


@kernel
def _integers(values: tuple[int, ...]) -> np.ndarray:
    """Fortran takes each number by its address."""
    return np.array(values).astype(_INTEGER)


@kernel
def pivoted_triangle(vectors: np.ndarray) -> np.ndarray:
    """Return R with vectors^T = Q R, for an isometry Q. Up to an order of its columns R is triangular, and graded."""
    count, length = vectors.shape
    work, order, reflectors = vectors.copy(), np.zeros(count, _INTEGER), np.empty(count, np.complex128)
    room, norms = np.empty(BLOCK * (count + 1), np.complex128), np.empty(2 * count)
    n = _integers((length, count, len(room), 0))
    _geqp3(
        n[0:].ctypes, n[1:].ctypes, work.ctypes, n[0:].ctypes, order.ctypes,
        reflectors.ctypes, room.ctypes, n[2:].ctypes, norms.ctypes, n[3:].ctypes,
    )  # fmt: skip
    triangle = np.zeros((min(count, length), count), np.complex128)
    for column in range(count):
        for row in range(min(column + 1, length)):
            triangle[row, order[column] - 1] = work[column, row]
    _keep(n, reflectors, room, norms)
    return triangle


@kernel
def orthonormalize(vectors: np.ndarray) -> None:
    """Replace each row by its part that is orthogonal to the earlier ones, normalized. No more rows than columns."""
    count, length = vectors.shape
    reflectors, room = np.empty(count + 1, np.complex128), np.empty(BLOCK * (count + 1), np.complex128)
    n = _integers((length, count, len(room), 0))
    _geqrf(
        n[0:].ctypes, n[1:].ctypes, vectors.ctypes, n[0:].ctypes,
        reflectors.ctypes, room.ctypes, n[2:].ctypes, n[3:].ctypes,
    )  # fmt: skip
    _ungqr(
        n[0:].ctypes, n[1:].ctypes, n[1:].ctypes, vectors.ctypes, n[0:].ctypes,
        reflectors.ctypes, room.ctypes, n[2:].ctypes, n[3:].ctypes,
    )  # fmt: skip
    _keep(n, reflectors, room, vectors)


@kernel
def singular_rows(block: np.ndarray) -> np.ndarray:
    """Return the right singular vectors, as rows. Fortran sees the transpose, whose left vectors they are."""
    count, length = block.shape
    work, rank = block.copy(), min(count, length)
    vectors, values = np.empty((rank, length), np.complex128), np.empty(6 * rank)
    room, jobs = np.empty(BLOCK * (count + length), np.complex128), np.array((SOME_VECTORS, NO_VECTORS), np.uint8)
    n = _integers((length, count, len(room), 0))
    _gesvd(
        jobs[0:].ctypes, jobs[1:].ctypes, n[0:].ctypes, n[1:].ctypes, work.ctypes, n[0:].ctypes, values.ctypes,
        vectors.ctypes, n[0:].ctypes, room.ctypes, n[0:].ctypes, room.ctypes, n[2:].ctypes, values[rank:].ctypes,
        n[3:].ctypes,
    )  # fmt: skip
    _keep(n, jobs, room, work, values)
    return vectors


@kernel
def _keep(*arrays: np.ndarray) -> int:
    """Numba frees an array after its last use, and taking an address would be that."""
    return len(arrays)
