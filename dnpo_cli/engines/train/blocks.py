"""Kernels for the blocks of one charge in a matrix. Each row and each column has a charge, and they meet if equal."""

import numpy as np

from dnpo_cli.compiled import kernel
from dnpo_cli.engines.train.lapack import orthonormalize, pivoted_triangle

SPARE_BELOW = 0.6
"""Directions down to this fraction of the floor are kept as candidates, as their weights are only estimates."""


@kernel
def gather(matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray, transposed: bool) -> np.ndarray:
    block = np.empty((len(columns), len(rows)) if transposed else (len(rows), len(columns)), np.complex128)
    for i in range(len(rows)):
        line = matrix[rows[i]]
        if transposed:
            for j in range(len(columns)):
                block[j, i] = line[columns[j]]
        else:
            for j in range(len(columns)):
                block[i, j] = line[columns[j]]
    return block


@kernel
def scatter(block: np.ndarray, matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray, transposed: bool) -> None:
    for i in range(len(rows)):
        line = matrix[rows[i]]
        if transposed:
            for j in range(len(columns)):
                line[columns[j]] = block[j, i]
        else:
            for j in range(len(columns)):
                line[columns[j]] = block[i, j]


@kernel
def joint_charges(slow: np.ndarray, fast: np.ndarray, modulus: int) -> np.ndarray:
    """Return the charges of two indices taken as one. A modulus of 0 leaves the sums as they are."""
    joint = np.empty(len(slow) * len(fast), np.int64)
    for i in range(len(slow)):
        for j in range(len(fast)):
            joint[i * len(fast) + j] = (slow[i] + fast[j]) % modulus if modulus else slow[i] + fast[j]
    return joint


@kernel
def shared_charges(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the charges that have a block, and the most entries that one of those has."""
    lowest = rows.min()
    sizes = np.zeros(rows.max() + 1 - lowest, np.int64)
    for place in range(len(sizes)):
        sizes[place] = np.count_nonzero(rows == lowest + place) * np.count_nonzero(columns == lowest + place)
    return lowest + np.flatnonzero(sizes), sizes.max()


@kernel
def multiply(left: np.ndarray, right: np.ndarray, charges: tuple, out: np.ndarray, wanted: np.ndarray) -> None:
    """Write these blocks of left times right to `out`. `charges` are those of the three indices."""
    for charge in wanted:
        rows, inner = np.flatnonzero(charges[0] == charge), np.flatnonzero(charges[1] == charge)
        columns = np.flatnonzero(charges[2] == charge)
        if len(rows) and len(inner) and len(columns):
            scatter(gather(left, rows, inner, False) @ gather(right, inner, columns, False), out, rows, columns, False)


@kernel
def gated_block(
    pair: np.ndarray, gate: np.ndarray, states: tuple[int, int], rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Return a block of the gate times `pair`, whose rows are (bond, left cell) and columns (right cell, bond)."""
    block, bond = np.zeros((len(rows), len(columns)), np.complex128), pair.shape[1] // states[1]
    firsts = np.searchsorted(columns, np.arange(states[1] + 1) * bond)
    for i in range(len(rows)):
        left, out = rows[i] % states[0], block[i]
        for right in range(states[1]):
            for source in range(len(gate)):
                factor = gate[left * states[1] + right, source]
                if factor != 0:
                    line, shift = pair[rows[i] - left + source // states[1]], (source % states[1] - right) * bond
                    for j in range(firsts[right], firsts[right + 1]):
                        out[j] += factor * line[np.uint64(columns[j] + shift)]
    return block


@kernel
def _squared_norms(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return those of the rows, and of the columns."""
    of_rows, of_columns = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            square = matrix[i, j].real ** 2 + matrix[i, j].imag ** 2
            of_rows[i] += square
            of_columns[j] += square
    return of_rows, of_columns


@kernel
def leading_rows(block: np.ndarray, floor: float, most: int) -> np.ndarray:
    """Return orthonormal rows near the leading right singular vectors, at a third of the cost of finding those.

    A pivoted QR decomposition finds the leading directions roughly, and one step of subspace iteration sharpens them.
    """
    triangle = pivoted_triangle(block)
    above = np.flatnonzero(_squared_norms(triangle)[0] > (SPARE_BELOW * floor) ** 2)
    basis = np.conj(triangle[: min(most, above[-1] + 1 if len(above) else 1)]) @ block
    orthonormalize(basis)
    return basis


@kernel
def all_rows(block: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span those of the block."""
    if block.shape[0] >= block.shape[1]:
        return np.eye(block.shape[1], dtype=np.complex128)
    basis = block.copy()
    orthonormalize(basis)
    return basis


@kernel
def project(block: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the block in the basis, and its norm along each direction."""
    projected = block @ np.conj(basis).T
    return projected, np.sqrt(_squared_norms(projected)[1])


@kernel
def misfits(block: np.ndarray, projected: np.ndarray, basis: np.ndarray) -> tuple[float, float]:
    """Return the squared Frobenius norms of block - projected basis and of basis dag(basis) - 1."""
    if not len(basis):
        return _squared_norms(block)[0].sum(), 0.0
    gram = basis @ np.conj(basis).T
    for k in range(len(gram)):
        gram[k, k] -= 1
    return _squared_norms(block - projected @ basis)[0].sum(), _squared_norms(gram)[0].sum()
