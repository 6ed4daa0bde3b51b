"""A gap from a Cholesky factor of the whole sector.

If H_0 - L + c (the sum of k projectors) is positive, at most k levels lie below L. That is tested in the blocks into
which the matrix of H_0 falls, each with the projectors of its own trial states.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dnpo_cli import clock
from dnpo_cli.proof.arithmetic.cholesky import deficit
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.vector.ground.system import WholeSystem

MOST_FACTORED_STATES = 2**17
MAX_BLOCK = 2**14
JOINED_BLOCKS = 256
"""Blocks are joined up to this size, as each has some overhead."""
PENALTY = 4.0


def blocks_of(matrix: sparse.csr_array, kinds: np.ndarray | None = None) -> list[np.ndarray]:
    """Return sets of states that no entry joins. Only those of one kind are put together, by their first states."""
    labels = connected_components(abs(matrix), directed=False)[1]
    members, firsts = np.bincount(labels), np.unique(labels, return_index=True)[1]
    of_label = np.zeros(len(members), int) if kinds is None else kinds[firsts]
    joined, count, size, kind = np.zeros(len(members), int), -1, 0, None
    for label in np.argsort(of_label, kind="stable").tolist():
        if of_label[label] != kind or size + members[label] > JOINED_BLOCKS:
            count, size, kind = count + 1, 0, of_label[label]
        joined[label], size = count, size + members[label]
    return np.split(np.argsort(joined[labels], kind="stable"), np.cumsum(np.bincount(joined[labels]))[:-1])


class FactoredGap:
    def __init__(self, system: WholeSystem) -> None:
        require(len(system.keys) <= MOST_FACTORED_STATES, "its system is too large")
        self.matrix, _, error = system.basis.sparse(system.hamiltonian)
        self.blocks, self._error, self._deadline = blocks_of(self.matrix), error + system.rounding, system.deadline

    def proved_level(self, vectors: np.ndarray, level: float) -> Fraction:
        """Return one near `level`, below which there are no more levels than rows of trial states."""
        homes = np.abs(vectors).argmax(axis=1)
        worst = max(self._deficit(block, vectors[np.isin(homes, block)][:, block].T, level) for block in self.blocks)
        require(worst < 1, "it has a level below its gap that no trial state covers")
        return Fraction(level) - Fraction(SAFETY * (worst + self._error))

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
