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

CLEAR_GAP, PROVED_SHARE = 1e-6, 0.9
"""Over the one-norm; and the part of it that is claimed."""
Level = tuple[float, np.ndarray, np.ndarray]
"""An energy, the states of a block, and the vector on them."""


def _levels(matrix: sparse.csr_array, block: np.ndarray) -> Iterator[Level]:
    """One at a time, each beside those before, as Lanczos' method may miss a copy of a level."""
    own, random = matrix[block][:, block], np.random.default_rng(0)
    if len(block) <= 2 * JOINED_BLOCKS:
        energies, vectors = np.linalg.eigh(own.toarray())
        yield from ((energy, block, vector) for energy, vector in zip(energies.tolist(), vectors.T, strict=True))
        return
    found = np.zeros((0, len(block)), own.dtype)

    def penalized(vector: np.ndarray) -> np.ndarray:
        """The shift keeps the level from 0, against which the solver would measure its error."""
        return own @ vector + PENALTY * (found.conj() @ vector) @ found - 2 * vector

    while True:
        operator = LinearOperator(own.shape, penalized, dtype=own.dtype)
        vector = eigsh(operator, 1, which="SA", v0=random.normal(size=len(block)), ncv=40)[1][:, 0]
        found = np.vstack([found, vector])
        yield float(np.vdot(vector, own @ vector).real), block, vector


def trial_states(system: WholeSystem) -> tuple[np.ndarray, list[float], float]:
    """Return them as columns, their energies, and a level that the others should lie above."""
    levels = heapq.merge(*(_levels(system.matrix, own) for own in system.blocks()), key=lambda level: level[0])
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
