"""The steady states of a small system, where they all agree in what is read.

Steady states give L_0(X) the value 0 for any operator X. So if O = L_0(X) + c + R, they give O the value c, to within
the norm of R. A solver finds the *potential* X, and only R is measured. The state of some sites takes one for each
entry.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, magnitude_of
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.matrix.density import DensityReader
from dnpo_cli.proof.matrix.listed_generator import ListedGenerator
from dnpo_cli.proof.matrix.pairs import Pairs, PartialTrace, reached_pairs
from dnpo_cli.proof.matrix.potentials import PotentialSolver
from dnpo_cli.proof.states.dense_states import only_condition, relative_rounding, whole_generator
from dnpo_cli.proof.vector.listed.matrix import SparseOperator

MOST_STEADY_STATES = 1024
SOLVED_AT_ONCE = 256
SOLVED_SHARE = 1 / 8
"""Of the tolerance. So a replay, whose last digits differ, fits inside the errors that an engine states."""
NOT_UNIQUE = "it finds no single steady state: there may be several, or the relaxation is too slow for doubles"


@dataclass(frozen=True)
class SteadyState(DensityReader):
    """Its basis lists all states of the system."""

    quench: Quench
    tolerance: float
    """For each reading."""
    deadline: float = math.inf

    @cached_property
    def _generator(self) -> tuple[ListedGenerator, float]:
        """With the error of its map on pairs."""
        condition = only_condition(self.quench)
        assert isinstance(condition, SteadyStates)
        whole = whole_generator(self.quench, condition)
        require(not whole.tail, "its couplings cannot all be listed")
        require(len(self.basis.keys) <= MOST_STEADY_STATES, "its system is too large")
        generator = ListedGenerator(self.basis, whole)
        return generator, generator.error + relative_rounding(self.quench, condition, generator.scale)

    @cached_property
    def _solvers(self) -> list[PotentialSolver]:
        """The last one, as the next reading mostly has the same pairs."""
        return []

    def pairs_for(self, read: np.ndarray) -> Pairs:
        """Return those that L_0 joins with these and with the identity, either way."""
        generator, _ = self._generator
        jumps = [matrix for _, jump in generator.jumps for matrix in (jump, jump.T)]
        return Pairs.of_pattern(reached_pairs(read | np.eye(len(read), dtype=bool), [generator.drift], jumps))

    def _values(self, pairs: Pairs, operators: sparse.csr_array, tolerance: float) -> Approximate:
        """The operators are rows of real vectors. The error is in the 2-norm over all of them."""
        generator, error = self._generator
        if not (self._solvers and np.array_equal(self._solvers[0].pairs.places, pairs.places)):
            self._solvers[:] = [PotentialSolver(generator, pairs, self.deadline)]
        solver, count, values, misfits = self._solvers[0], operators.shape[0], [], []
        error += ROUNDOFF * (int(np.diff(solver.matrix.indptr).max()) + 2) * magnitude_of(solver.matrix)
        for first in range(0, count, SOLVED_AT_ONCE):
            wanted = operators[first : first + SOLVED_AT_ONCE].toarray().T
            potentials = solver.solve(wanted, SOLVED_SHARE * tolerance / math.sqrt(count), count)
            values.append(potentials[0])
            misfits.append(frobenius(wanted - solver.matrix @ potentials) + error * frobenius(potentials))
        require((misfit := SAFETY * math.hypot(*misfits)) < 0.1, NOT_UNIQUE)
        return Approximate(np.concatenate(values), max(tolerance, misfit))

    def trace(self, operator: SparseOperator) -> tuple[complex, float]:
        """Only its Hermitian part counts. Each entry of its vector passes two roundings."""
        matrix, _, inexact = operator
        pairs = self.pairs_for((matrix != 0).toarray())
        places, weights = pairs.trace_with(matrix)
        vector = sparse.csr_array((weights.real, (0 * places, places)), shape=(1, pairs.size))
        (value,), error = self._values(pairs, vector, self.tolerance)
        return complex(value), error + inexact + 4 * ROUNDOFF * frobenius(matrix.data)

    def reduced(self, partial_trace: PartialTrace) -> Approximate:
        pairs, gain = self.pairs_for(partial_trace.reads), math.sqrt(partial_trace.states)
        entries, error = self._values(pairs, partial_trace.matrix(pairs), self.tolerance / gain)
        return Approximate(entries, gain * error)
