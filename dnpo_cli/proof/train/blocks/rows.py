"""Orthonormal rows that span those of a block, or lie near its leading right singular vectors."""

import numpy as np

from dnpo_cli.compiled import kernel
from dnpo_cli.proof.train.blocks.lapack import (
    gram_triangle,
    orthonormalize,
    orthonormalize_by_gram,
    pivoted_triangle,
)

EXACT_UP_TO = 32
"""A matrix this small gets a true SVD. Where there are few choices, the checker has to make the very same."""
SPARE_BELOW = 0.6
"""Directions down to this fraction of the floor are kept as candidates, as their weights are only estimates."""
SPARE_ROWS = 1.125
GRAM_FROM = 14
"""From so many rows on, the products of a Gram matrix beat Householder reflections."""
GRAM_RESOLVES = 2e-7
"""It squares the weights, and so shows only those above this share of the whole."""
SETTLED_SHARE = 0.6
"""The first of the candidates will be kept in any case, so only the others are turned into singular vectors."""


def most_candidates(bond_dimension: int) -> int:
    return int(SPARE_ROWS * bond_dimension) + 2


@kernel
def squared_norms(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return those of the rows, and of the columns."""
    of_rows, of_columns = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    for i in range(matrix.shape[0]):
        total = 0.0
        for j in range(matrix.shape[1]):
            square = matrix[i, j].real ** 2 + matrix[i, j].imag ** 2
            total += square
            of_columns[j] += square
        of_rows[i] = total
    return of_rows, of_columns


@kernel
def _candidates(triangle: np.ndarray, floor: float, most: int) -> int:
    above = np.flatnonzero(squared_norms(triangle)[0] > (SPARE_BELOW * floor) ** 2)
    return min(most, above[-1] + 1 if len(above) else 1)


@kernel
def _orthonormal(rows: np.ndarray) -> np.ndarray:
    basis = rows.copy()
    if len(basis) < GRAM_FROM or not orthonormalize_by_gram(basis):
        basis = rows.copy()
        orthonormalize(basis)
    return basis


@kernel
def leading_rows(block: np.ndarray, floor: float, most: int) -> np.ndarray:
    """Return up to `most` rows, among which are the directions above the floor, at a fifth of the cost of an SVD.

    A pivoted triangle finds the leading directions roughly. Those near the floor are then sharpened: by the singular
    vectors of that corner of the triangle, or by one step of subspace iteration.
    """
    count, length = block.shape
    is_large = min(count, length) >= GRAM_FROM and length <= 2 * count
    if is_large and 0 < GRAM_RESOLVES**2 * squared_norms(block)[0].sum() < floor**2:
        triangle = gram_triangle(block, (SPARE_BELOW * floor) ** 2 / length)
        if len(triangle):
            basis = _orthonormal(triangle[: _candidates(triangle, floor, min(most, count))])
            settled = int(SETTLED_SHARE * len(basis))
            corner = triangle[settled:] @ np.conj(basis[settled:]).T
            turn = np.linalg.eigh(np.conj(corner).T @ corner)[1]
            turned = np.conj(turn).T @ basis[settled:]
            for row in range(len(turned)):
                for column in range(length):
                    basis[len(basis) - 1 - row, column] = turned[row, column]
            return basis
    triangle = pivoted_triangle(block)
    basis = np.conj(triangle[: _candidates(triangle, floor, most)]) @ block
    orthonormalize(basis)
    return basis


@kernel
def all_rows(block: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span those of the block."""
    if block.shape[0] >= block.shape[1]:
        return np.eye(block.shape[1], dtype=block.dtype)
    return _orthonormal(block)
