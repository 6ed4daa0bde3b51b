"""The ground states of a small system as whole vectors.

If H_0 - L + c (the sum of k projectors) is positive, at most k levels lie below L. That is tested in the blocks into
which the matrix of H_0 falls, each with the projectors of its own trial states. `ground_space` does the rest.
Energies here are in units of the one-norm of H_0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import over_one_norm
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.sector import states_in
from dnpo_cli.proof.arithmetic.cholesky import deficit
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import frobenius, product_rounding, real_if_so
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.arithmetic.word_matrices import sparse_matrix
from dnpo_cli.proof.states.dense_states import only_condition, relative_rounding, whole_generator
from dnpo_cli.proof.states.ground_space import Misfit

MAX_DIMENSION = 2**16
MAX_BLOCK = 2**14
JOINED_BLOCKS = 256
"""Blocks are joined up to this size, as each has some overhead."""
PENALTY = 4.0


class WholeSystem:
    def __init__(self, quench: Quench, deadline: float = math.inf) -> None:
        condition, dimension = only_condition(quench), quench.algebra.dimension
        require(isinstance(condition, GroundStates), "it needs ground states")
        require(quench.hilbert_dimension <= MAX_DIMENSION, "its system is too large")
        assert isinstance(condition, GroundStates)
        sites, generator, self._deadline = list(quench.lattice.sites()), whole_generator(quench, condition), deadline
        require(not generator.tail, "its couplings cannot all be listed")
        self.states = states_in(condition.sector, sites, dimension)
        matrix = sparse_matrix(over_one_norm(generator.hamiltonian), sites)[self.states][:, self.states]
        matrix = sparse.csr_array((real_if_so(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)
        self.matrix = sparse.csr_array((matrix + matrix.conj().T) / 2)
        self.matrix.eliminate_zeros()
        self._words = len(generator.hamiltonian.terms)
        self._error = (self._words + 3) * ROUNDOFF + UNDERFLOW
        self._error += relative_rounding(quench, condition, generator.hamiltonian.one_norm())

    def blocks(self) -> list[np.ndarray]:
        labels = connected_components(abs(self.matrix), directed=False)[1]
        joined, count, size = np.zeros(labels.max() + 1, int), 0, 0
        for label, members in enumerate(np.bincount(labels).tolist()):
            count, size = (count + 1, members) if size and size + members > JOINED_BLOCKS else (count, size + members)
            joined[label] = count
        return [np.flatnonzero(joined[labels] == number) for number in range(count + 1)]

    def distance(self, vectors: np.ndarray, energies: Sequence[float], next_level: float) -> float:
        """Return that of the columns from an orthonormal basis of a space that holds the ground states."""
        require(bool(np.abs(vectors).max() < 2), "its trial states are not orthonormal")
        size = frobenius(vectors)
        gram = frobenius(vectors.conj().T @ vectors - np.eye(len(energies))) + product_rounding(len(vectors)) * size**2
        rounding = product_rounding(self._words + 2) * (1.01 + max(map(abs, energies)))
        residual = SAFETY * (frobenius(self.matrix @ vectors - vectors * energies) + (rounding + self._error) * size)
        misfit = Misfit(energies, SAFETY * gram, residual, 1.1 * residual)
        misfit.distance(Fraction(next_level))  # before any dear work
        homes = np.abs(vectors).argmax(axis=0)
        worst = max(
            self._deficit(block, vectors[block][:, np.isin(homes, block)], next_level) for block in self.blocks()
        )
        require(worst < 1, "it has a level below its gap that no trial state covers")
        return misfit.distance(Fraction(next_level) - Fraction(SAFETY * (worst + self._error)))

    def _deficit(self, block: np.ndarray, vectors: np.ndarray, level: float) -> float:
        require(len(block) <= MAX_BLOCK, "a block of its Hamiltonian is too large")
        matrix, dtype = self.matrix[block][:, block].tocsc(), np.result_type(self.matrix.dtype, vectors)

        def panel_at(first: int, last: int) -> np.ndarray:
            clock.check(self._deadline)
            panel = matrix[:, first:last][first:].toarray(order="C").astype(dtype, copy=False)
            panel[np.diag_indices(last - first)] -= level
            if vectors.size:
                panel += (PENALTY * vectors[first:]) @ vectors[first:last].conj().T
            return panel

        # An entry of a panel is a sum of k + 2 products.
        weight = frobenius(matrix.data) + abs(level) * math.sqrt(len(block)) + PENALTY * frobenius(vectors) ** 2
        return deficit(len(block), panel_at) + 2 * product_rounding(vectors.shape[1] + 2) * weight
