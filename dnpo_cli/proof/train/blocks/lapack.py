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


def _routine(name: str, arguments: int, library: str = "lapack") -> Any:
    llvmlite.binding.add_symbol(f"dnpo_{name}", get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    return types.ExternalFunction(f"dnpo_{name}", types.void(*[types.voidptr] * arguments))


_zgeqp3, _zgeqrf, _zungqr = _routine("zgeqp3", 10), _routine("zgeqrf", 8), _routine("zungqr", 9)
_dgeqp3, _dgeqrf, _dorgqr = _routine("dgeqp3", 9), _routine("dgeqrf", 8), _routine("dorgqr", 9)
_zgesvd, _dgesvd = _routine("zgesvd", 15), _routine("dgesvd", 14)
_zpstrf, _zpotrf, _ztrtri = _routine("zpstrf", 9), _routine("zpotrf", 5), _routine("ztrtri", 6)
_dpstrf, _dpotrf, _dtrtri = _routine("dpstrf", 9), _routine("dpotrf", 5), _routine("dtrtri", 6)
_zherk, _ztrmm = _routine("zherk", 10, "blas"), _routine("ztrmm", 11, "blas")
_dsyrk, _dtrmm = _routine("dsyrk", 10, "blas"), _routine("dtrmm", 11, "blas")

_INTEGER = lapack_integer()
SOME_VECTORS = ord("S")
NO_VECTORS = PLAIN = ord("N")
ADJOINT, LOWER, UPPER, RIGHT = map(ord, "CLUR")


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
def half_gram(vectors: np.ndarray, of_rows: bool) -> np.ndarray:
    """Return V dag(V) on and below the diagonal, or else dag(V) V on and above it. The other entries are 0."""
    count, length = vectors.shape
    size, inner = (count, length) if of_rows else (length, count)
    gram, factors = np.zeros((size, size), vectors.dtype), np.array((1.0, 0.0))
    n, flags = _integers((size, inner, length, 0)), np.array((UPPER, ADJOINT) if of_rows else (LOWER, PLAIN), np.uint8)
    arguments = (
        flags[0:].ctypes, flags[1:].ctypes, n[0:].ctypes, n[1:].ctypes, factors[0:].ctypes, vectors.ctypes,
        n[2:].ctypes, factors[1:].ctypes, gram.ctypes, n[0:].ctypes,
    )  # fmt: skip
    if vectors.itemsize == COMPLEX_BYTES:
        _zherk(*arguments)
    else:
        _dsyrk(*arguments)
    _keep(n, flags, factors, vectors)
    return gram


@kernel
def gram_triangle(vectors: np.ndarray, least_pivot: float) -> np.ndarray:
    """Return R with dag(R) R near dag(V) V, by a pivoted Cholesky decomposition that stops at this pivot."""
    gram, length = half_gram(vectors, False), vectors.shape[1]
    order, room, least = np.zeros(length, _INTEGER), np.empty(2 * length), np.array((least_pivot,))
    n, flags = _integers((length, 0, 0, 0)), np.array((LOWER,), np.uint8)
    arguments = (
        flags.ctypes, n[0:].ctypes, gram.ctypes, n[0:].ctypes, order.ctypes, n[1:].ctypes, least.ctypes, room.ctypes,
        n[3:].ctypes,
    )  # fmt: skip
    if vectors.itemsize == COMPLEX_BYTES:
        _zpstrf(*arguments)
    else:
        _dpstrf(*arguments)
    triangle = np.zeros((n[1], length), vectors.dtype)
    for row in range(n[1]):
        for column in range(row, length):
            triangle[row, order[column] - 1] = gram[row, column]
    _keep(n, flags, room, least)
    return triangle


@kernel
def orthonormalize_by_gram(vectors: np.ndarray) -> bool:
    """As `orthonormalize`, in half the time. It spoils the rows and fails if they are too near to dependent."""
    count, length = vectors.shape
    gram, one = half_gram(vectors, True), np.ones(1, vectors.dtype)
    squares = np.array([gram[row, row].real for row in range(count)])
    n, flags = _integers((count, length, 0, 0)), np.array((UPPER, PLAIN, RIGHT), np.uint8)
    upper, plain, rest = flags[0:].ctypes, flags[1:].ctypes, (n[0:].ctypes, gram.ctypes, n[0:].ctypes)
    product = (
        flags[2:].ctypes, upper, plain, plain, n[1:].ctypes, n[0:].ctypes, one.ctypes, gram.ctypes, n[0:].ctypes,
        vectors.ctypes, n[1:].ctypes,
    )  # fmt: skip
    if vectors.itemsize == COMPLEX_BYTES:
        _zpotrf(upper, *rest, n[2:].ctypes)
        _ztrtri(upper, plain, *rest, n[3:].ctypes)
        _ztrmm(*product)
    else:
        _dpotrf(upper, *rest, n[2:].ctypes)
        _dtrtri(upper, plain, *rest, n[3:].ctypes)
        _dtrmm(*product)
    growth = 0.0  # of rounding: the squared norm of the inverse, for rows of norm 1
    for row in range(count):
        for column in range(row + 1):
            growth += (gram[row, column].real ** 2 + gram[row, column].imag ** 2) * squares[column]
    _keep(n, flags, one, vectors)
    return n[2] == 0 and n[3] == 0 and growth < count * length and squares.min() > 1e-200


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
