"""The evolution of a few sites under a Hamiltonian that depends on time, as a dense matrix with its error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.lattice import box
from dnpo_cli.model.schedule import Drive, Stretch
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.arithmetic.word_matrices import sparse_matrix
from dnpo_cli.proof.time.expansions import extent
from dnpo_cli.proof.time.taylor import Action, Strength, advance

STEP_PHASE = 3
MOST_STEPS = 10_000
TAYLOR_TOLERANCE = 1e-14
DENSE_UP_TO = 32


class TimeOrdered:
    def __init__(self, drives: Sequence[Drive[Polynomial]], sites: int) -> None:
        """No operator is 0. An entry of a product with W words passes W + 1 roundings, 3 for a term, and their sum."""
        units = [operator.scaled(Exact(0, -1 / operator.one_norm())) for _, operator in drives]
        matrices = [sparse_matrix(unit, box([sites])) for unit in units]
        self._size = matrices[0].shape[0]
        maps = [(matrix.toarray() if self._size <= DENSE_UP_TO else matrix).__matmul__ for matrix in matrices]
        strengths = [Strength(waveform, operator.one_norm()) for waveform, operator in drives]
        self._action = Action.of_maps(strengths, maps, ROUNDOFF * (4 * max(len(unit.terms) for unit in units) + 6))

    def evolution(self, clock: Fraction, duration: Fraction) -> Approximate:
        """Evolve from t = `clock` on, or back, across no kink. No error above 2 says anything, and none is stated."""
        if duration < 0:
            forwards = self.evolution(clock + duration, -duration)
            return Approximate(np.ascontiguousarray(forwards.matrix.conj().T), forwards.error)
        matrix, error = np.eye(self._size, dtype=complex), 0.0
        extents = [
            extent(strength.waveform, clock, duration, duration * strength.scale) for strength in self._action.strengths
        ]
        phase = sum(extent.largest for extent in extents) + 2 * max(extent.turning for extent in extents)
        if not phase < STEP_PHASE * MOST_STEPS:
            return Approximate(matrix, 2.0)
        for step in Stretch(clock, duration, 0, clock).steps(math.ceil(phase / STEP_PHASE)):
            matrix, _, inexact = advance(self._action, step, matrix, TAYLOR_TOLERANCE)
            error += inexact
        return Approximate(matrix, SAFETY * error) if error < 1 else Approximate(np.eye(self._size, dtype=complex), 2.0)
