"""Kernels for the blocks of one charge in a matrix. Each row and each column has a charge, and they meet if equal."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dnpo_cli.compiled import kernel
from dnpo_cli.parallel import Map, side_by_side
from dnpo_cli.proof.train.blocks.rows import squared_norms

THREADED_FROM = 40**2
"""Entries of the largest block."""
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
def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Kernels use SciPy's BLAS. NumPy has another, whose waiting threads would take their cores."""
    return left @ right


@kernel
def multiply(left: np.ndarray, right: np.ndarray, charges: tuple, out: np.ndarray, wanted: np.ndarray) -> None:
    """Write these blocks of left times right to `out`. `charges` are those of the three indices."""
    for charge in wanted:
        rows, inner = np.flatnonzero(charges[0] == charge), np.flatnonzero(charges[1] == charge)
        columns = np.flatnonzero(charges[2] == charge)
        if len(rows) and len(inner) and len(columns):
            scatter(gather(left, rows, inner, False) @ gather(right, inner, columns, False), out, rows, columns, False)


def by_blocks(work: Callable[[np.ndarray], None], rows: np.ndarray, columns: np.ndarray, each: Map) -> None:
    """Call it with the charges that have a block, in two halves side by side if those are large."""
    wanted, largest = shared_charges(rows, columns)
    if largest < THREADED_FROM:
        work(wanted)
    else:
        side_by_side(each, work, (wanted[::2].copy(), wanted[1::2].copy()))


def block_product(left: np.ndarray, right: np.ndarray, charges: tuple[np.ndarray, ...], each: Map) -> np.ndarray:
    out = np.zeros((len(left), right.shape[1]), left.dtype)
    by_blocks(partial(multiply, left, right, charges, out), charges[1], charges[1], each)
    return out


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
def project(block: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the block in the basis, and its norm along each direction."""
    projected = block @ np.conj(basis).T
    return projected, np.sqrt(squared_norms(projected)[1])
