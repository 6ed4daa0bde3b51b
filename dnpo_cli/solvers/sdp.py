"""The semidefinite program that every solver takes, and the answer that every solver gives.

    minimize    objective . x
    subject to  equalities x = right_side
                sum_j v_j v_j^T (x) M(x_j) >= 0    for each group, each of its M and each of its v

x lists the groups in order. Inside a group it lists x_j, the group's `count`
variables at node j, for one node after another. An ordinary linear matrix
inequality is the case of one node and v = [[1]].

The dual point has a matrix Z >= 0 for each cone and a multiplier for each equality, with

    objective = sum of adjoint(cone)(Z) + equalities^T multipliers.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from scipy import sparse

from dnpo_cli.solvers.equalities import Dependence, Stage, split_by_stage

ONE_NODE = (np.ones((1, 1)),)


@dataclass(frozen=True)
class AffineMatrix:
    """A Hermitian matrix M(x). `entries` has shape (size^2, 1 + count): rows of M end to end, against (1, x)."""

    size: int
    entries: sparse.csr_array

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.entries))


@dataclass(frozen=True)
class VariableGroup:
    """Variables that share cones. Each array in `node_vectors` has shape (nodes, length), with rows v_j."""

    count: int
    matrices: tuple[AffineMatrix, ...]
    node_vectors: tuple[np.ndarray, ...] = ONE_NODE

    @property
    def nodes(self) -> int:
        return len(self.node_vectors[0])

    @property
    def variables(self) -> int:
        return self.nodes * self.count


@dataclass(frozen=True)
class Cone:
    """One constraint sum_j v_j v_j^T (x) M(x_j) >= 0, on the slice `variables` of x."""

    variables: slice
    matrix: AffineMatrix
    vectors: np.ndarray

    @property
    def size(self) -> int:
        return int(self.vectors.shape[1]) * self.matrix.size

    def flattened(self, variable_count: int) -> tuple[np.ndarray, sparse.csr_array]:
        """Return the constant part and the linear map from all of x, with the cone's rows end to end."""
        entries, size = self.matrix.entries.tocoo(), self.matrix.size
        nodes, length = self.vectors.shape
        count = entries.shape[1] - 1
        node, first, second = (axis.reshape(-1, 1) for axis in np.indices((nodes, length, length)))
        rows = (first * size + entries.row // size) * self.size + second * size + entries.row % size
        columns = np.where(entries.col == 0, 0, self.variables.start + node * count + entries.col)
        values = self.vectors[node, first] * self.vectors[node, second] * entries.data
        shape = (self.size**2, 1 + variable_count)
        whole = sparse.csc_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=shape)
        return whole[:, [0]].toarray().ravel(), whole[:, 1:].tocsr()


@dataclass(frozen=True)
class Sdp:
    groups: tuple[VariableGroup, ...]
    equalities: sparse.csr_array
    right_side: np.ndarray
    objective: np.ndarray
    objective_limit: float = np.inf
    """A number that the optimum cannot exceed unless the program is infeasible, if one is known."""
    stages: tuple[Stage, ...] = ()
    """From the first, if it has several."""

    @property
    def all_stages(self) -> tuple[Stage, ...]:
        return self.stages or (Stage(slice(0, len(self.objective)), slice(0, len(self.right_side))),)

    @cached_property
    def dependence(self) -> Dependence:
        return split_by_stage(self.equalities, self.all_stages)

    def group_slices(self) -> Iterator[slice]:
        start = 0
        for group in self.groups:
            yield slice(start, start + group.variables)
            start += group.variables

    @cached_property
    def cones(self) -> tuple[Cone, ...]:
        """By group, then by node vectors, then by matrix."""
        return tuple(
            Cone(variables, matrix, vectors)
            for group, variables in zip(self.groups, self.group_slices(), strict=True)
            for vectors in group.node_vectors
            for matrix in group.matrices
        )


class Outcome(StrEnum):
    CONVERGED = "converged"
    STOPPED = "stopped"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


@dataclass(frozen=True)
class Solution:
    """A solver's claim. Nothing in it is trusted until a certificate made from it has been checked."""

    outcome: Outcome
    primal_value: float
    """The objective at a feasible point, or NaN if none was found."""
    multipliers: np.ndarray
    factors: tuple[np.ndarray, ...]
    """For each cone a matrix F of shape (size, rank), with Z = F dag(F)."""
    factorization_seconds: float = 0.0

    @classmethod
    def empty(cls, sdp: Sdp, outcome: Outcome = Outcome.STOPPED) -> Solution:
        factors = tuple(np.zeros((cone.size, 0)) for cone in sdp.cones)
        return cls(outcome, np.nan, np.zeros(len(sdp.right_side)), factors)


def positive_factor(matrix: np.ndarray) -> np.ndarray:
    """Return F such that F dag(F) is the positive part of a Hermitian matrix."""
    if not np.isfinite(matrix).all():
        return np.zeros((len(matrix), 0))
    values, vectors = np.linalg.eigh(matrix)
    return vectors[:, values > 0] * np.sqrt(values[values > 0])
