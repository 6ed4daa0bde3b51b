"""Writes a block matrix X as M B, where B has orthonormal rows, and measures what that loses.

Nothing about how B was found is trusted: the loss |X - M B| and the defect |B dag(B) - 1| are computed afterwards.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnpo_cli.engines.mps import blocks
from dnpo_cli.parallel import Map
from dnpo_cli.proof.checker.matrix_product import TIE
from dnpo_cli.proof.dense import product_rounding
from dnpo_cli.proof.rounding import ROUNDOFF

EXACT_UP_TO = 32
"""A matrix this small gets a true SVD. Where there are few choices, the checker has to make the very same."""
THREADED_FROM = 96
SPARE_ROWS = 1.125


@dataclass(frozen=True)
class Truncation:
    cutoff: float
    """Directions of at most this weight are dropped."""
    bond_dimension: int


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


class _Block(NamedTuple):
    charge: int
    rows: np.ndarray
    columns: np.ndarray
    matrix: np.ndarray
    basis: np.ndarray
    projected: np.ndarray
    weights: np.ndarray


BlockSource = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Takes rows and columns, and gives that block, transposed if the isometry is to be the left factor."""


def split(
    source: BlockSource,
    charges: tuple[np.ndarray, np.ndarray],
    isometry_is_left: bool,
    truncation: Truncation | None,
    expected_floor: float,
    each: Map,
) -> Split:
    """`charges` are those of the rows and of the columns. Without a truncation, only rounding is lost."""
    size = min(map(len, charges))
    shared = set(charges[0].tolist()).intersection(charges[1].tolist())
    each = each if size >= THREADED_FROM and len(shared) > 1 else map

    def decompose(place: tuple[int, np.ndarray, np.ndarray]) -> _Block:
        matrix = source(*place[1:])
        if truncation is None:
            basis = blocks.all_rows(matrix)
        elif size <= EXACT_UP_TO:
            basis = np.ascontiguousarray(np.linalg.svd(matrix, full_matrices=False)[2])
        else:
            most = int(SPARE_ROWS * truncation.bond_dimension) + 2
            basis = blocks.leading_rows(matrix, max(truncation.cutoff, expected_floor / 2), most)
        return _Block(*place, matrix, basis, *blocks.project(matrix, basis))

    places = [(charge, (charges[0] == charge).nonzero()[0], (charges[1] == charge).nonzero()[0]) for charge in shared]
    found = list(each(decompose, sorted(places, key=lambda place: -len(place[1]) * len(place[2]))))
    floor = -1.0 if truncation is None else _floor(np.concatenate([block.weights for block in found]), truncation)
    kept = [(block.weights > floor).nonzero()[0] for block in found]
    counts = list(map(len, kept))
    left, right = np.zeros((len(charges[0]), sum(counts)), complex), np.zeros((sum(counts), len(charges[1])), complex)
    inner = np.arange(sum(counts))

    def finish(block: _Block, chosen: np.ndarray, stop: int) -> tuple[float, float]:
        basis, projected, own = block.basis, block.projected, inner[stop - len(chosen) : stop]
        if len(chosen) < len(basis):
            basis, projected = basis[chosen], projected.take(chosen, axis=1)
        blocks.scatter(basis if isometry_is_left else projected, left, block.rows, own, isometry_is_left)
        blocks.scatter(projected if isometry_is_left else basis, right, own, block.columns, isometry_is_left)
        return blocks.misfits(block.matrix, projected, basis)

    losses, defects = zip(*each(finish, found, kept, np.cumsum(counts).tolist()), strict=True)
    # The Gram matrix of k rows errs by the rounding of a product times k. B stands in for its isometry twice, in M
    # and in the loss, and each of those takes one product with B, whose Frobenius norm is the root of k.
    rounding, most = product_rounding(max(block.matrix.shape[1] for block in found)), max(counts)
    defect = math.sqrt(max(defects)) + rounding * most
    added = 2 * defect + 2 * rounding * math.sqrt(most) + ROUNDOFF
    return Split(left, right, np.repeat([block.charge for block in found], counts), sum(losses), defect, added, floor)


def _floor(weights: np.ndarray, truncation: Truncation) -> float:
    """The heaviest direction is always kept."""
    floor, excess = truncation.cutoff, len(weights) - truncation.bond_dimension
    if excess > 0:
        floor = max(floor, (1 + TIE) * float(np.partition(weights, excess - 1)[excess - 1]))
    return min(floor, math.nextafter(float(weights.max()), -1))
