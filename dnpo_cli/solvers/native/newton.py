"""The Newton system H dx = g, restricted to the steps that keep the equalities.

H has one diagonal block for each variable group, and only the equalities tie groups together. Three things keep the
dense factorizations small:

- a stage meets only the one before it, so stages are factored out one at a time, from the last;
- the equalities are eliminated, which removes one variable for each;
- in every group but the largest of its stage, the variables that no equality touches are factored out first.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dnpo_cli.solvers.equalities import Elimination, Stage, pivots_of
from dnpo_cli.solvers.native.assembly import PivotRemover, scatter
from dnpo_cli.solvers.native.cones import ScaledCone
from dnpo_cli.solvers.native.fronts import Buffer, Front, Precision
from dnpo_cli.solvers.native.schur import GroupSchur
from dnpo_cli.solvers.sdp import Sdp
from dnpo_cli.solvers.threads import BlasThreads


class _Group(NamedTuple):
    schur: GroupSchur
    variables: np.ndarray

    def assemble(self, places: np.ndarray, core: np.ndarray, border: np.ndarray) -> None:
        """`places` has one for each of its variables."""
        by_node = places.reshape(self.schur.group.nodes, -1)
        for j, k, block in self.schur.node_pairs(core.dtype.type):
            scatter(block, by_node[j], by_node[k], j == k, core, border)


class _Complement(NamedTuple):
    """What remains of variables that were factored out: a lower triangle, on these others."""

    matrix: np.ndarray
    variables: np.ndarray


class _SideGroup:
    def __init__(self, group: _Group, is_touched: np.ndarray, threads: BlasThreads) -> None:
        own = is_touched[group.variables]
        order = np.argsort(own, kind="stable")
        self._group, self._places = group, np.argsort(order).astype(np.uint32)
        self.variables, self.shared = group.variables[order], group.variables[own]
        self.front = Front(len(order), len(self.shared), threads)

    def factor(self, shift: float, precision: Precision) -> _Complement:
        self.front.clear(precision)
        self._group.assemble(self._places, self.front.matrix, np.empty((0, 0), precision))
        return _Complement(self.front.factor(shift), self.shared)


class _StageSystem:
    """Its front has its free variables, and then the `incoming` ones of the stage before."""

    def __init__(
        self,
        rows: sparse.csr_array,
        pivots: np.ndarray,
        groups: list[_Group],
        is_touched: np.ndarray,
        threads: BlasThreads,
    ) -> None:
        self._main = max(groups, key=lambda group: len(group.variables))
        self._sides = [_SideGroup(group, is_touched, threads) for group in groups if group is not self._main]
        own = np.concatenate([self._main.variables, *(side.shared for side in self._sides)])
        self._incoming = np.setdiff1d(rows.indices, own)
        self._variables = np.concatenate([np.sort(own), self._incoming])
        self._elimination = local = Elimination(rows[:, self._variables], np.searchsorted(np.sort(own), pivots))
        self._places = np.argsort(np.concatenate([local.free, local.pivots])).astype(np.uint32)
        self._remover = PivotRemover(local.factors, local.free_columns) if local.factors else None
        self._front = Front(len(local.free), len(self._incoming), threads)
        self._borders = [Buffer(len(pivots), len(self._variables)) for _ in range(2)]
        self.fronts = [*(side.front for side in self._sides), self._front]

    def _places_of(self, variables: np.ndarray) -> np.ndarray:
        own = self._variables[: len(self._variables) - len(self._incoming)]
        return self._places[np.searchsorted(own, variables)]

    def factor(self, shift: float, precision: Precision, later: Iterable[_Complement]) -> _Complement:
        self._front.clear(precision)
        core, border = self._front.matrix, self._borders[0].cleared(precision)
        self._main.assemble(self._places_of(self._main.variables), core, border)
        for matrix, variables in [*later, *(side.factor(shift, precision) for side in self._sides)]:
            places = self._places_of(variables)
            scatter(matrix, places, places, True, core, border)
        if self._remover is not None:
            self._remover.remove(core, border, self._borders[1].matrix(precision))
        return _Complement(self._front.factor(shift), self._incoming)

    def condense(self, gradient: np.ndarray) -> list[np.ndarray]:
        """Move the gradient to the incoming variables, in place. Return the half-solved step of each front."""
        halves = [side.front.condensed(gradient[side.variables]) for side in self._sides]
        for side, half in zip(self._sides, halves, strict=True):
            gradient[side.shared] = half[side.front.own :]
        halves.append(self._front.condensed(self._elimination.project(gradient[self._variables])))
        gradient[self._incoming] = halves[-1][self._front.own :]
        return halves

    def expand(self, halves: list[np.ndarray], step: np.ndarray) -> None:
        """Fill in its variables, given the incoming ones."""
        step[self._variables] = self._elimination.lift(self._front.expanded(halves[-1], step[self._incoming]))
        for side, half in zip(self._sides, halves, strict=False):
            step[side.variables] = side.front.expanded(half, step[side.shared])


class NewtonSystem:
    def __init__(self, sdp: Sdp, cones: Sequence[ScaledCone], threads: BlasThreads) -> None:
        self._size, groups = len(sdp.objective), list(_groups(sdp, cones))
        self.rows = np.sort(sdp.dependence.independent)
        """The equalities that are kept."""
        is_touched = np.zeros(self._size, bool)
        is_touched[sdp.equalities.indices] = True
        self._stages, pivots = [], []
        for stage in sdp.all_stages:
            rows = sdp.equalities[self.rows[(stage.rows.start <= self.rows) & (self.rows < stage.rows.stop)]]
            pivots.append(stage.variables.start + pivots_of(rows[:, stage.variables]))
            if own := [group for group in groups if _is_within(group, stage)]:
                self._stages.append(_StageSystem(rows, pivots[-1], own, is_touched, threads))
        self.elimination = Elimination(sdp.equalities[self.rows], np.sort(np.concatenate(pivots)))
        self.fronts = [front for stage in self._stages for front in stage.fronts]

    def factor(self, shift: float, precision: Precision = np.float64) -> None:
        """Assemble and factor the system at the cones' current scaling."""
        later: list[_Complement] = []
        for stage in reversed(self._stages):
            later = [stage.factor(shift, precision, later)]

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        """Return the step of the free variables, given the gradient along them."""
        whole, step = np.zeros((2, self._size))
        whole[self.elimination.free] = gradient
        halves = [stage.condense(whole) for stage in reversed(self._stages)]
        for stage, own in zip(self._stages, reversed(halves), strict=True):
            stage.expand(own, step)
        return step[self.elimination.free]


def _groups(sdp: Sdp, cones: Sequence[ScaledCone]) -> Iterator[_Group]:
    remaining = iter(cones)
    for group, variables in zip(sdp.groups, sdp.group_slices(), strict=True):
        own = list(islice(remaining, len(group.matrices) * len(group.node_vectors)))
        yield _Group(GroupSchur(group, own), np.arange(variables.start, variables.stop))


def _is_within(group: _Group, stage: Stage) -> bool:
    return len(group.variables) > 0 and stage.variables.start <= group.variables[0] < stage.variables.stop
