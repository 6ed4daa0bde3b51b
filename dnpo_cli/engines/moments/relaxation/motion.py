"""The equations of motion on one piece of time.

For each closed combination o and each polynomial l of a low enough degree, on a piece of length h,

    omega(l' o + h l sum of f_p L_p(o)) = l(1) b_1(o) - l(0) b_0(o).

A priced equation has one more variable at each node, from -1 to 1, which times its price stands for what leaks.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legval, legvander
from scipy import sparse

from dnpo_cli.engines.moments.relaxation.closure import closed_combinations, priced_combinations
from dnpo_cli.engines.moments.relaxation.time_basis import TimeBasis
from dnpo_cli.proof.arithmetic.ball_arrays import Balls
from dnpo_cli.proof.moments.certificate import Piece


@dataclass(frozen=True)
class Equations:
    """Those that hold in one segment. Lists are by drive."""

    combinations: sparse.csr_array
    """The closed ones, and then the priced ones."""
    rates: list[sparse.csr_array]
    prices: list[np.ndarray]

    @classmethod
    def of(cls, rates: Sequence[Balls], weights: Sequence[float], prices_leaks: bool) -> Equations:
        """A combination has to be closed under each drive. `weights` says how large their waveforms are."""
        known, rows = rates[0].middle.shape[0], [rate[1:] for rate in rates]
        joint = rows[0] if len(rows) == 1 else _side_by_side(rows, weights, known)
        closed, priced = closed_combinations(joint, known), sparse.csr_array((0, known - 1))
        if prices_leaks:
            priced = priced_combinations(joint, known)[0]
        combinations = sparse.csr_array(sparse.vstack([closed, priced]))
        prices = [abs(priced @ row.middle[:, known:]).sum(axis=1) for row in rows]
        return cls(combinations, [combinations @ row.middle[:, :known] for row in rows], prices)

    @property
    def slacks(self) -> int:
        return len(self.prices[0])


def _side_by_side(rows: Sequence[Balls], weights: Sequence[float], known: int) -> Balls:
    """Return rates with the size of all, and with the leaks of each in columns of their own."""

    def joined(matrices: list[sparse.csr_array]) -> sparse.csr_array:
        scaled = [weight * matrix for weight, matrix in zip(weights, matrices, strict=True)]
        return sparse.csr_array(
            sparse.hstack([sum(abs(m[:, :known]) for m in scaled), *(m[:, known:] for m in scaled)])
        )

    return Balls(joined([row.middle for row in rows]), joined([row.radius for row in rows]))


class Motion:
    """Its rows are by polynomial l, and then by combination."""

    def __init__(self, piece: Piece, equations: Equations, time: TimeBasis) -> None:
        self.piece, self.equations, self.time = piece, equations, time
        count = len(time.weights) - piece.degree
        self._tests = np.eye(count) if not piece.degree else legvander(time.points, count - 1).T
        """The values of each l at the nodes. With a waveform its degree must not exceed what the nodes can hold."""

    def _tested(self, by_node: np.ndarray, rows: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(sparse.kron(sparse.csr_array(self._tests @ by_node), rows))

    def during(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the left side against the variables at the nodes, and its constant part."""
        time, equations, length = self.time, self.equations, float(self.piece.length)
        nothing = sparse.csr_array((equations.combinations.shape[0], equations.slacks))
        total = self._tested(time.slopes, sparse.hstack([equations.combinations, nothing]))
        constant, prices = np.zeros(total.shape[0]), np.zeros((len(time.weights), equations.slacks))
        for (coefficients, _), rates, price in zip(
            self.piece.waveforms, equations.rates, equations.prices, strict=True
        ):
            weights = time.weights * legval(time.points, coefficients)
            total += self._tested(np.diag(weights), sparse.hstack([length * rates[:, 1:], nothing]))
            constant += np.kron(self._tests @ weights, length * rates[:, [0]].toarray().ravel())
            prices += np.outer(np.abs(weights), length * price)
        if not equations.slacks:
            return total, constant
        moments = sparse.csr_array(equations.combinations.shape)
        leaks = sparse.block_diag([sparse.hstack([moments, last_rows(row, nothing.shape[0])]) for row in prices])
        return total + self._tested(np.eye(len(prices)), sparse.eye_array(nothing.shape[0])) @ leaks, constant

    def at_start(self) -> sparse.csr_array:
        return self._tested(self.time.starts[:, None], self.equations.combinations)

    def at_end(self) -> sparse.csr_array:
        return self._tested(-self.time.ends[:, None], self.equations.combinations)

    @property
    def row_count(self) -> int:
        return len(self._tests) * int(self.equations.combinations.shape[0])

    def evolution(self, multipliers: np.ndarray) -> np.ndarray:
        """Return the Legendre coefficients of the W(t) that the multipliers of the rows stand for."""
        combinations = self.equations.combinations
        at_nodes = -self._tests.T @ multipliers.reshape(len(self._tests), combinations.shape[0]) @ combinations
        return np.pad((self.time.lagrange @ at_nodes)[: len(self._tests)], ((0, 0), (1, 0)))


def last_rows(values: np.ndarray, rows: int) -> sparse.csr_array:
    """Return a diagonal matrix with zeros above it."""
    places = np.arange(len(values))
    return sparse.csr_array((values, (rows - len(values) + places, places)), (rows, len(values)))
