"""The SDP that tables of moments pose, and the reading of its dual point as a certificate.

For each piece of time, the variables are the moments y_j at each node and the moments b_1 at its end. Those are the
b_0 of the next piece. Unless the initial state is known, the b_0 of the first piece come last. `motion` has the
equations between them.

At tau = 0 only b_0 is left. A general problem has that form too.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate, islice, pairwise

import numpy as np
from scipy import sparse

from dnpo_cli.engines.moments.relaxation.blocks import Block, affine_matrices, slack_matrices
from dnpo_cli.engines.moments.relaxation.closure import closed_combinations, known_part, priced_combinations
from dnpo_cli.engines.moments.relaxation.motion import Equations, Motion, last_rows
from dnpo_cli.engines.moments.relaxation.time_basis import TimeBasis
from dnpo_cli.engines.moments.relaxation.timeline import Timeline
from dnpo_cli.proof.arithmetic.ball_arrays import Balls
from dnpo_cli.proof.moments.certificate import (
    Certificate,
    KnownMoments,
    MomentConditions,
    MomentTables,
    Piece,
    PieceCertificate,
)
from dnpo_cli.solvers.equalities import Stage
from dnpo_cli.solvers.sdp import Outcome, Sdp, Solution, VariableGroup

MARGIN_PER_DRIFT = 0.3
"""The check pays for remainders in proportion to W. A margin of their size makes the solver keep W small."""
RAY_LENGTH = 100.0
"""A solver proves infeasibility by a direction of unit gain. This far along it, the bounds have crossed."""


class Relaxation:
    """Built once, it serves every tau and both signs."""

    def __init__(
        self,
        tables: MomentTables,
        timeline: Timeline | None,
        tolerance: float,
        bounded: bool = True,
        prices_leaks: bool = False,
    ) -> None:
        """`bounded` says that no moment can exceed 1. Without a timeline it serves only tau = 0."""
        self.bounded = bounded
        self.tables = tables
        self.evolving, self._timeline, self._prices_leaks = tables.evolving, timeline, prices_leaks
        self.scale = float(np.abs(tables.observable.middle[1:]).sum()) or 1.0
        """The SDP's objective is the observable divided by this, so that tolerances are relative."""
        self._state_prices = np.zeros(0)
        self._equations: dict[int, tuple[tuple[float, ...], Equations]] = {}
        """By segment, the last that were found, with the weights that they are for."""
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

    def _equations_of(self, segment: int, pieces: list[Piece]) -> Equations:
        """Only whether a leak is weak depends on how large the waveforms are."""
        rates = self.tables.rates[segment]
        weights = (1.0,) * len(rates)
        if self._prices_leaks and len(rates) > 1:
            in_segment = [piece.waveforms for piece in pieces if piece.segment == segment]
            weights = tuple(
                np.max([[np.abs(coefficients).sum() for coefficients, _ in row] for row in in_segment], axis=0).tolist()
            )
        if segment not in self._equations or self._equations[segment][0] != weights:
            self._equations[segment] = weights, Equations.of(rates, weights, self._prices_leaks)
        return self._equations[segment][1]

    def _motions(self, tau: Fraction) -> list[Motion]:
        if not tau:
            return []
        assert self._timeline is not None
        pieces, order = self._timeline.pieces(tau), self._timeline.order
        assert pieces is not None  # sizing has refused it otherwise
        equations = {segment: self._equations_of(segment, pieces) for segment in {piece.segment for piece in pieces}}
        return [Motion(piece, equations[piece.segment], TimeBasis.of_level(order(piece))) for piece in pieces]

    def sdp(self, tau: Fraction, sign: int) -> Sdp:
        """Return the program whose minimum is sign * <O> / scale, less the constant part of O."""
        count, initial, motions = self.evolving - 1, self.tables.initial, self._motions(tau)
        groups: list[VariableGroup] = []
        blocks = self._blocks
        if self._timeline is not None and (drift := self._timeline.drift([motion.piece for motion in motions])):
            blocks = [block.loosened(MARGIN_PER_DRIFT * drift) for block in blocks]
        for motion in motions:
            during, final = (affine_matrices(blocks, count + 1, slacks) for slacks in (motion.equations.slacks, 0))
            groups.append(VariableGroup(count + motion.equations.slacks, during, motion.time.node_vectors))
            groups.append(VariableGroup(count, final))
        if isinstance(initial, MomentConditions):
            slacks = len(self._state_prices)
            groups.append(
                VariableGroup(initial.count - 1 + slacks, affine_matrices(self._state_blocks, initial.count, slacks))
            )
        firsts = np.cumsum([0, *(group.variables for group in groups)]).tolist()
        equalities, right_side = self._equalities(motions, firsts)
        objective, (first, length) = np.zeros(firsts[-1]), (firsts[2 * len(motions) - 1], count)
        if not motions:
            assert isinstance(initial, MomentConditions)
            first, length = 0, initial.count - 1
        objective[first : first + length] = sign * self.tables.observable.middle[1 : length + 1] / self.scale
        stages = _stages(motions, firsts, len(right_side))
        return Sdp(tuple(groups), equalities, right_side, objective, 1.0 if self.bounded else np.inf, stages)

    def _equalities(self, motions: list[Motion], firsts: list[int]) -> tuple[sparse.csr_array, np.ndarray]:
        """`firsts` says where each group of variables starts, and where the last ends."""

        def placed(rows: sparse.csr_array, group: int) -> sparse.csr_array:
            rows = sparse.csr_array(rows)
            return sparse.csr_array((rows.data, rows.indices + firsts[group], rows.indptr), (rows.shape[0], firsts[-1]))

        initial, state_group, rows, right_sides = self.tables.initial, 2 * len(motions), [], []
        for number, motion in enumerate(motions):
            during, constant = motion.during()
            total = placed(during, 2 * number) + placed(motion.at_end(), 2 * number + 1)
            if number == 0 and isinstance(initial, KnownMoments):
                constant += motion.at_start() @ initial.values.middle[1:]
            else:
                total += placed(motion.at_start(), 2 * number - 1 if number else state_group)
            rows.append(total)
            right_sides.append(-constant)
        if isinstance(initial, MomentConditions):
            leaks = last_rows(self._state_prices, self._conditions.shape[0])
            rows.append(placed(sparse.hstack([self._conditions[:, 1:], leaks]), state_group))
            right_sides.append(-self._conditions[:, [0]].toarray().ravel())
        equalities = sparse.csr_array(sparse.vstack(rows))
        equalities.eliminate_zeros()
        return equalities, np.concatenate(right_sides)

    def certificate(self, tau: Fraction, solution: Solution) -> Certificate:
        scale = self.scale * (RAY_LENGTH if solution.outcome is Outcome.INFEASIBLE else 1)
        factors, motions, pieces = (factor * np.sqrt(scale) for factor in solution.factors), self._motions(tau), []
        *by_motion, conditions = np.split(
            scale * solution.multipliers, np.cumsum([motion.row_count for motion in motions], dtype=int)
        )
        for motion, multipliers in zip(motions, by_motion, strict=True):
            squares = []
            for change in motion.time.to_legendre:
                squares.append(_restored(self._blocks, factors, change))
                # The check finds the price of a leak by itself, so the slacks' own factors are passed over.
                list(islice(factors, slack_matrices(motion.equations.slacks)))
            final = _restored(self._blocks, factors)
            pieces.append(PieceCertificate(motion.piece, motion.evolution(multipliers), squares[0], squares[1], final))
        return Certificate(tuple(pieces), _restored(self._state_blocks, factors), conditions @ self._condition_mix)


def _stages(motions: list[Motion], firsts: list[int], row_count: int) -> tuple[Stage, ...]:
    """A piece can follow any b_0: a sum of its equations without y and b_1 is a W(t) that evolves to 0, and so is 0."""
    rows, variables = [0, *accumulate(motion.row_count for motion in motions)], firsts[: 2 * len(motions) + 1 : 2]
    pieces = [
        Stage(slice(*columns), slice(*lines))
        for columns, lines in zip(pairwise(variables), pairwise(rows), strict=True)
    ]
    return Stage(slice(variables[-1], firsts[-1]), slice(rows[-1], row_count)), *pieces


def _restored(
    blocks: list[Block], factors: Iterator[np.ndarray], change: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    """Take the next factor for each block that the solver saw."""
    return tuple(block.restored(next(factors) if block.affine.size else np.zeros((0, 0)), change) for block in blocks)
