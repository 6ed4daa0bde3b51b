"""Solves L_0(X) + c = O on the real vectors of some pairs. Nothing here is trusted.

X is fixed only up to a constant, so its first entry can stand for c. Large systems take GMRES. Between two jumps the
equation is Sylvester's, which the eigenvectors of the drift solve at once, and that is its preconditioner.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, gmres

from dnpo_cli import clock
from dnpo_cli.proof.matrix.listed_generator import ListedGenerator
from dnpo_cli.proof.matrix.pairs import Pairs, hermitian_of

FACTORED_UP_TO = 1024
MOST_FACTORED = 2**14
"""A larger one is factored only for many operators, or if GMRES fails."""
PAIRS_PER_OPERATOR = 1000
"""With more operators than one for so many pairs, a factor is quicker."""
MOST_ITERATIONS = 300
KRYLOV_ENTRIES = 1e8
RESTARTS = 3
DARK_SHIFT = 0.01
"""Of the mean rate. It keeps a state that never jumps from being a pole."""
LARGEST_POTENTIAL = 1e20


def is_factored(pairs: int, operators: int) -> bool:
    return pairs <= FACTORED_UP_TO or pairs <= min(MOST_FACTORED, PAIRS_PER_OPERATOR * operators)


class PotentialSolver:
    def __init__(self, generator: ListedGenerator, pairs: Pairs, deadline: float) -> None:
        self.pairs, self._drift, self._deadline, self._has_failed = pairs, generator.drift, deadline, False
        diagonal = pairs.places.diagonal()
        constant = sparse.csr_array((np.ones(len(diagonal)), (diagonal, 0 * diagonal)), shape=(pairs.size,) * 2)
        self.matrix = sparse.csr_array(generator.on_pairs(pairs).T + constant)

    def solve(self, operators: np.ndarray, tolerance: float, count: int) -> np.ndarray:
        """They are columns, and some of `count` in all."""
        if not (self._has_failed or is_factored(self.pairs.size, count)):
            solved = np.transpose([self._iterated(operator, tolerance) for operator in operators.T])
        if self._has_failed or is_factored(self.pairs.size, count):
            clock.check(self._deadline)
            solved = self._factor(operators)
        return np.clip(np.nan_to_num(solved), -LARGEST_POTENTIAL, LARGEST_POTENTIAL)

    @cached_property
    def _factor(self) -> Callable[[np.ndarray], np.ndarray]:
        with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
            return partial(lu_solve, lu_factor(self.matrix.toarray(order="F"), True, False), check_finite=False)

    @cached_property
    def _between_jumps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rates, vectors = np.linalg.eig(self._drift.toarray())
        rates -= DARK_SHIFT * np.abs(rates.real).mean() + 1e-12
        return vectors, np.linalg.pinv(vectors), np.add.outer(rates.conj(), rates)

    def _preconditioned(self, vector: np.ndarray) -> np.ndarray:
        clock.check(self._deadline)
        (vectors, inverse, rates), square = self._between_jumps, np.zeros(self.pairs.places.shape)
        square[self.pairs.listed] = vector
        turned = vectors.conj().T @ hermitian_of(square) @ vectors
        return self.pairs.vector(inverse.conj().T @ (turned / rates) @ inverse)

    def _iterated(self, operator: np.ndarray, tolerance: float) -> np.ndarray:
        if self._has_failed:
            return operator
        product = LinearOperator(
            self.matrix.shape, lambda vector: self.matrix @ self._preconditioned(vector), dtype=float
        )
        restart = int(min(MOST_ITERATIONS, KRYLOV_ENTRIES / len(operator)))
        solution, failure = gmres(product, operator, rtol=1e-13, atol=tolerance, restart=restart, maxiter=RESTARTS)
        self._has_failed = bool(failure) and self.pairs.size <= MOST_FACTORED
        return self._preconditioned(solution)
