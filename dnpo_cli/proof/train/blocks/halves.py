"""Writes a block matrix X as M B, where B has nearly orthonormal rows and M = X dag(B)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from dnpo_cli.compiled import kernel
from dnpo_cli.parallel import Map, side_by_side
from dnpo_cli.proof.train.blocks import kernels
from dnpo_cli.proof.train.blocks.lapack import singular_rows
from dnpo_cli.proof.train.blocks.rows import EXACT_UP_TO, all_rows, leading_rows, most_candidates
from dnpo_cli.proof.train.core.interface import TIE, Truncation

Finish = Callable[..., tuple[float, float, int, int]]
"""A kernel that calls `keep` for each of some blocks, with its other arguments, and measures the result. It returns the
squared loss; and over the blocks, the largest squared defect, number of directions and their length."""


class Halves(NamedTuple):
    left: np.ndarray
    right: np.ndarray
    charges: np.ndarray
    """Of the index between them."""
    floor: float
    """The weight up to which directions were dropped."""
    squared_loss: float
    squared_defect: float
    most_rows: int
    longest_row: int


class Source(NamedTuple):
    """The matrix to split: `gate` times `matrix`, with the charges of its rows and columns."""

    matrix: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    isometry_is_left: bool
    gate: np.ndarray | None = None
    axes: kernels.Axes = (1, 1, 1, 1, 1)


def halves_of(
    source: Source,
    finish: Finish,
    truncation: Truncation | None,
    expected_floor: float,
    each: Map,
    floor_of: Callable[[np.ndarray], float] | None = None,
) -> Halves:
    """Without a truncation, only rounding is lost. Small blocks go in one call, and large ones side by side.

    `floor_of` chooses the floor from the weights that were found, in place of the truncation.
    """
    if source.gate is None:  # of one type with a gate, so that one compiled kernel serves both
        source = source._replace(gate=np.zeros((0, 0), source.matrix.dtype))
    shared, largest = kernels.shared_charges(source.rows, source.columns)
    groups = [shared]
    if largest >= kernels.THREADED_FROM and len(shared) > 1 and each is not map:
        groups = [shared[::2].copy(), shared[1::2].copy()]
    floor, most, by_svd = -1.0, 0, min(source.matrix.shape) <= EXACT_UP_TO
    if truncation is not None:
        floor, most = max(truncation.cutoff, expected_floor / 2), most_candidates(truncation.bond_dimension)
    decompositions, weights = zip(
        *side_by_side(each, lambda group: _decompose(*source, group, by_svd, floor, most), groups), strict=True
    )
    if truncation is not None:
        floor = floor_of(np.concatenate(weights)) if floor_of else _floor(np.concatenate(weights), truncation)
    counts = [np.count_nonzero(weight > floor) for weight in weights]
    charges = np.empty(sum(counts), np.int64)
    left = np.zeros((len(source.rows), len(charges)), source.matrix.dtype)
    right = np.zeros((len(charges), len(source.columns)), source.matrix.dtype)

    def of_thread(own: Any, first: int) -> tuple[float, float, int, int]:
        return finish(own, floor, first, left, right, charges, source.isometry_is_left)

    losses, defects, kept, lengths = zip(*side_by_side(each, of_thread, decompositions, (0, *counts[:-1])), strict=True)
    return Halves(left, right, charges, floor, sum(losses), max(defects), max(kept), max(lengths))


@kernel
def _decompose(
    matrix: np.ndarray,
    row_charges: np.ndarray,
    column_charges: np.ndarray,
    transposed: bool,
    gate: np.ndarray,
    axes: kernels.Axes,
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
            block = kernels.gated_block(matrix, gate, axes, rows, columns)
            block = block.T.copy() if transposed else block
        else:
            block = kernels.gather(matrix, rows, columns, transposed)
        if not most:
            basis = all_rows(block)
        elif by_svd:
            basis = singular_rows(block)
        else:
            basis = leading_rows(block, floor, most)
        projected, block_weights = kernels.project(block, basis)
        decompositions.append((charge, rows, columns, block, basis, projected, block_weights))
        for weight in block_weights:
            weights[count] = weight
            count += 1
    return decompositions, weights[:count]


@kernel
def keep(
    decomposition: Any,
    floor: float,
    first: int,
    left: np.ndarray,
    right: np.ndarray,
    charges: np.ndarray,
    transposed: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Write the directions of a block above the floor to both factors, from the inner index `first` on.

    Return its X, M and B.
    """
    charge, rows, columns, block, basis, projected, weights = decomposition
    chosen = np.flatnonzero(weights > floor)
    if len(chosen) < len(basis):
        basis = kernels.gather(basis, chosen, np.arange(basis.shape[1]), False)
        projected = kernels.gather(projected, np.arange(len(projected)), chosen, False)
    inner = np.arange(first, first + len(chosen))
    charges[first : first + len(chosen)] = charge
    kernels.scatter(basis if transposed else projected, left, rows, inner, transposed)
    kernels.scatter(projected if transposed else basis, right, inner, columns, transposed)
    return block, projected, basis


def _floor(weights: np.ndarray, truncation: Truncation) -> float:
    """The heaviest direction is always kept."""
    floor, excess = truncation.cutoff, len(weights) - truncation.bond_dimension
    if excess > 0:
        floor = max(floor, (1 + TIE) * float(np.partition(weights, excess - 1)[excess - 1]))
    return min(floor, math.nextafter(float(weights.max()), -1))
