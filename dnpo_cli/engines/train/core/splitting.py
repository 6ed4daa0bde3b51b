"""Writes a block matrix X as M B, where B has orthonormal rows, and measures what that loses.

Nothing about how B was found is trusted: the loss |X - M B| and the defect |B dag(B) - 1| are computed afterwards.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dnpo_cli.compiled import kernel
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.matrices import product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.train.blocks import kernels
from dnpo_cli.proof.train.blocks.halves import Source, halves_of, keep
from dnpo_cli.proof.train.blocks.lapack import half_gram
from dnpo_cli.proof.train.blocks.rows import squared_norms
from dnpo_cli.proof.train.core.interface import Truncation

LARGEST_DOUBT = 1e-3
"""As a share of a squared loss."""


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


def split(
    source: Source,
    truncation: Truncation | None,
    expected_floor: float,
    each: Map,
    floor_of: Callable[[np.ndarray], float] | None = None,
) -> Split:
    """The arguments are as for `halves_of`."""
    halves = halves_of(source, _finish, truncation, expected_floor, each, floor_of)
    # The Gram matrix of k rows errs by the rounding of a product times k. B stands in for its isometry twice, in M
    # and in the loss, and each of those takes one product with B, whose Frobenius norm is the root of k.
    rounding = product_rounding(halves.longest_row)
    defect = math.sqrt(halves.squared_defect) + rounding * halves.most_rows
    added = 2 * defect + 2 * rounding * math.sqrt(halves.most_rows) + ROUNDOFF
    return Split(halves.left, halves.right, halves.charges, halves.squared_loss, defect, added, halves.floor)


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
    squared_loss, squared_defect, most_kept, longest = 0.0, 0.0, 0, 0
    for decomposition in decompositions:
        block, projected, basis = keep(decomposition, floor, first, left, right, charges, transposed)
        loss, defect = _misfits(block, projected, basis)
        squared_loss, squared_defect = squared_loss + loss, max(squared_defect, defect)
        first, most_kept, longest = first + len(basis), max(most_kept, len(basis)), max(longest, block.shape[1])
    return squared_loss, squared_defect, most_kept, longest


@kernel
def _squared_defect(basis: np.ndarray) -> float:
    """Return the squared Frobenius norm of basis dag(basis) - 1."""
    gram, on_diagonal = half_gram(basis, True), 0.0
    for k in range(len(gram)):
        on_diagonal += (gram[k, k].real - 1) ** 2
        gram[k, k] = 0
    return on_diagonal + 2 * squared_norms(gram)[0].sum()


@kernel
def _misfits(block: np.ndarray, projected: np.ndarray, basis: np.ndarray) -> tuple[float, float]:
    """Bound the squared Frobenius norm of block - projected basis, and return the squared defect of the basis.

    A large loss takes no product. With the true isometry it is |X|^2 - |M|^2. The computed M is within s |X| of that
    one, where s is the defect plus the rounding of the Gram matrix and of M. Each squared norm is a sum of sums.
    """
    whole = squared_norms(block)[0].sum()
    if not len(basis):
        return whole, 0.0
    (count, length), defect = block.shape, _squared_defect(basis)
    rounding = 3 * (length + 1) * ROUNDOFF * 2.02 * len(basis)
    doubt = whole * (2.01 * (np.sqrt(defect) + rounding) + 4 * (count + length + 4) * ROUNDOFF)
    loss = whole - squared_norms(projected)[0].sum()
    if doubt < LARGEST_DOUBT * loss:
        return loss + doubt, defect
    return squared_norms(block - projected @ basis)[0].sum(), defect


@cache
def warm_up() -> None:
    """Load every kernel, so that a first run shows what its gates cost."""
    matrix = np.eye(2, dtype=complex)
    charges = kernels.joint_charges(np.arange(2), np.arange(1), 1)
    kernels.multiply(matrix, matrix, (charges, charges, charges), matrix.copy(), charges)
    kernels.product(matrix, matrix)
    split(Source(matrix, charges, charges, False), None, 0.0, map)
