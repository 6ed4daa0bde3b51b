"""Cones for software that knows only real matrices. A Hermitian A + i B becomes [[A, -B], [B, A]]."""

import numpy as np
from scipy import sparse

from dnpo_cli.solvers.sdp import Cone, positive_factor


def real_size(cone: Cone) -> int:
    return 2 * cone.size if cone.matrix.is_complex else cone.size


def lower_triangles(cone: Cone, variables: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return (matrix, row, column, value) for row >= column. Matrix 0 is the constant, and k + 1 that of x_k."""
    constant, linear = cone.flattened(variables)
    whole = sparse.hstack([constant[:, None], linear]).tocoo()
    matrices, values, size = whole.col, whole.data, cone.size
    rows, columns = np.divmod(whole.row, size)
    if cone.matrix.is_complex:
        matrices = np.tile(matrices, 3)
        rows = np.concatenate([rows, rows + size, rows + size])
        columns = np.concatenate([columns, columns + size, columns])
        values = np.concatenate([values.real, values.real, values.imag])
    kept = (rows >= columns) & (values != 0)
    return matrices[kept], rows[kept], columns[kept], values[kept]


def dual_factor(cone: Cone, lower: np.ndarray) -> np.ndarray:
    """Return the factor of the cone's own dual, given the lower triangle of the dual Y of its real form.

    The pairing of Y with the real form of M is Re tr(dag(M) Z) for Z = Y_11 + Y_22 + i (Y_21 - Y_12).
    """
    dual, size = np.tril(lower) + np.tril(lower, -1).T, cone.size
    if cone.matrix.is_complex:
        dual = dual[:size, :size] + dual[size:, size:] + 1j * (dual[size:, :size] - dual[:size, size:])
    return positive_factor(dual)
