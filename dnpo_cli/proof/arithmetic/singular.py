"""Row spaces and singular values. No decomposition is trusted: its residual and its orthogonality are measured."""

import math
from collections.abc import Sequence
from math import prod

import numpy as np

from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DEFECT, gram_defect
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import SAFETY


def leading_rows(matrix: np.ndarray, cutoff: float) -> np.ndarray:
    """Return the right singular vectors whose values are above the cutoff."""
    if len(matrix) > 2 * matrix.shape[1]:
        matrix = np.asarray(np.linalg.qr(matrix, "r"))
    _, values, rows = np.linalg.svd(matrix, full_matrices=False)
    return rows[values > cutoff]


class RowBasis:
    """Its rows stand for the nearest orthonormal ones, which are within `defect`."""

    def __init__(self, rows: np.ndarray) -> None:
        self.rows, self.defect = rows, gram_defect(rows.T)
        require(self.defect < MAX_DEFECT, "a basis is not orthonormal")

    def miss(self, matrix: np.ndarray, factor: np.ndarray) -> float:
        """Bound the matrix less the factor times the orthonormal rows, in Frobenius norm."""
        rounding = 1.01 * product_rounding(len(self.rows) + 1) * math.sqrt(len(self.rows))
        return SAFETY * (frobenius(matrix - factor @ self.rows) + (rounding + self.defect) * frobenius(factor))

    def projected(self, matrix: np.ndarray) -> Approximate:
        factor = matrix @ self.rows.conj().T
        return Approximate(factor, self.miss(matrix, factor))


def with_fewer_rows(matrix: np.ndarray) -> Approximate:
    """Return R, which an isometry takes to within the error of the matrix. It has no more rows than columns."""
    if len(matrix) <= matrix.shape[1]:
        return Approximate(matrix, 0.0)
    isometry, factor = np.linalg.qr(matrix)
    return Approximate(factor, RowBasis(isometry.T).miss(matrix.T, factor.T))


def singular_values(matrix: np.ndarray) -> Approximate:
    """By Mirsky's inequality, they move no further in the 2-norm than the matrix does in Frobenius norm."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    of_left = RowBasis(left.T).defect * frobenius(values)
    return Approximate(values, SAFETY * (RowBasis(right).miss(matrix, left * values) + of_left))


def sorted_axes(tensor: np.ndarray, is_inside: Sequence[bool]) -> np.ndarray:
    """Return it with the axes (inside, outside, last)."""
    inside, outside = ([axis for axis, is_in in enumerate(is_inside) if is_in == side] for side in (True, False))
    size = prod(tensor.shape[axis] for axis in inside)
    return tensor.transpose(*inside, *outside, -1).reshape(size, -1, tensor.shape[-1])
