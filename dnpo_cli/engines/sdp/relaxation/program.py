"""The SDP that tables of moments pose, and the reading of its dual point as a certificate.

The variables are the moments y_j at each time node, the final moments b_1 and,
unless the initial state is known, the initial moments b_0. For each closed
combination o and each Lagrange polynomial l on the nodes,

    omega(l' o + tau l L(o)) = l(1) b_1(o) - l(0) b_0(o).

A priced equation has one more variable at each node, from -1 to 1, which times its price stands for what leaks.
At tau = 0 only b_0 is left. A general problem has that form too.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

import numpy as np
from scipy import sparse

from dnpo_cli.engines.sdp.relaxation.blocks import Block, affine_matrices, slack_matrices
from dnpo_cli.engines.sdp.relaxation.closure import closed_combinations, known_part, priced_combinations
from dnpo_cli.engines.sdp.relaxation.time_basis import TimeBasis
from dnpo_cli.proof.balls import Balls
from dnpo_cli.proof.certificate import Certificate, KnownMoments, MomentConditions, MomentTables
from dnpo_cli.solvers.sdp import Outcome, Sdp, Solution, VariableGroup

RAY_LENGTH = 100.0
"""A solver proves infeasibility by a direction of unit gain. This far along it, the bounds have crossed."""


class Relaxation:
    """Built once, it serves every tau and both signs."""

    def __init__(
        self, tables: MomentTables, k_t: int, tolerance: float, bounded: bool = True, prices_leaks: bool = False
    ) -> None:
        """`bounded` says that no moment can exceed 1."""
        self.bounded = bounded
        self.tables = tables
        self.time = TimeBasis.of_level(k_t)
        self.evolving = tables.generator.middle.shape[0]
        self.scale = float(np.abs(tables.observable.middle[1:]).sum()) or 1.0
        """The SDP's objective is the observable divided by this, so that tolerances are relative."""
        self._closed = closed_combinations(tables.generator[1:], self.evolving)
        self._prices = self._state_prices = np.zeros(0)
        if prices_leaks:
            priced, self._prices = priced_combinations(tables.generator[1:], self.evolving)
            self._closed = sparse.csr_array(sparse.vstack([self._closed, priced]))
        self._rates = self._closed @ tables.generator.middle[1:, : self.evolving]
        self._blocks = [Block.of(sector, self.evolving, tolerance) for sector in tables.sectors]
        self._state_blocks: list[Block] = []
        self._conditions = self._condition_mix = sparse.csr_array((0, 0))
        if isinstance(tables.initial, MomentConditions):
            count, vanishing = tables.initial.count, tables.initial.vanishing
            self._state_blocks = [Block.of(matrix, count, tolerance) for matrix in tables.initial.matrices]
            self._condition_mix, self._conditions = known_part(closed_combinations(vanishing, count), vanishing, count)
            if prices_leaks:
                self._add_priced_conditions(vanishing, count)

    def _add_priced_conditions(self, vanishing: Balls, count: int) -> None:
        mix, conditions = known_part(priced_combinations(vanishing, count)[0], vanishing, count)
        self._state_prices = abs(mix @ vanishing.middle[:, count:]).sum(axis=1)
        self._condition_mix = sparse.csr_array(sparse.vstack([self._condition_mix, mix]))
        self._conditions = sparse.csr_array(sparse.vstack([self._conditions, conditions]))

    def sdp(self, tau: Fraction, sign: int) -> Sdp:
        """Return the program whose minimum is sign * <O> / scale, less the constant part of O."""
        observable = sign * self.tables.observable.middle[1:] / self.scale
        groups: list[VariableGroup] = []
        rows, right_side, objective = [], np.zeros(0), np.zeros(0)
        if tau:
            count, slacks = self.evolving - 1, len(self._prices)
            during, final = (affine_matrices(self._blocks, self.evolving, own) for own in (slacks, 0))
            groups += [VariableGroup(count + slacks, during, self.time.node_vectors), VariableGroup(count, final)]
            motion, right_side = self._equations_of_motion(float(tau))
            rows.append(motion)
            objective = np.concatenate([np.zeros(groups[0].variables), observable[:count]])
        if isinstance(self.tables.initial, MomentConditions):
            count, slacks = self.tables.initial.count - 1, len(self._state_prices)
            groups.append(VariableGroup(count + slacks, affine_matrices(self._state_blocks, count + 1, slacks)))
            earlier = sparse.csr_array((self._conditions.shape[0], len(objective)))
            rows.append(
                sparse.hstack([earlier, self._conditions[:, 1:], _last_rows(self._state_prices, earlier.shape[0])])
            )
            right_side = np.concatenate([right_side, -self._conditions[:, [0]].toarray().ravel()])
            objective = np.concatenate([objective, np.zeros(count) if tau else observable[:count], np.zeros(slacks)])
        equalities = sparse.csr_array(sparse.vstack(rows))
        equalities.eliminate_zeros()
        return Sdp(tuple(groups), equalities, right_side, objective, objective_limit=1.0 if self.bounded else np.inf)

    def _equations_of_motion(self, tau: float) -> tuple[sparse.csr_array, np.ndarray]:
        time, closed, rates, initial = self.time, self._closed, tau * self._rates, self.tables.initial
        leaks = _last_rows(tau * self._prices, closed.shape[0])
        during = sparse.kron(time.slopes, sparse.hstack([closed, sparse.csr_array(leaks.shape)]))
        during += sparse.kron(sparse.diags_array(time.weights), sparse.hstack([rates[:, 1:], leaks]))
        columns = [during, sparse.kron(-time.ends[:, None], closed)]
        right_side = -np.kron(time.weights, rates[:, [0]].toarray().ravel())
        if isinstance(initial, KnownMoments):
            right_side -= np.kron(time.starts, closed @ initial.values.middle[1:])
        else:
            padding = sparse.csr_array((during.shape[0], initial.count - self.evolving + len(self._state_prices)))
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
            squares = []
            for change in self.time.to_legendre:
                squares.append(_restored(self._blocks, factors, change))
                # The check finds the price of a leak by itself, so the slacks' own factors are passed over.
                list(islice(factors, slack_matrices(len(self._prices))))
            squares.append(_restored(self._blocks, factors))
        initial_squares = _restored(self._state_blocks, factors)
        return Certificate(
            evolution, squares[0], squares[1], squares[2], initial_squares, conditions @ self._condition_mix
        )


def _last_rows(values: np.ndarray, rows: int) -> sparse.csr_array:
    """Return a diagonal matrix with zeros above it."""
    places = np.arange(len(values))
    return sparse.csr_array((values, (rows - len(values) + places, places)), (rows, len(values)))


def _restored(
    blocks: list[Block], factors: Iterator[np.ndarray], change: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    """Take the next factor for each block that the solver saw."""
    return tuple(block.restored(next(factors) if block.affine.size else np.zeros((0, 0)), change) for block in blocks)
