"""The SDP that tables of moments pose, and the reading of its dual point as a certificate.

The variables are the moments y_j at each time node, the final moments b_1 and,
unless the initial state is known, the initial moments b_0. For each closed
combination o and each Lagrange polynomial l on the nodes,

    omega(l' o + tau l L(o)) = l(1) b_1(o) - l(0) b_0(o).

At tau = 0 only b_0 is left. A general problem has that form too.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy import sparse

from dnpo_cli.engines.sdp.relaxation.blocks import Block, affine_matrices
from dnpo_cli.engines.sdp.relaxation.closure import closed_combinations, known_part
from dnpo_cli.engines.sdp.relaxation.time_basis import TimeBasis
from dnpo_cli.proof.certificate import Certificate, KnownMoments, MomentConditions, MomentTables
from dnpo_cli.solvers.sdp import Outcome, Sdp, Solution, VariableGroup

RAY_LENGTH = 100.0
"""A solver proves infeasibility by a direction of unit gain. This far along it, the bounds have crossed."""


class Relaxation:
    """Built once, it serves every tau and both signs."""

    def __init__(self, tables: MomentTables, k_t: int, tolerance: float, bounded: bool = True) -> None:
        """`bounded` says that no moment can exceed 1."""
        self.bounded = bounded
        self.tables = tables
        self.time = TimeBasis.of_level(k_t)
        self.evolving = tables.generator.middle.shape[0]
        self.scale = float(np.abs(tables.observable.middle[1:]).sum()) or 1.0
        """The SDP's objective is the observable divided by this, so that tolerances are relative."""
        self._closed = closed_combinations(tables.generator[1:], self.evolving)
        self._rates = self._closed @ tables.generator.middle[1:, : self.evolving]
        self._blocks = [Block.of(sector, self.evolving, tolerance) for sector in tables.sectors]
        self._state_blocks: list[Block] = []
        self._conditions = self._condition_mix = sparse.csr_array((0, 0))
        if isinstance(tables.initial, MomentConditions):
            count, vanishing = tables.initial.count, tables.initial.vanishing
            self._state_blocks = [Block.of(matrix, count, tolerance) for matrix in tables.initial.matrices]
            self._condition_mix, self._conditions = known_part(closed_combinations(vanishing, count), vanishing, count)

    def sdp(self, tau: Fraction, sign: int) -> Sdp:
        """Return the program whose minimum is sign * <O> / scale, less the constant part of O."""
        observable = sign * self.tables.observable.middle[1:] / self.scale
        groups: list[VariableGroup] = []
        rows, right_side, objective = [], np.zeros(0), np.zeros(0)
        if tau:
            matrices, count = affine_matrices(self._blocks), self.evolving - 1
            groups += [VariableGroup(count, matrices, self.time.node_vectors), VariableGroup(count, matrices)]
            motion, right_side = self._equations_of_motion(float(tau))
            rows.append(motion)
            objective = np.concatenate([np.zeros(groups[0].variables), observable[:count]])
        if isinstance(self.tables.initial, MomentConditions):
            count = self.tables.initial.count - 1
            groups.append(VariableGroup(count, affine_matrices(self._state_blocks)))
            earlier = sparse.csr_array((self._conditions.shape[0], len(objective)))
            rows.append(sparse.hstack([earlier, self._conditions[:, 1:]]))
            right_side = np.concatenate([right_side, -self._conditions[:, [0]].toarray().ravel()])
            objective = np.concatenate([objective, np.zeros(count) if tau else observable[:count]])
        equalities = sparse.csr_array(sparse.vstack(rows))
        equalities.eliminate_zeros()
        return Sdp(tuple(groups), equalities, right_side, objective, objective_limit=1.0 if self.bounded else np.inf)

    def _equations_of_motion(self, tau: float) -> tuple[sparse.csr_array, np.ndarray]:
        time, closed, rates, initial = self.time, self._closed, tau * self._rates, self.tables.initial
        during = sparse.kron(time.slopes, closed) + sparse.kron(sparse.diags_array(time.weights), rates[:, 1:])
        columns = [during, sparse.kron(-time.ends[:, None], closed)]
        right_side = -np.kron(time.weights, rates[:, [0]].toarray().ravel())
        if isinstance(initial, KnownMoments):
            right_side -= np.kron(time.starts, closed @ initial.values.middle[1:])
        else:
            padding = sparse.csr_array((during.shape[0], initial.count - self.evolving))
            columns += [sparse.kron(time.starts[:, None], closed), padding]
        return sparse.hstack(columns, format="csr"), right_side

    def certificate(self, tau: Fraction, solution: Solution) -> Certificate:
        scale = self.scale * (RAY_LENGTH if solution.outcome is Outcome.INFEASIBLE else 1)
        factors = (factor * np.sqrt(scale) for factor in solution.factors)
        motion, conditions = np.split(
            scale * solution.multipliers, [len(solution.multipliers) - self._conditions.shape[0]]
        )
        evolution = np.zeros((1, self.evolving))
        squares: list[tuple[np.ndarray, ...]] = [(), (), ()]
        if tau:
            at_nodes = -motion.reshape(len(self.time.weights), self._closed.shape[0]) @ self._closed
            evolution = np.pad(self.time.lagrange @ at_nodes, ((0, 0), (1, 0)))
            squares = [_restored(self._blocks, factors, change) for change in (*self.time.to_legendre, None)]
        initial_squares = _restored(self._state_blocks, factors)
        return Certificate(
            evolution, squares[0], squares[1], squares[2], initial_squares, conditions @ self._condition_mix
        )


def _restored(
    blocks: list[Block], factors: Iterator[np.ndarray], change: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    """Take the next factor for each block that the solver saw."""
    return tuple(block.restored(next(factors) if block.affine.size else np.zeros((0, 0)), change) for block in blocks)
