"""Kernels for the blocks of one charge in a matrix. Each row and each column has a charge, and they meet if equal."""

import numpy as np

from dnpo_cli.compiled import kernel
from dnpo_cli.engines.train.core.lapack import orthonormalize, pivoted_triangle

SPARE_BELOW = 0.6
"""Directions down to this fraction of the floor are kept as candidates, as their weights are only estimates."""
Axes = tuple[int, int, int, int, int]
"""The size and the stride of a gate's index in its left and in its right cell, and the states of the latter."""


@kernel
def gather(matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray, transposed: bool) -> np.ndarray:
    block = np.empty((len(columns), len(rows)) if transposed else (len(rows), len(columns)), matrix.dtype)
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
def joint_charges(slow: np.ndarray, fast: np.ndarray, mask: int) -> np.ndarray:
    """Return the charges of two indices taken as one."""
    joint = np.empty(len(slow) * len(fast), np.int64)
    for i in range(len(slow)):
        for j in range(len(fast)):
            joint[i * len(fast) + j] = (slow[i] + fast[j]) & mask
    return joint


@kernel
def shared_charges(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the charges that have a block, and the most entries that one of those has."""
    present, count, largest = np.empty(len(rows), np.int64), 0, 0
    charge, highest = rows.min(), rows.max()
    while charge <= highest:
        following, matches = highest + 1, 0
        for other in rows:
            matches += other == charge
            following = min(following, other) if other > charge else following
        size = matches * int(np.count_nonzero(columns == charge))
        if size:
            present[count], count, largest = charge, count + 1, max(largest, size)
        charge = following
    return present[:count], largest


@kernel
def multiply(left: np.ndarray, right: np.ndarray, charges: tuple, out: np.ndarray, wanted: np.ndarray) -> None:
    """Write these blocks of left times right to `out`. `charges` are those of the three indices."""
    for charge in wanted:
        rows, inner = np.flatnonzero(charges[0] == charge), np.flatnonzero(charges[1] == charge)
        columns = np.flatnonzero(charges[2] == charge)
        if len(rows) and len(inner) and len(columns):
            scatter(gather(left, rows, inner, False) @ gather(right, inner, columns, False), out, rows, columns, False)


@kernel
def gated_block(pair: np.ndarray, gate: np.ndarray, axes: Axes, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return a block of the gate times `pair`, whose rows are (bond, left cell) and columns (right cell, bond)."""
    left_size, left_stride, right_size, right_stride, right_states = axes
    block, bond = np.zeros((len(rows), len(columns)), pair.dtype), pair.shape[1] // right_states
    firsts = np.searchsorted(columns, np.arange(right_states + 1) * bond)
    rights = np.arange(right_states) // right_stride % right_size
    for i in range(len(rows)):
        left, out = rows[i] // left_stride % left_size, block[i]
        for state, right in enumerate(rights):
            factors, state_columns = gate[left * right_size + right], columns[firsts[state] : firsts[state + 1]]
            part = out[firsts[state] : firsts[state + 1]]
            for left_source in range(left_size):
                for right_source in range(right_size):
                    factor = factors[left_source * right_size + right_source]
                    if factor != 0:
                        line = pair[rows[i] + (left_source - left) * left_stride]
                        shift = (right_source - right) * right_stride * bond
                        for j in range(len(state_columns)):
                            part[j] += factor * line[np.uint64(state_columns[j] + shift)]
    return block


@kernel
def apply_gate(
    pair: np.ndarray, gate: np.ndarray, axes: Axes, charges: tuple, out: np.ndarray, wanted: np.ndarray
) -> None:
    for charge in wanted:
        rows, columns = np.flatnonzero(charges[0] == charge), np.flatnonzero(charges[1] == charge)
        scatter(gated_block(pair, gate, axes, rows, columns), out, rows, columns, False)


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
        return np.eye(block.shape[1], dtype=block.dtype)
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
