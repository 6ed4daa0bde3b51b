"""A dense Cholesky factorization in place, tile by tile.

On two threads, OpenBLAS 0.3.30 crashes in `dpotrf` on a matrix of 25,000 rows, but not on its tiles. SciPy's wrappers
would copy a tile, so its routines are called directly.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from dnpo_cli.compiled import lapack_integer

TILE = 4096
_INTEGER = lapack_integer()
_C_INTEGER = np.ctypeslib.as_ctypes_type(_INTEGER)


@cache
def _routine(name: str) -> Any:
    library = "lapack" if name == "dpotrf" else "blas"
    return ctypes.CFUNCTYPE(None)(get_cython_function_address(f"scipy.linalg.cython_{library}", name))


def _call(name: str, *arguments: bytes | int | float | np.ndarray) -> None:
    """Fortran takes each argument by its address. An array stands for its first entry."""
    addresses: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            addresses.append(ctypes.c_void_p(argument.ctypes.data))
        elif isinstance(argument, bytes):
            addresses.append(ctypes.c_char_p(argument))
        else:
            addresses.append(
                ctypes.byref(_C_INTEGER(argument) if isinstance(argument, int) else ctypes.c_double(argument))
            )
    _routine(name)(*addresses)


def factor_in_place(matrix: np.ndarray) -> np.ndarray:
    """Take the lower triangle of a C-ordered matrix. Return its transpose, whose upper triangle is U with U^T U."""
    assert matrix.flags.c_contiguous and matrix.dtype == np.float64
    upper, size, failed = matrix.T, len(matrix), np.zeros(1, _INTEGER)
    for first in range(0, size, TILE):
        count = min(TILE, size - first)
        last = first + count
        above, tile = upper[:, first:], upper[first:, first:]
        _call("dsyrk", b"U", b"T", count, first, -1.0, above, size, 1.0, tile, size)
        _call("dpotrf", b"U", count, tile, size, failed)
        if failed[0]:
            raise np.linalg.LinAlgError("the Newton system is not positive definite")
        if last < size:
            beside = upper[first:, last:]
            _call(
                "dgemm",
                b"T",
                b"N",
                count,
                size - last,
                first,
                -1.0,
                above,
                size,
                upper[:, last:],
                size,
                1.0,
                beside,
                size,
            )
            _call("dtrsm", b"L", b"U", b"T", b"N", count, size - last, 1.0, tile, size, beside, size)
    return upper
