"""A constant Hamiltonian as steps of a whole vector, by Chebyshev series (Tal-Ezer and Kosloff, 1984).

One series, psi(t) = sum of c_k(t) T_k(H) psi, serves all times up to the next restart, each with a sum of its own.
Errors here are relative to the norm of the first vector, and u is ROUNDOFF.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.compiled import kernel
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.chebyshev import MAX_PHASE, series
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, UNDERFLOW
from dnpo_cli.proof.vector.space import Sector, Space, add_row, chunks_of

MAX_ERROR = 0.01
"""The bounds on rounding take every computed vector to have a norm of at most 1.1, and this makes sure of it."""


@kernel
def chebyshev_step(
    moves: tuple,
    sector: tuple,
    current: np.ndarray,
    previous: np.ndarray,
    factor: float,
    weights: np.ndarray,
    sums: np.ndarray,
    chunk: tuple,
) -> None:
    """Set previous = factor (H current - previous / 2), and add weights[j] times that to sums[j].

    With the factor 2 that turns T_(k-1) into T_(k+1), and with 1 it turns 0 into T_1.
    """
    offsets, column_charges = sector
    for number in range(*chunk):
        copy, row = divmod(number, len(column_charges))
        out = previous[copy, offsets[row] : offsets[row + 1]]
        for column in range(len(out)):
            out[column] *= -0.5
        add_row(moves, sector, current[copy], row, column_charges[row], out)
        for column in range(len(out)):
            out[column] *= factor
        for place in range(len(weights)):
            total, real, imaginary = sums[place, copy, offsets[row] :], weights[place].real, weights[place].imag
            for column in range(len(out)):
                part = out[column]
                total[column] += complex(
                    real * part.real - imaginary * part.imag, real * part.imag + imaginary * part.real
                )


@dataclass(frozen=True)
class ChebyshevSteps:
    space: Space
    hamiltonian: Polynomial
    restarts: Sequence[Fraction]
    """The times at which a new series starts from the state reached."""
    tail: float
    """What all series together may leave out."""
    each: Map = map
    deadline: float = math.inf

    def series_until(self, times: Sequence[Fraction]) -> list[tuple[Fraction, list[Fraction]]]:
        """Return the start of each series, and the times that it leads to."""
        starts = [Fraction(0), *(restart for restart in self.restarts if restart < times[-1])]
        require(all(earlier < later for earlier, later in pairwise(starts)), "its restarts are not in order")
        stops = sorted({*times, *starts[1:]})
        firsts = [0, *(bisect_right(stops, start) for start in starts[1:]), len(stops)]
        all_series = [(start, stops[first:last]) for start, (first, last) in zip(starts, pairwise(firsts), strict=True)]
        longest = max(stops[-1] - start for start, stops in all_series)
        require(self.hamiltonian.one_norm() * longest <= MAX_PHASE, "the series is too long")
        return all_series

    def through(
        self, sector: Sector, amplitudes: np.ndarray, times: Sequence[Fraction], sign: int = -1
    ) -> Iterator[Approximate]:
        """The vectors of the first series stay real if they and the Hamiltonian are. The sign is that of i H t."""
        all_series, wanted = self.series_until(times), set(times)
        moves, chunks = self.space.moves(self.hamiltonian), chunks_of(sector, len(amplitudes))
        norm, error = frobenius(amplitudes), 0.0
        amplitudes = amplitudes.astype(np.result_type(moves[1], amplitudes), copy=False)
        sums = np.empty((max(len(stops) for _, stops in all_series), *amplitudes.shape), complex)
        for start, stops in all_series:
            expansions = [self._expansion(stop - start, self.tail / (1 + len(self.restarts)), sign) for stop in stops]
            lengths = np.maximum.accumulate([len(coefficients) for coefficients, _ in expansions])
            weights = np.array([np.pad(series, (0, lengths[-1] - len(series))) for series, _ in expansions]).T.copy()
            worst = max(added for _, added in expansions) + self._recurrence_error(lengths[-1])
            require(error + worst < MAX_ERROR, "the series is too inaccurate")
            np.multiply.outer(weights[0], amplitudes, out=sums[: len(stops)])
            previous, order = np.zeros_like(amplitudes), 1
            for place, stop in enumerate(stops):
                while order < lengths[place]:
                    clock.check(self.deadline)
                    arrays = amplitudes, previous, min(2.0, float(order)), weights[order, place:], sums[place:]
                    list(self.each(partial(chebyshev_step, moves, tuple(sector), *arrays), chunks))
                    previous, amplitudes, order = amplitudes, previous, order + 1
                    del arrays
                if stop in wanted:
                    yield Approximate(sums[place], norm * (error + expansions[place][1]) + UNDERFLOW)
            previous = amplitudes = sums[len(stops) - 1]  # their memory is needed for the copy
            if stops is not all_series[-1][1]:
                amplitudes, error = amplitudes.copy(), error + expansions[-1][1]

    def back_from(self, sector: Sector, amplitudes: np.ndarray, tau: Fraction) -> Approximate:
        return next(self.through(sector, amplitudes, [tau], sign=1))

    def _expansion(self, duration: Fraction, tail: float, sign: int) -> tuple[np.ndarray, float]:
        """Return the coefficients of a series, and its error.

        Each coefficient is rounded, multiplies exactly one part at a time, and passes at most all the additions.
        """
        balls, rest = series(self.hamiltonian.one_norm() * duration, tail)
        values, orders = np.array([float(ball) for ball in balls]), np.arange(len(balls))
        rounding = np.abs(values) @ (1.1 * ROUNDOFF * (len(balls) + 3) + self._recurrence_error(orders))
        inexact = float(rest) + sum(float(ball.rad()) for ball in balls)
        return values * np.array([1, sign * 1j, -1, -sign * 1j])[orders % 4], float(rounding) + 1.1 * inexact

    def _recurrence_error(self, order: Any) -> Any:
        """A step adds 2 H T_k and T_(k-1), of norm 3 times 1.1 together. Its error is at most j + 1 times as large j
        steps later, because that bounds the Chebyshev polynomials of the second kind."""
        return 3.3 * ROUNDOFF * (len(self.hamiltonian.terms) + 5) * order * (order + 1) / 2
