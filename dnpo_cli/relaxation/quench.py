"""The SDP of a quench, and the reading of its dual point as a certificate.

The variables are the moments y_j at each time node, then the final moments b_1.
For each closed combination o and each Lagrange polynomial l on the nodes,

    omega(l' o + tau l L(o)) = l(1) b_1(o) - l(0) b_0(o).
"""

from fractions import Fraction

import numpy as np
from scipy import sparse

from dnpo_cli.proof.certificate import Certificate, KnownMoments, MomentTables, PositiveMatrix
from dnpo_cli.relaxation.closure import closed_combinations
from dnpo_cli.relaxation.time_basis import TimeBasis
from dnpo_cli.solvers.sdp import AffineMatrix, Sdp, Solution, VariableGroup


class QuenchRelaxation:
    """Built once, it serves every tau and both signs."""

    def __init__(self, tables: MomentTables, k_t: int) -> None:
        self.tables = tables
        self.time = TimeBasis.of_level(k_t)
        self.evolving = tables.generator.middle.shape[0]
        self.closed = closed_combinations(tables.generator[1:], self.evolving)
        self.scale = float(np.abs(tables.observable.middle[1:]).sum())
        """The SDP's objective is the observable divided by this, so that tolerances are relative."""
        self._rates = self.closed @ tables.generator.middle[1:, : self.evolving]
        matrices = tuple(_affine(sector, self.evolving) for sector in tables.sectors)
        self.groups = (
            VariableGroup(self.evolving - 1, matrices, self.time.node_vectors),
            VariableGroup(self.evolving - 1, matrices),
        )

    def sdp(self, tau: Fraction, sign: int) -> Sdp:
        """Return the program whose minimum is sign * <O> / scale, less the constant part of O."""
        time, closed, rates = self.time, self.closed, float(tau) * self._rates
        initial = self.tables.initial
        assert isinstance(initial, KnownMoments)
        during = sparse.kron(time.slopes, closed) + sparse.kron(sparse.diags_array(time.weights), rates[:, 1:])
        equalities = sparse.hstack([during, sparse.kron(-time.ends[:, None], closed)], format="csr")
        equalities.eliminate_zeros()
        right_side = -np.kron(time.weights, rates[:, [0]].toarray().ravel())
        right_side -= np.kron(time.starts, closed @ initial.values.middle[1:])
        objective = np.zeros(equalities.shape[1])
        objective[during.shape[1] :] = sign * self.tables.observable.middle[1 : self.evolving] / self.scale
        return Sdp(self.groups, sparse.csr_array(equalities), right_side, objective, objective_limit=1.0)

    def certificate(self, solution: Solution) -> Certificate:
        time, count = self.time, len(self.tables.sectors)
        at_nodes = -self.scale * solution.multipliers.reshape(len(time.weights), -1) @ self.closed
        factors = [factor * np.sqrt(self.scale) for factor in solution.factors]
        squares, localized = (
            tuple(_in_legendre_basis(change, factor) for factor in factors[block * count : (block + 1) * count])
            for block, change in enumerate(time.to_legendre)
        )
        evolution = np.pad(time.lagrange @ at_nodes, ((0, 0), (1, 0)))
        return Certificate(evolution, squares, localized, tuple(factors[2 * count : 3 * count]), (), np.zeros(0))


def _affine(matrix: PositiveMatrix, moments: int) -> AffineMatrix:
    return AffineMatrix(matrix.size, matrix.entries.middle[:, :moments])


def _in_legendre_basis(change: np.ndarray, factor: np.ndarray) -> np.ndarray:
    return (change @ factor.reshape(len(change), factor.size // len(change))).reshape(factor.shape)
