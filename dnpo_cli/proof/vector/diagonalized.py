"""A constant Hamiltonian on a short vector, by its eigenbasis. A late time then costs no more than an early one.

With the Q, W, E, error and defect of `Eigenbasis`, Q exp(-i E t) dag(Q) is within t times the error of the evolution,
by Duhamel's formula. Putting W for Q adds the defect twice.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from flint import acb, ctx

from dnpo_cli import clock, prices
from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE, Eigenbasis
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.vector.listed.basis import ListedBasis

CALLS_PER_PHASE = 0.3


def diagonalizing_needs(states: int, copies: float, times: int) -> tuple[float, float]:
    """Return the seconds and the memory."""
    each_time = CALLS_PER_PHASE * prices.CALL * states + states**2 * (prices.ENTRY + 4 * prices.BLAS_PRODUCT * copies)
    return prices.EIGENBASIS * states**3 + times * each_time, 6 * prices.COMPLEX_BYTES * states * (states + copies)


class DiagonalizedSteps:
    def __init__(self, basis: ListedBasis, hamiltonian: Polynomial, deadline: float = math.inf) -> None:
        require(len(basis.keys) <= MAX_DENSE_SIZE, "its basis is too long to diagonalize")
        matrix, _, error = basis.sparse(hamiltonian)
        self._levels = Eigenbasis(Approximate(matrix.toarray(), error))
        self._norm, self._deadline = hamiltonian.one_norm(), deadline

    def through(self, charge: int, amplitudes: np.ndarray, times: Sequence[Fraction]) -> Iterator[Approximate]:
        """Each product errs by its rounding times the Frobenius norms, and a phase by 4 u."""
        vectors, defect, size = self._levels.vectors, self._levels.defect, frobenius(amplitudes)
        weights = amplitudes @ vectors.conj()
        fixed = 2 * defect + 4 * ROUNDOFF + 2 * product_rounding(len(vectors)) * frobenius(vectors)
        for tau in times:
            clock.check(self._deadline)
            drift = abs(tau) * self._norm * Fraction(self._levels.error)
            require(drift < 1, "its time is too late for doubles")
            with ctx.workprec(2 * PRECISION):
                angle = real_ball(tau * self._norm)
                phases = np.array([complex(acb(0, -angle * energy).exp()) for energy in self._levels.energies.tolist()])
            turned = weights * phases
            evolved = turned @ vectors.T if np.iscomplexobj(vectors) else _times_real(turned, vectors.T)
            yield Approximate(evolved, SAFETY * size * (float(drift) + (1 + defect) ** 2 * fixed))

    def back_from(self, charge: int, amplitudes: np.ndarray, tau: Fraction) -> Approximate:
        return next(self.through(charge, amplitudes, [-tau]))


def _times_real(vectors: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(vectors.real) @ matrix + 1j * (np.ascontiguousarray(vectors.imag) @ matrix)
