"""Linear equalities A x = b, solved for a few pivot variables in terms of the rest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

RANK_TOLERANCE = 1e-13
"""On the Gram matrix of unit rows, so a row counts as dependent within about 3e-7."""


class Stage(NamedTuple):
    """Some variable groups, and equalities that hold only those and the variables of the stage before.

    Whatever those earlier variables are, its own can meet its independent equalities.
    """

    variables: slice
    rows: slice


class Dependence(NamedTuple):
    """Row numbers, and the matrix with rows[dependent] = combination rows[independent]."""

    independent: np.ndarray
    dependent: np.ndarray
    combination: Any
    """Dense, or from `split_by_stage` sparse."""


def split_by_stage(rows: sparse.csr_array, stages: Sequence[Stage]) -> Dependence:
    """No row depends on those of another stage."""
    found = [(stage.rows.start, split_dependent_rows(rows[stage.rows])) for stage in stages]
    return Dependence(
        np.concatenate([first + own.independent for first, own in found]),
        np.concatenate([first + own.dependent for first, own in found]),
        sparse.csr_array(sparse.block_diag([sparse.coo_array(own.combination) for _, own in found])),
    )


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
    scale = 1 + abs(combination) @ np.abs(right_side[independent])
    if not (np.abs(mismatch) > 1e-9 * scale).any():
        return None
    multipliers = np.zeros(len(right_side))
    multipliers[dependent], multipliers[independent] = mismatch, -(combination.T @ mismatch)
    multipliers /= mismatch @ mismatch
    return multipliers if np.abs(equalities.T @ multipliers).sum() < 0.1 else None


def pivots_of(rows: sparse.csr_array) -> np.ndarray:
    """Return a column for each independent row. Partial pivoting on the transpose picks well conditioned ones."""
    touched = np.unique(rows.indices)
    if rows.shape[0] > len(touched):
        raise np.linalg.LinAlgError("the equalities are dependent")
    if rows.shape[0]:
        _, swaps, _ = linalg.lapack.dgetrf(rows[:, touched].T.toarray(order="F"), overwrite_a=True)
        for first, second in enumerate(swaps):
            touched[[first, second]] = touched[[second, first]]
    return np.sort(touched[: rows.shape[0]])


class Elimination:
    """With B the pivot columns of independent rows, and N the free ones: x[pivots] = B^-1 (b - N x[free])."""

    def __init__(self, rows: sparse.csr_array, pivots: np.ndarray) -> None:
        self.pivots, self.free, columns = pivots, np.setdiff1d(np.arange(rows.shape[1]), pivots), rows.tocsc()
        self.free_columns = columns[:, self.free]
        self._free_rows = self.free_columns.T
        try:
            self.factors = splu(_with_short_indices(columns[:, pivots])) if len(pivots) else None
        except RuntimeError:
            raise np.linalg.LinAlgError("the equalities are dependent") from None

    def _solved(self, vector: np.ndarray, transposed: str) -> np.ndarray:
        return vector if self.factors is None else self.factors.solve(vector, transposed)

    def lift(self, free_values: np.ndarray, right_side: np.ndarray | float = 0) -> np.ndarray:
        """Return the x with these free values that has A x = right_side."""
        x = np.empty(len(self.free) + len(self.pivots))
        x[self.free], x[self.pivots] = free_values, self._solved(right_side - self.free_columns @ free_values, "N")
        return x

    def project(self, gradient: np.ndarray) -> np.ndarray:
        """Return the gradient along the free variables: the transpose of `lift`."""
        return gradient[self.free] - self._free_rows @ self.multipliers(gradient)

    def multipliers(self, gradient: np.ndarray) -> np.ndarray:
        """Return the m for which gradient - A^T m vanishes on the pivots."""
        return self._solved(gradient[self.pivots], "T")


def _with_short_indices(matrix: sparse.csc_array) -> sparse.csc_array:
    """SuperLU takes no others."""
    return sparse.csc_array((matrix.data, matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)), matrix.shape)
