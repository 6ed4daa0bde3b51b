"""Between the positive matrices of a proof and the matrices that a solver is given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dnpo_cli.proof.moments.certificate import PositiveMatrix
from dnpo_cli.solvers.sdp import AffineMatrix

MARGIN_PER_TOLERANCE = 1e-3
"""Each matrix may fall this fraction of the solver's tolerance below zero. Conservation laws
and pure states can leave no interior point, and solvers then stall. No proof depends on it."""

NEGLIGIBLE_DIAGONAL = 1e-14
SLACKS_PER_MATRIX = 12


@dataclass(frozen=True)
class Block:
    """The solver's matrix is R M R^T + margin, where R rescales rows and drops those that vanish."""

    affine: AffineMatrix
    rows: sparse.csr_array

    @classmethod
    def of(cls, matrix: PositiveMatrix, moments: int, tolerance: float) -> Block:
        entries = matrix.entries.middle[:, :moments]
        diagonal = abs(entries[np.arange(matrix.size) * (matrix.size + 1)]).sum(axis=1)
        # A zero on the diagonal is a forced kernel: its row could only be zero too.
        kept = np.flatnonzero(diagonal > NEGLIGIBLE_DIAGONAL * diagonal.max())
        size = len(kept)
        rows = sparse.csr_array((diagonal[kept] ** -0.5, (np.arange(size), kept)), shape=(size, matrix.size))
        entries = sparse.csr_array(sparse.kron(rows, rows)) @ entries
        return cls(AffineMatrix(size, entries), rows).loosened(MARGIN_PER_TOLERANCE * tolerance)

    def loosened(self, margin: float) -> Block:
        size, entries = self.affine.size, self.affine.entries
        places = (np.arange(size) * (size + 1), np.zeros(size, int))
        raised = sparse.csr_array((np.full(size, margin), places), shape=entries.shape)
        return Block(AffineMatrix(size, sparse.csr_array(entries + raised)), self.rows)

    def restored(self, factor: np.ndarray, time_change: np.ndarray | None = None) -> np.ndarray:
        """Return a dual factor as one for M itself, its time basis changed by the given matrix."""
        change = np.ones((1, 1)) if time_change is None else time_change
        return sparse.csr_array(sparse.kron(change, self.rows.T)) @ factor


def affine_matrices(blocks: list[Block], moments: int, slacks: int = 0) -> tuple[AffineMatrix, ...]:
    """The variables are the moments and then the slacks. Diagonal matrices keep each slack between -1 and 1."""
    matrices = []
    for size, entries in ((block.affine.size, block.affine.entries) for block in blocks if block.affine.size):
        matrices.append(
            AffineMatrix(
                size, sparse.csr_array((entries.data, entries.indices, entries.indptr), (size**2, moments + slacks))
            )
        )
    for first in range(moments, moments + slacks, SLACKS_PER_MATRIX):
        size = 2 * min(SLACKS_PER_MATRIX, moments + slacks - first)
        places = np.arange(size)
        values = np.concatenate([np.ones(size), (-1.0) ** places])
        columns = np.concatenate([0 * places, first + places // 2])
        entries = sparse.csr_array((values, (np.tile(places * (size + 1), 2), columns)), (size**2, moments + slacks))
        matrices.append(AffineMatrix(size, entries))
    return tuple(matrices)


def slack_matrices(slacks: int) -> int:
    return -(-slacks // SLACKS_PER_MATRIX)
