"""The LAPACK routines that Numba lacks, callable from its kernels. They are SciPy's, and are linked by name."""

from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from dnpo_cli.compiled import kernel, lapack_integer
from dnpo_cli.prices import COMPLEX_BYTES

BLOCK = 36
"""Workspace for each column, enough for LAPACK's blocked algorithms."""


def _routine(name: str, arguments: int) -> Any:
    llvmlite.binding.add_symbol(f"dnpo_{name}", get_cython_function_address("scipy.linalg.cython_lapack", name))
    return types.ExternalFunction(f"dnpo_{name}", types.void(*[types.voidptr] * arguments))


_zgeqp3, _zgeqrf, _zungqr = _routine("zgeqp3", 10), _routine("zgeqrf", 8), _routine("zungqr", 9)
_dgeqp3, _dgeqrf, _dorgqr = _routine("dgeqp3", 9), _routine("dgeqrf", 8), _routine("dorgqr", 9)
_zgesvd, _dgesvd = _routine("zgesvd", 15), _routine("dgesvd", 14)

_INTEGER = lapack_integer()
SOME_VECTORS = ord("S")
NO_VECTORS = ord("N")


@kernel
def _integers(values: tuple[int, ...]) -> np.ndarray:
    """Fortran takes each number by its address."""
    return np.array(values).astype(_INTEGER)


@kernel
def pivoted_triangle(vectors: np.ndarray) -> np.ndarray:
    """Return R with vectors^T = Q R, for an isometry Q. Up to an order of its columns R is triangular, and graded."""
    count, length = vectors.shape
    work, order, reflectors = vectors.copy(), np.zeros(count, _INTEGER), np.empty(count, vectors.dtype)
    room, norms = np.empty(BLOCK * (count + 1), vectors.dtype), np.empty(2 * count)
    n = _integers((length, count, len(room), 0))
    matrix = (n[0:].ctypes, n[1:].ctypes, work.ctypes, n[0:].ctypes)
    if vectors.itemsize == COMPLEX_BYTES:
        _zgeqp3(*matrix, order.ctypes, reflectors.ctypes, room.ctypes, n[2:].ctypes, norms.ctypes, n[3:].ctypes)
    else:
        _dgeqp3(*matrix, order.ctypes, reflectors.ctypes, room.ctypes, n[2:].ctypes, n[3:].ctypes)
    triangle = np.zeros((min(count, length), count), vectors.dtype)
    for column in range(count):
        for row in range(min(column + 1, length)):
            triangle[row, order[column] - 1] = work[column, row]
    _keep(n, reflectors, room, norms)
    return triangle


@kernel
def orthonormalize(vectors: np.ndarray) -> None:
    """Replace each row by its part that is orthogonal to the earlier ones, normalized. No more rows than columns."""
    count, length = vectors.shape
    reflectors, room = np.empty(count + 1, vectors.dtype), np.empty(BLOCK * (count + 1), vectors.dtype)
    n = _integers((length, count, len(room), 0))
    rows, columns = n[0:].ctypes, n[1:].ctypes
    rest = (vectors.ctypes, rows, reflectors.ctypes, room.ctypes, n[2:].ctypes, n[3:].ctypes)
    if vectors.itemsize == COMPLEX_BYTES:
        _zgeqrf(rows, columns, *rest)
        _zungqr(rows, columns, columns, *rest)
    else:
        _dgeqrf(rows, columns, *rest)
        _dorgqr(rows, columns, columns, *rest)
    _keep(n, reflectors, room, vectors)


@kernel
def singular_rows(block: np.ndarray) -> np.ndarray:
    """Return the right singular vectors, as rows. Fortran sees the transpose, whose left vectors they are."""
    count, length = block.shape
    work, rank = block.copy(), min(count, length)
    vectors, values = np.empty((rank, length), block.dtype), np.empty(6 * rank)
    room, jobs = np.empty(BLOCK * (count + length), block.dtype), np.array((SOME_VECTORS, NO_VECTORS), np.uint8)
    n = _integers((length, count, len(room), 0))
    shared = (
        jobs[0:].ctypes, jobs[1:].ctypes, n[0:].ctypes, n[1:].ctypes, work.ctypes, n[0:].ctypes, values.ctypes,
        vectors.ctypes, n[0:].ctypes, room.ctypes, n[0:].ctypes, room.ctypes, n[2:].ctypes,
    )  # fmt: skip
    if block.itemsize == COMPLEX_BYTES:
        _zgesvd(*shared, values[rank:].ctypes, n[3:].ctypes)
    else:
        _dgesvd(*shared, n[3:].ctypes)
    _keep(n, jobs, room, work, values)
    return vectors


@kernel
def _keep(*arrays: np.ndarray) -> int:
    """Numba frees an array after its last use, and taking an address would be that."""
    return len(arrays)
