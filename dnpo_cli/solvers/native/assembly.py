"""Kernels that gather a Newton matrix, and eliminate the pivots of the equalities from it.

The matrix is held as a `core`, which is the lower triangle of the free variables, and a `border`, which is the whole
rows of the pivots.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from dnpo_cli.compiled import kernel

COLUMNS_AT_ONCE, ROWS_AT_ONCE = 512, 32
"""These keep what is read again in the cache."""


class Columns(NamedTuple):
    """A sparse matrix. Unsigned indices spare a kernel the test for negative ones."""

    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.sparray) -> "Columns":
        matrix = sparse.csc_array(matrix)
        return cls(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


@kernel
def scatter(
    block: np.ndarray,
    row_places: np.ndarray,
    column_places: np.ndarray,
    lower_only: bool,
    core: np.ndarray,
    border: np.ndarray,
) -> None:
    """Add a block of a symmetric matrix. Places are unsigned."""
    size = np.uint32(len(core))
    for a in range(len(row_places)):
        for b in range(a + 1 if lower_only else len(column_places)):
            i, k = max(row_places[a], column_places[b]), min(row_places[a], column_places[b])
            if i < size:
                core[i, k] += block[a, b]
            else:
                border[i - size, k] += block[a, b]
                if size <= k < i:
                    border[k - size, i] += block[a, b]


@kernel
def _substitute(
    upper: Columns, diagonal: np.ndarray, lower: Columns, sources: np.ndarray, given: np.ndarray, out: np.ndarray
) -> None:
    """Solve (L U)^T out = given[sources]. Neither triangle holds its diagonal, and that of L is 1."""
    for first in range(0, given.shape[1], COLUMNS_AT_ONCE):
        stop = min(given.shape[1], first + COLUMNS_AT_ONCE)
        for i in range(len(given)):
            target, source = out[i, first:stop], given[sources[i], first:stop]
            for k in range(len(target)):
                target[k] = source[k]
            _subtract_rows(upper, i, out, first, target)
            target *= out.dtype.type(1 / diagonal[i])
        for i in range(len(given) - 1, -1, -1):
            _subtract_rows(lower, i, out, first, out[i, first:stop])


@kernel
def _subtract_rows(weights: Columns, column: int, rows: np.ndarray, first: int, target: np.ndarray) -> None:
    for e in range(weights.starts[column], weights.starts[column + 1]):
        weight, source = rows.dtype.type(weights.values[e]), rows[weights.rows[e], first:]
        for k in range(len(target)):
            target[k] -= weight * source[k]


@kernel
def _subtract_products(free: Columns, g: np.ndarray, core: np.ndarray) -> None:
    """Take N^T g + g^T N from the lower triangle of `core`."""
    strip = np.empty(ROWS_AT_ONCE, g.dtype)
    for first in range(0, len(core), ROWS_AT_ONCE):
        stop = min(len(core), first + ROWS_AT_ONCE)
        for i in range(first, stop):
            _subtract_rows(free, i, g, 0, core[i, : i + 1])
        part, band = np.ascontiguousarray(g[:, first:stop]), core[first:stop]
        for k in range(stop):
            if free.starts[k] < free.starts[k + 1]:
                strip[:] = 0
                for e in range(free.starts[k], free.starts[k + 1]):
                    weight, row = g.dtype.type(free.values[e]), free.rows[e]
                    for i in range(part.shape[1]):
                        strip[i] -= weight * part[row, i]
                for i in range(max(0, k - first), len(band)):
                    band[i, k] += strip[i]


@kernel
def _subtract_half_product(free: Columns, z: np.ndarray, y: np.ndarray) -> None:
    """Take z N / 2 from the first columns of y. z is symmetric."""
    count = len(free.starts) - 1
    strips = np.empty((ROWS_AT_ONCE, len(z)), z.dtype)
    for first in range(0, count, ROWS_AT_ONCE):
        width = min(ROWS_AT_ONCE, count - first)
        strips[:] = 0
        for k in range(width):
            _subtract_rows(free, first + k, z, 0, strips[k])
        for i in range(len(z)):
            for k in range(width):
                y[i, first + k] += strips[k, i] / 2


class PivotRemover:
    """With the pivots at -B^-1 N x, the matrix of x is core - N^T y - y^T N + N^T z N.

    Here y is B^-T times the border, and z is B^-T H B^-1 for the block H between the pivots.
    """

    def __init__(self, pivots: SuperLU, free_columns: sparse.csc_array) -> None:
        """The rows of N are put in the order in which the factors of B hold them."""
        self._triangles = (
            Columns.of(sparse.triu(pivots.U, 1)),
            pivots.U.diagonal(),
            Columns.of(sparse.tril(pivots.L, -1)),
        )
        self._sources = np.argsort(pivots.perm_c)
        self._free = Columns.of(free_columns[np.argsort(pivots.perm_r)])

    def remove(self, core: np.ndarray, border: np.ndarray, spare: np.ndarray) -> None:
        """`spare` has the shape of the border."""
        _substitute(*self._triangles, self._sources, border, spare)
        between = np.ascontiguousarray(spare[:, len(core) :].T)
        z = np.empty_like(between)
        _substitute(*self._triangles, self._sources, between, z)
        _subtract_half_product(self._free, z, spare)
        _subtract_products(self._free, spare, core)
