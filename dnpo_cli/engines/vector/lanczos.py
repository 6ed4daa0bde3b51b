"""The lowest eigenvectors of a sparse matrix that falls into blocks, up to the first clear gap."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.states.ground_space import MAX_STATES
from dnpo_cli.proof.vector.ground import JOINED_BLOCKS, PENALTY, WholeSystem

CLEAR_GAP = 1e-6  # over the one-norm
PROVED_SHARE = 0.9  # of the gap, what is claimed
Level = tuple[float, np.ndarray, np.ndarray]
"""An energy, the states of a block, and the vector on them."""


def _levels(matrix: sparse.csr_array, block: np.ndarray) -> Iterator[Level]:
    """One at a time, each beside those before, as Lanczos' method may miss a copy of a level."""
    within, random = matrix[block][:, block], np.random.default_rng(0)
    if len(block) <= 2 * JOINED_BLOCKS:
        energies, vectors = np.linalg.eigh(within.toarray())
        yield from ((energy, block, vector) for energy, vector in zip(energies.tolist(), vectors.T, strict=True))
        return
    lower_states = np.zeros((0, len(block)), within.dtype)

    def penalized(vector: np.ndarray) -> np.ndarray:
        """The shift keeps the level from 0, against which the solver would measure its error."""
        return within @ vector + PENALTY * (lower_states.conj() @ vector) @ lower_states - 2 * vector

    while True:
        operator = LinearOperator(within.shape, penalized, dtype=within.dtype)
        vector = eigsh(operator, 1, which="SA", v0=random.normal(size=len(block)), ncv=40)[1][:, 0]
        lower_states = np.vstack([lower_states, vector])
        yield float(np.vdot(vector, within @ vector).real), block, vector


def trial_states(system: WholeSystem) -> tuple[np.ndarray, list[float], float]:
    """Return them as columns, their energies, and a level that the others should lie above."""
    levels = heapq.merge(*(_levels(system.matrix, block) for block in system.blocks()), key=lambda level: level[0])
    taken, next_level = [next(levels)], 2.0
    for level in islice(levels, MAX_STATES):
        if (gap := level[0] - taken[-1][0]) > CLEAR_GAP:
            next_level = taken[-1][0] + PROVED_SHARE * gap
            break
        taken.append(level)
    if len(taken) > MAX_STATES:
        raise ProofError(f"no clear gap lies above any of its lowest {MAX_STATES} levels")
    vectors = np.zeros((len(system.states), len(taken)), system.matrix.dtype)
    for column, (_, block, vector) in enumerate(taken):
        vectors[block, column] = vector
    return vectors, [energy for energy, *_ in taken], next_level
