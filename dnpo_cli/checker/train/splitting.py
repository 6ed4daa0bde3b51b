"""The checker's own measurement of a split X = M B. It multiplies the two factors out."""

from __future__ import annotations

from typing import Any

import numpy as np

from dnpo_cli.compiled import kernel
from dnpo_cli.proof.train.blocks.halves import keep


@kernel
def _squares(matrix: np.ndarray) -> float:
    total = 0.0
    for line in matrix:
        of_line = 0.0
        for entry in line:
            of_line += entry.real**2 + entry.imag**2
        total += of_line
    return total


@kernel
def measured(
    decompositions: Any,
    floor: float,
    first: int,
    left: np.ndarray,
    right: np.ndarray,
    charges: np.ndarray,
    transposed: bool,
) -> tuple[float, float, int, int]:
    """It is a `Finish`."""
    squared_loss, squared_defect, most_rows, longest = 0.0, 0.0, 0, 0
    for decomposition in decompositions:
        block, rest, basis = keep(decomposition, floor, first, left, right, charges, transposed)
        rows, length = basis.shape
        first, most_rows, longest = first + rows, max(most_rows, rows), max(longest, length)
        if not rows:
            squared_loss += _squares(block)
            continue
        gram = basis @ np.conj(basis).T
        for row in range(rows):
            gram[row, row] -= 1
        squared_loss, squared_defect = (
            squared_loss + _squares(block - rest @ basis),
            max(squared_defect, _squares(gram)),
        )
    return squared_loss, squared_defect, most_rows, longest
