"""Linear equalities A x = b, solved for a few pivot variables in terms of the rest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

RANK_TOLERANCE = 1e-13
"""On the Gram matrix of unit rows, so a row counts as dependent within about 3e-7."""


class Dependence(NamedTuple):
    """Row numbers, and the matrix with rows[dependent] = combination rows[independent]."""

    independent: np.ndarray
    dependent: np.ndarray
    combination: np.ndarray


def split_dependent_rows(rows: sparse.csr_array) -> Dependence:
    norms = np.sqrt(rows.multiply(rows).sum(axis=1))
    if not norms.any():
        return Dependence(np.zeros(0, int), np.arange(len(norms)), np.zeros((len(norms), 0)))
    norms[norms == 0] = 1
    unit = sparse.diags_array(1 / norms) @ rows
    factor, order, rank, _ = linalg.lapack.dpstrf((unit @ unit.T).toarray(), tol=RANK_TOLERANCE)
    independent, dependent = order[:rank] - 1, order[rank:] - 1
    combination = linalg.solve_triangular(factor[:rank, :rank], factor[:rank, rank:], check_finite=False).T
    return Dependence(independent, dependent, combination * norms[dependent, None] / norms[independent])


def contradiction(equalities: sparse.csr_array, right_side: np.ndarray, dependence: Dependence) -> np.ndarray | None:
    """Return multipliers m with A^T m = 0 and b . m = 1 if the equalities contradict each other."""
    independent, dependent, combination = dependence
    mismatch = right_side[dependent] - combination @ right_side[independent]
    scale = 1 + np.abs(combination) @ np.abs(right_side[independent])
    if not (np.abs(mismatch) > 1e-9 * scale).any():
        return None
    multipliers = np.zeros(len(right_side))
    multipliers[dependent], multipliers[independent] = mismatch, -mismatch @ combination
    multipliers /= mismatch @ mismatch
    return multipliers if np.abs(equalities.T @ multipliers).sum() < 0.1 else None


@dataclass(frozen=True)
class Elimination:
    """With B the pivot columns and N the free ones: x[pivots] = B^-1 (b - N x[free])."""

    row_count: int
    rows: np.ndarray
    """The independent equalities; the others are ignored."""
    pivots: np.ndarray
    free: np.ndarray
    pivot_inverse: np.ndarray
    free_columns: sparse.csc_array

    @classmethod
    def of(cls, equalities: sparse.csr_array, dependence: Dependence) -> Elimination:
        rows = np.sort(dependence.independent)
        kept = equalities[rows].tocsc()
        touched = np.flatnonzero(np.diff(kept.indptr))
        if len(rows):
            # Partial pivoting on the transpose picks columns that make B well conditioned.
            _, swaps, _ = linalg.lapack.dgetrf(kept[:, touched].T.toarray(order="F"), overwrite_a=True)
            for first, second in enumerate(swaps):
                touched[[first, second]] = touched[[second, first]]
        pivots = np.sort(touched[: len(rows)])
        free = np.setdiff1d(np.arange(equalities.shape[1]), pivots)
        return cls(equalities.shape[0], rows, pivots, free, np.linalg.inv(kept[:, pivots].toarray()), kept[:, free])

    def lift(self, free_values: np.ndarray, right_side: np.ndarray | None = None) -> np.ndarray:
        """Return the x with these free values that has A x = right_side, or A x = 0 without one."""
        x = np.empty(len(self.free) + len(self.pivots))
        target = 0 if right_side is None else right_side[self.rows]
        x[self.free], x[self.pivots] = (free_values, self.pivot_inverse @ (target - self.free_columns @ free_values))
        return x

    def project(self, gradient: np.ndarray) -> np.ndarray:
        """Return the gradient along the free variables: the transpose of `lift`."""
        return gradient[self.free] - self.free_columns.T @ (gradient[self.pivots] @ self.pivot_inverse)

    def multipliers(self, gradient: np.ndarray) -> np.ndarray:
        """Return the m for which gradient - A^T m vanishes on the pivots."""
        multipliers = np.zeros(self.row_count)
        multipliers[self.rows] = gradient[self.pivots] @ self.pivot_inverse
        return multipliers
