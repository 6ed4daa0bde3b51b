"""Writes a block matrix X as M B, where B has orthonormal rows, and measures what that loses.

Nothing about how B was found is trusted: the loss |X - M B| and the defect |B dag(B) - 1| are computed afterwards.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from dnpo_cli.compiled import kernel
from dnpo_cli.engines.train.core import blocks
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.matrices import product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.train.bases.lapack import singular_rows
from dnpo_cli.proof.train.bases.rows import EXACT_UP_TO, all_rows, leading_rows, most_candidates
from dnpo_cli.proof.train.core.interface import TIE, Truncation

THREADED_FROM = 40**2
"""Entries of the largest block."""


class Split(NamedTuple):
    left: np.ndarray
    right: np.ndarray
    charges: np.ndarray
    """Of the index between them."""
    squared_loss: float
    defect: float
    rounding: float
    """What this adds to the distance of a state of norm 1, apart from the loss."""
    floor: float
    """The weight up to which directions were dropped."""


class Source(NamedTuple):
    """The matrix to split: `gate` times `matrix`, with the charges of its rows and columns."""

    matrix: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    isometry_is_left: bool
    gate: np.ndarray | None = None
    axes: blocks.Axes = (1, 1, 1, 1, 1)


def split(
    source: Source,
    truncation: Truncation | None,
    expected_floor: float,
    each: Map,
    floor_of: Callable[[np.ndarray], float] | None = None,
) -> Split:
    """Without a truncation, only rounding is lost. Small blocks go in one call, and large ones side by side.

    `floor_of` chooses the floor from the weights that were found, in place of the truncation.
    """
    if source.gate is None:  # of one type with a gate, so that one compiled kernel serves both
        source = source._replace(gate=np.zeros((0, 0), source.matrix.dtype))
    shared, largest = blocks.shared_charges(source.rows, source.columns)
    groups = [shared]
    if largest >= THREADED_FROM and len(shared) > 1 and each is not map:
        groups = [shared[::2].copy(), shared[1::2].copy()]
    else:
        each = map
    floor, most, by_svd = -1.0, 0, min(source.matrix.shape) <= EXACT_UP_TO
    if truncation is not None:
        floor, most = max(truncation.cutoff, expected_floor / 2), most_candidates(truncation.bond_dimension)
    decompositions, weights = zip(
        *each(lambda group: _decompose(*source, group, by_svd, floor, most), groups), strict=True
    )
    if truncation is not None:
        floor = floor_of(np.concatenate(weights)) if floor_of else _floor(np.concatenate(weights), truncation)
    counts = [np.count_nonzero(weight > floor) for weight in weights]
    charges = np.empty(sum(counts), np.int64)
    left = np.zeros((len(source.rows), len(charges)), source.matrix.dtype)
    right = np.zeros((len(charges), len(source.columns)), source.matrix.dtype)

    def finish(blocks_of_thread: Any, first: int) -> tuple[float, float, int, int]:
        return _finish(blocks_of_thread, floor, first, left, right, charges, source.isometry_is_left)

    losses, defects, kept, lengths = zip(*each(finish, decompositions, (0, counts[0])), strict=True)
    # The Gram matrix of k rows errs by the rounding of a product times k. B stands in for its isometry twice, in M
    # and in the loss, and each of those takes one product with B, whose Frobenius norm is the root of k.
    rounding = product_rounding(max(lengths))
    defect = math.sqrt(max(defects)) + rounding * max(kept)
    added = 2 * defect + 2 * rounding * math.sqrt(max(kept)) + ROUNDOFF
    return Split(left, right, charges, sum(losses), defect, added, floor)


@kernel
def _decompose(
    matrix: np.ndarray,
    row_charges: np.ndarray,
    column_charges: np.ndarray,
    transposed: bool,
    gate: np.ndarray,
    axes: blocks.Axes,
    wanted: np.ndarray,
    by_svd: bool,
    floor: float,
    most: int,
) -> tuple[Any, np.ndarray]:
    """Return a basis for each wanted block, and the weights of all their directions. `most` = 0 asks for all rows."""
    decompositions, weights, count = List(), np.empty(min(matrix.shape)), 0
    for charge in wanted:
        rows, columns = np.flatnonzero(row_charges == charge), np.flatnonzero(column_charges == charge)
        if len(gate):
            block = blocks.gated_block(matrix, gate, axes, rows, columns)
            block = block.T.copy() if transposed else block
        else:
            block = blocks.gather(matrix, rows, columns, transposed)
        if not most:
            basis = all_rows(block)
        elif by_svd:
            basis = singular_rows(block)
        else:
            basis = leading_rows(block, floor, most)
        projected, block_weights = blocks.project(block, basis)
        decompositions.append((charge, rows, columns, block, basis, projected, block_weights))
        for weight in block_weights:
            weights[count] = weight
            count += 1
    return decompositions, weights[:count]


@kernel
def _finish(
    decompositions: Any,
    floor: float,
    first: int,
    left: np.ndarray,
    right: np.ndarray,
    charges: np.ndarray,
    transposed: bool,
) -> tuple[float, float, int, int]:
    """Write the directions above the floor to both factors, from the inner index `first` on.

    Return the squared loss; and over the blocks, the largest squared defect, number of directions and their length.
    """
    squared_loss, squared_defect, most_kept, longest = 0.0, 0.0, 0, 0
    for charge, rows, columns, block, basis, projected, weights in decompositions:
        chosen = np.flatnonzero(weights > floor)
        if len(chosen) < len(basis):
            basis = blocks.gather(basis, chosen, np.arange(basis.shape[1]), False)
            projected = blocks.gather(projected, np.arange(len(projected)), chosen, False)
        inner = np.arange(first, first + len(chosen))
        charges[first : first + len(chosen)] = charge
        blocks.scatter(basis if transposed else projected, left, rows, inner, transposed)
        blocks.scatter(projected if transposed else basis, right, inner, columns, transposed)
        loss, defect = blocks.misfits(block, projected, basis)
        squared_loss, squared_defect = squared_loss + loss, max(squared_defect, defect)
        first, most_kept, longest = first + len(chosen), max(most_kept, len(chosen)), max(longest, block.shape[1])
    return squared_loss, squared_defect, most_kept, longest


@cache
def warm_up() -> None:
    """Load every kernel, so that a first run shows what its gates cost."""
    matrix = np.eye(2, dtype=complex)
    charges = blocks.joint_charges(np.arange(2), np.arange(1), 1)
    blocks.multiply(matrix, matrix, (charges, charges, charges), matrix.copy(), charges)
    blocks.product(matrix, matrix)
    split(Source(matrix, charges, charges, False), None, 0.0, map)


def _floor(weights: np.ndarray, truncation: Truncation) -> float:
    """The heaviest direction is always kept."""
    floor, excess = truncation.cutoff, len(weights) - truncation.bond_dimension
    if excess > 0:
        floor = max(floor, (1 + TIE) * float(np.partition(weights, excess - 1)[excess - 1]))
    return min(floor, math.nextafter(float(weights.max()), -1))
