"""The Newton system H dx = g, restricted to the steps that keep the equalities.

H has one diagonal block for each variable group, and only the equalities tie
groups together. Two things keep the dense factorization small:

- the equalities are eliminated, which removes one variable for each;
- in every group but the largest, the variables that no equality touches are
  factored out first, on their own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np
from scipy import linalg

from dnpo_cli.compiled import kernel
from dnpo_cli.solvers.equalities import Elimination
from dnpo_cli.solvers.native.cholesky import factor_in_place
from dnpo_cli.solvers.native.cones import ScaledCone
from dnpo_cli.solvers.native.schur import GroupSchur
from dnpo_cli.solvers.sdp import Sdp
from dnpo_cli.solvers.threads import BlasThreads


@kernel
def scatter(
    block: np.ndarray,
    row_places: np.ndarray,
    column_places: np.ndarray,
    lower_only: bool,
    core: np.ndarray,
    border: np.ndarray,
) -> None:
    """Store a block of a symmetric matrix whose leading rows are `core` (lower triangle) and the rest `border`."""
    size = len(core)
    for a in range(len(row_places)):
        for b in range(a + 1 if lower_only else len(column_places)):
            i, k = max(row_places[a], column_places[b]), min(row_places[a], column_places[b])
            if i < size:
                core[i, k] = block[a, b]
            else:
                border[i - size, k] = block[a, b]
                if k >= size:
                    border[k - size, i] = block[a, b]


@kernel
def eliminate(
    core: np.ndarray, starts: np.ndarray, rows: np.ndarray, values: np.ndarray, y: np.ndarray, z: np.ndarray
) -> None:
    """Add N^T z N - N^T y - y^T N to the lower triangle of `core`, for N in compressed columns."""
    used = np.flatnonzero(starts[1:] != starts[:-1])
    column = np.empty(len(y))
    for i in range(len(core)):
        target = core[i]
        for q in range(len(y)):
            column[q] = y[q, i]
        for e in range(starts[i], starts[i + 1]):
            y_row, z_row, value = y[rows[e]], z[rows[e]], values[e]
            for k in range(i + 1):
                target[k] -= value * y_row[k]
            for q in range(len(y)):
                column[q] -= value * z_row[q]
        for other in used:
            if other > i:
                break
            total = 0.0
            for e in range(starts[other], starts[other + 1]):
                total += values[e] * column[rows[e]]
            target[other] -= total


def _cholesky(matrix: np.ndarray, shift: float) -> np.ndarray:
    """Factor a lower triangle in place, its diagonal raised by the fraction `shift`; return U with U^T U."""
    diagonal = np.einsum("ii->i", matrix)
    diagonal += shift * np.abs(diagonal) + np.finfo(float).tiny ** 0.5
    return factor_in_place(matrix)


def _solve_upper(factor: np.ndarray, vector: np.ndarray, transposed: bool) -> np.ndarray:
    return linalg.blas.dtrsv(factor, vector, trans=int(transposed)) if len(vector) else vector


@dataclass
class _SideGroup:
    """A group whose `private` variables are factored out, leaving a Schur complement on the `shared` ones."""

    schur: GroupSchur
    start: int
    private: np.ndarray
    shared: np.ndarray
    factor: np.ndarray
    coupling: np.ndarray


class NewtonSystem:
    def __init__(self, sdp: Sdp, cones: Sequence[ScaledCone], elimination: Elimination, threads: BlasThreads) -> None:
        self._threads = threads
        self.elimination = elimination
        self.factorization_seconds = 0.0
        touched = np.zeros(len(sdp.objective), bool)
        touched[sdp.equalities.indices] = True
        largest = max(sdp.groups, key=lambda group: group.variables)
        in_core = np.ones_like(touched)
        self._sides: list[_SideGroup] = []
        remaining = iter(cones)
        for group, variables in zip(sdp.groups, sdp.group_slices(), strict=True):
            own = [next(remaining) for _ in range(len(group.matrices) * len(group.node_vectors))]
            if group is largest:
                self._main, self._main_start = GroupSchur(group, own), variables.start
                continue
            in_core[variables] = touched[variables]
            private, shared = (variables.start + np.flatnonzero(touched[variables] == side) for side in (0, 1))
            empty = np.zeros((0, 0))
            self._sides.append(_SideGroup(GroupSchur(group, own), variables.start, private, shared, empty, empty))
        self._core_of_free = in_core[elimination.free]
        self._core_variables = elimination.free[self._core_of_free]
        self._columns = elimination.free_columns[:, self._core_of_free]
        self._places = _places(len(touched), self._core_variables, elimination.pivots)
        self._core = np.empty((len(self._core_variables),) * 2)
        self._factor = self._core
        self._border = np.empty((len(elimination.pivots), len(self._core) + len(elimination.pivots)))
        self._mixed = np.empty_like(self._border)

    def factor(self, shift: float) -> None:
        """Assemble and factor the system at the cones' current scaling."""
        size, pivots = len(self._core), len(self.elimination.pivots)
        self._core.fill(0)
        border = self._border
        border.fill(0)
        _assemble(self._main, self._places[self._main_start :], self._core, border)
        for side in self._sides:
            places = self._places[side.shared]
            scatter(self._condense(side, shift), places, places, True, self._core, border)
        if pivots:
            inverse, columns = self.elimination.pivot_inverse, self._columns
            with self._threads.for_size(size + pivots):
                mixed = np.matmul(inverse.T, border, out=self._mixed)
                between_pivots = mixed[:, size:] @ inverse
            starts, rows = columns.indptr.astype(np.uint32), columns.indices.astype(np.uint32)
            eliminate(self._core, starts, rows, columns.data, mixed, between_pivots)
        self._factor = self._timed_cholesky(self._core, shift)

    def _timed_cholesky(self, matrix: np.ndarray, shift: float) -> np.ndarray:
        started = perf_counter()
        try:
            with self._threads.for_size(len(matrix)):
                return _cholesky(matrix, shift)
        finally:
            self.factorization_seconds += perf_counter() - started

    def _condense(self, side: _SideGroup, shift: float) -> np.ndarray:
        private, total = len(side.private), side.schur.group.variables
        core, border = np.zeros((private, private)), np.zeros((len(side.shared), total))
        _assemble(side.schur, _places(total, side.private - side.start, side.shared - side.start), core, border)
        side.factor = self._timed_cholesky(core, shift)
        side.coupling = linalg.solve_triangular(side.factor, border[:, :private].T, trans="T", check_finite=False)
        return border[:, private:] - side.coupling.T @ side.coupling

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        """Return the step of the free variables, given the gradient along them."""
        elimination = self.elimination
        whole = np.zeros(len(self._places))
        whole[elimination.free] = gradient
        halves = [_solve_upper(side.factor, whole[side.private], True) for side in self._sides]
        for side, half in zip(self._sides, halves, strict=True):
            whole[side.shared] -= half @ side.coupling
        free_step = np.zeros(len(gradient))
        core_half = _solve_upper(self._factor, elimination.project(whole)[self._core_of_free], True)
        free_step[self._core_of_free] = _solve_upper(self._factor, core_half, False)
        step = elimination.lift(free_step)
        for side, half in zip(self._sides, halves, strict=True):
            step[side.private] = _solve_upper(side.factor, half - side.coupling @ step[side.shared], False)
        return step[elimination.free]


def _places(total: int, leading: np.ndarray, trailing: np.ndarray) -> np.ndarray:
    places = np.zeros(total, np.int64)
    places[np.concatenate([leading, trailing])] = np.arange(len(leading) + len(trailing))
    return places


def _assemble(schur: GroupSchur, places: np.ndarray, core: np.ndarray, border: np.ndarray) -> None:
    by_node = places[: schur.group.variables].reshape(schur.group.nodes, -1)
    for j, k, block in schur.node_pairs():
        scatter(block, by_node[j], by_node[k], j == k, core, border)
