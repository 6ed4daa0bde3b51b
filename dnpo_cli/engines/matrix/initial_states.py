"""For each kind of initial state, the range of a dense operator, and what a proof needs to find it again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.proof.arguments import Array
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.matrix.initial_states import SteadyRange, product_or_gibbs_range
from dnpo_cli.proof.states import dense_states
from dnpo_cli.proof.states.dense_states import Levels, Range

Reading = tuple[Range, dict[str, Any]]
"""With the fields that it adds to a `DenseArgument`."""
CLEAR_GAPS = 6
"""So many ways to cut off the lowest levels are tried."""
RESOLVENT_SHIFT = 1e-7  # over the norm of the generator
MOST_SOLVES = 40


def reader_for(quench: Quench, sites: Sequence[Site]) -> Callable[[Approximate], Reading]:
    condition = dense_states.only_condition(quench)
    if isinstance(condition, GroundStates):
        return partial(_in_ground_states, Levels.of(quench, condition))
    if isinstance(condition, SteadyStates):
        return _PotentialSearch(SteadyRange(quench, condition)).read
    initial_range = product_or_gibbs_range(quench, sites)
    return lambda operator: (initial_range(operator), {})


def _in_ground_states(levels: Levels, operator: Approximate) -> Reading:
    """Taking in more levels lessens what can lie above them, and may widen the range among them."""
    counts, least = [], 0.1
    for count in range(1, len(levels.basis.energies) + 1):
        if (leak := levels.leak_above(count)) < least:
            counts.append(count)
            least = leak / 10
    readings: list[Reading] = []
    for count in counts[:CLEAR_GAPS]:
        readings.append((held := levels.in_ground_states(count, operator), {"levels": count}))
        if held.high - held.low > held.error or levels.leak_above(count) < held.error / 10:
            break
    return min(readings, key=lambda reading: reading[0].width)


def steady_block_sizes(quench: Quench) -> np.ndarray:
    """Return the sizes of the sets of operators that the generator mixes. A sparse factor fills in only within each."""
    condition = dense_states.only_condition(quench)
    assert isinstance(condition, SteadyStates)
    matrix = SteadyRange(quench, condition).lindblad.as_matrix()
    return np.bincount(connected_components(sparse.csr_array(matrix != 0), connection="strong")[1])


class _PotentialSearch:
    """Applying e (e - L)^-1 again and again leaves the part of an operator that L keeps. The rest is some L(X)."""

    def __init__(self, steady: SteadyRange) -> None:
        self._steady, self._lindblad = steady, steady.lindblad
        matrix = self._lindblad.as_matrix().astype(complex)
        self._solve = splu(
            sparse.csc_array(RESOLVENT_SHIFT * sparse.eye_array(matrix.shape[0]) - matrix), "MMD_AT_PLUS_A"
        ).solve

    def _kept(self, vector: np.ndarray) -> np.ndarray:
        for _ in range(MOST_SOLVES):
            vector, before = RESOLVENT_SHIFT * self._solve(vector), vector
            if np.abs(vector - before).max() < 1e-8:
                break
        return RESOLVENT_SHIFT * self._solve(vector)

    def read(self, operator: Approximate) -> Reading:
        """Each round solves for what the last left, so rounding in the solves is made up for."""
        shape = operator.matrix.shape
        potential, best = np.zeros(shape, complex), None
        for _ in range(MOST_SOLVES):
            held = self._steady.with_potential(potential, operator)
            if best is not None and held.width > best[0].width - ROUNDOFF**0.8:
                break
            best = held, {"potential": Array.of(potential)}
            rest = operator.matrix - self._lindblad(potential)
            # Moving it first takes out what L keeps exactly, and then solving twice undoes that move.
            change = self._solve(self._solve(self._lindblad(rest).ravel())).reshape(shape)
            change -= self._kept(change.ravel()).reshape(shape)
            potential = potential + (change + change.conj().T) / 2
        assert best is not None
        return best
