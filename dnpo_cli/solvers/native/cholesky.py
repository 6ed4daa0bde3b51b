"""A dense Cholesky factorization in place, tile by tile, in single or double precision.

On two threads, OpenBLAS 0.3.30 crashes in `dpotrf` on a matrix of 25,000 rows, but not on its tiles. SciPy's wrappers
would copy a tile, so its routines are called directly.
"""

import ctypes
from functools import cache, partial
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from dnpo_cli.compiled import lapack_integer

TILE = 4096
_INTEGER = lapack_integer()
_C_INTEGER = np.ctypeslib.as_ctypes_type(_INTEGER)
_PRECISIONS = {np.dtype(np.float32): ("s", ctypes.c_float), np.dtype(np.float64): ("d", ctypes.c_double)}


@cache
def _routine(name: str) -> Any:
    library = "lapack" if name.endswith("potrf") else "blas"
    return ctypes.CFUNCTYPE(None)(get_cython_function_address(f"scipy.linalg.cython_{library}", name))


def _call(dtype: np.dtype, name: str, *arguments: bytes | int | float | np.ndarray) -> None:
    """Fortran takes each argument by its address. An array stands for its first entry."""
    (prefix, real), addresses = _PRECISIONS[dtype], list[Any]()
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            addresses.append(ctypes.c_void_p(argument.ctypes.data))
        elif isinstance(argument, bytes):
            addresses.append(ctypes.c_char_p(argument))
        else:
            addresses.append(ctypes.byref(_C_INTEGER(argument) if isinstance(argument, int) else real(argument)))
    _routine(prefix + name)(*addresses)


def factor_in_place(matrix: np.ndarray, kept: int = 0) -> np.ndarray:
    """Take the lower triangle of a C-ordered matrix. Return its transpose, whose upper triangle is U with U^T U.

    The last `kept` rows are not factored, and get their Schur complement.
    """
    assert matrix.flags.c_contiguous
    upper, size, failed, call = matrix.T, len(matrix), np.zeros(1, _INTEGER), partial(_call, matrix.dtype)
    end = size - kept
    for first in range(0, end, TILE):
        count = min(TILE, end - first)
        last = first + count
        above, tile = upper[:, first:], upper[first:, first:]
        call("syrk", b"U", b"T", count, first, -1.0, above, size, 1.0, tile, size)
        call("potrf", b"U", count, tile, size, failed)
        if failed[0]:
            raise np.linalg.LinAlgError("the Newton system is not positive definite")
        if last < size:
            right, beside = upper[:, last:], upper[first:, last:]
            call("gemm", b"T", b"N", count, size - last, first, -1.0, above, size, right, size, 1.0, beside, size)
            call("trsm", b"L", b"U", b"T", b"N", count, size - last, 1.0, tile, size, beside, size)
    if kept:
        call("syrk", b"U", b"T", kept, end, -1.0, upper[:, end:], size, 1.0, upper[end:, end:], size)
    return upper
