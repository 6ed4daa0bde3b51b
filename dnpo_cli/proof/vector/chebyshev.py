"""A constant Hamiltonian as steps of a whole vector, by Chebyshev series (Tal-Ezer and Kosloff, 1984).

One series, psi(t) = sum of c_k(t) T_k(H) psi, serves all times up to the next restart, each with a sum of its own.
H is first shifted and stretched, so that the bounds on its spectrum become -1 and 1.
Errors here are relative to the norm of the first vector, and u is ROUNDOFF.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import acb, ctx

from dnpo_cli import clock, meter
from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.compiled import kernel
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.chebyshev import MAX_PHASE, series
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.vector.basis import Basis, Mix, Multiplier
from dnpo_cli.proof.vector.listed.matrix import ListedMatrix, multiply

MAX_ERROR = 0.01
"""The bounds on rounding take every computed vector to have a norm of at most 1.1, and this makes sure of it."""


LEAST_RADIUS = 1e-3
"""Of the magnitude of a Hamiltonian. A narrower spectrum would only magnify the rounding."""
SUMMED_AT_ONCE = 2**17
SUMMED_IN_CACHE = 2**10
ORDERS_AT_ONCE = 64
"""Between two looks at the clock, for a matrix of one block."""
KEPT_EXPANSIONS = 256
"""Equally spaced times ask for the same ones again."""


@kernel
def add_to_sums(weights: np.ndarray, first: np.ndarray, second: np.ndarray, sums: np.ndarray, start: int) -> None:
    """Add two orders in one pass over the memory. `weights` has a row for each of them, and a column for each sum."""
    for block in range(start, min(start + SUMMED_AT_ONCE, len(first)), SUMMED_IN_CACHE):
        for place in range(len(sums)):
            early, late, total = weights[0, place], weights[1, place], sums[place]
            for state in range(np.uint64(block), np.uint64(min(block + SUMMED_IN_CACHE, len(first)))):
                total[state] += early * first[state] + late * second[state]


@kernel
def add_pairs(
    matrix: tuple, mix: tuple, weights: np.ndarray, even: np.ndarray, odd: np.ndarray, sums: np.ndarray
) -> None:
    """`_next_pair` and `_add_pair` in turn, for a matrix so small that the calls would cost more than the work."""
    (values, block), flat_sums = matrix, sums.reshape(len(sums), -1)
    for order in range(0, len(weights), 2):
        multiply(values, odd, even, mix, block)
        multiply(values, even, odd, mix, block)
        for start in range(0, even.size, SUMMED_AT_ONCE):
            add_to_sums(weights[order : order + 2], even.reshape(-1), odd.reshape(-1), flat_sums, start)


class Scaling(NamedTuple):
    """The series is in stretch (H - centre), with H over its one-norm."""

    centre: float
    stretch: float
    step_error: float
    """Of one step of the recurrence."""

    @classmethod
    def of(cls, multiplier: Multiplier) -> Scaling:
        """After the product come a shift, a subtraction and a scaling, and then the last addition."""
        least, largest = multiplier.spectrum
        centre, stretch = 0.0, 1.0
        if largest - least < 2:
            centre = (least + largest) / 2
            stretch = 1 / (SAFETY * max(largest - centre, centre - least, LEAST_RADIUS * multiplier.magnitude))
        product = multiplier.rounding + 3 * ROUNDOFF * (multiplier.magnitude + abs(centre))
        return cls(centre, stretch, 1.1 * (2 * stretch * product + ROUNDOFF))

    @property
    def step(self) -> Mix:
        return Mix(-1.0, 2 * self.stretch, self.centre)

    def recurrence_error(self, order: Any) -> Any:
        """An error is at most j + 1 times as large j steps later, as that bounds the polynomials of the second kind."""
        return self.step_error * order * (order + 1) / 2

    def series_error(self, phase: float, magnitudes: np.ndarray, rest: float) -> float:
        """Bound what the errors e_k of the recurrence do to a series of K orders with this phase x.

        Let the recurrence go on exactly. The whole series then misses Schroedinger's equation by the sum of J_k e_k, up
        to phases. The squares of the J_k add up to at most 1, so by Duhamel's formula it errs by at most x sqrt(K) e.
        The orders k that are left out have errors of at most k K e. Beyond 2 x + 2000, their coefficients underflow.
        """
        count = len(magnitudes)
        as_a_whole = self.step_error * (phase * math.sqrt(count) + rest * count * (2 * phase + count + 2000))
        return SAFETY * min(as_a_whole, float(magnitudes @ self.recurrence_error(np.arange(count))))


def series_until(restarts: Sequence[Fraction], times: Sequence[Fraction]) -> list[tuple[Fraction, list[Fraction]]]:
    """Return the start of each series, and the times that it leads to."""
    starts = [Fraction(0), *(restart for restart in restarts if restart < times[-1])]
    require(all(earlier < later for earlier, later in pairwise(starts)), "its restarts are not in order")
    stops = sorted({*times, *starts[1:]})
    firsts = [0, *(bisect_right(stops, start) for start in starts[1:]), len(stops)]
    return [(start, stops[first:last]) for start, (first, last) in zip(starts, pairwise(firsts), strict=True)]


def phase_rate(basis: Basis, hamiltonian: Polynomial, charge: int) -> Fraction:
    """A series has about so many orders for each unit of time."""
    return hamiltonian.one_norm() / Fraction(Scaling.of(basis.multiplier(hamiltonian, charge)).stretch)


@dataclass(frozen=True)
class ChebyshevSteps:
    basis: Basis
    hamiltonian: Polynomial
    restarts: Sequence[Fraction]
    """The times at which a new series starts from the state reached."""
    tail: float
    """What all series together may leave out."""
    each: Map = map
    deadline: float = math.inf

    def through(
        self, charge: int, amplitudes: np.ndarray, times: Sequence[Fraction], sign: int = -1
    ) -> Iterator[Approximate]:
        """The vectors of the first series stay real if they and the Hamiltonian are. The sign is that of i H t."""
        all_series, wanted = series_until(self.restarts, times), set(times)
        multiplier, norm, error = self.basis.multiplier(self.hamiltonian, charge), self.basis.norm(amplitudes), 0.0
        scaling, tail = Scaling.of(multiplier), self.tail / (1 + len(self.restarts))
        amplitudes = amplitudes.astype(np.result_type(multiplier.dtype, amplitudes), copy=False)
        sums = np.empty((max(len(stops) for _, stops in all_series), *amplitudes.shape), complex)
        expansion = lru_cache(KEPT_EXPANSIONS)(partial(self._expansion, scaling, tail=tail, sign=sign))
        whole = multiplier.as_one_block() if isinstance(multiplier, ListedMatrix) else None
        for start, stops in all_series:
            expansions = [expansion(stop - start) for stop in stops]
            begun, span = float(start / (times[-1] or 1)), float((stops[-1] - start) / (times[-1] or 1))
            lengths = np.maximum.accumulate(
                [len(coefficients) + len(coefficients) % 2 for coefficients, _ in expansions]
            )
            weights = np.array([np.pad(series, (0, lengths[-1] - len(series))) for series, _ in expansions]).T
            worst = max(added for _, added in expansions) + scaling.recurrence_error(lengths[-1])
            require(error + worst < MAX_ERROR, "the series is too inaccurate")
            sums[: len(stops)] = 0
            even, odd, order = amplitudes, np.zeros_like(amplitudes), 0
            for place, stop in enumerate(stops):
                while order < lengths[place]:
                    clock.check(self.deadline)
                    count = min(ORDERS_AT_ONCE, lengths[place] - order) if whole and order else 2
                    added, open_sums = weights[order : order + count, place:].copy(), sums[place : len(stops)]
                    if whole and order:
                        add_pairs(whole, tuple(scaling.step), added, even, odd, open_sums)
                    else:
                        self._next_pair(multiplier, scaling, order, even, odd)
                        self._add_pair(added, even, odd, open_sums)
                    order += count
                    meter.tell("evolving", begun + span * order / lengths[-1])
                if stop in wanted:
                    yield Approximate(sums[place], norm * (error + expansions[place][1]) + UNDERFLOW)
            even = odd = amplitudes = sums[len(stops) - 1]  # their memory is needed for the copy
            if stops is not all_series[-1][1]:
                amplitudes, error = amplitudes.copy(), error + expansions[-1][1]

    def _next_pair(
        self, multiplier: Multiplier, scaling: Scaling, order: int, even: np.ndarray, odd: np.ndarray
    ) -> None:
        """Turn the two vectors into those of this order and the next."""
        step = scaling.step
        if order:
            multiplier.multiply(odd, even, step, self.each)
        multiplier.multiply(even, odd, step if order else step._replace(scale=scaling.stretch), self.each)

    def _add_pair(self, weights: np.ndarray, even: np.ndarray, odd: np.ndarray, sums: np.ndarray) -> None:
        add = partial(add_to_sums, weights, even.reshape(-1), odd.reshape(-1), sums.reshape(len(sums), -1))
        list(self.each(add, range(0, even.size, SUMMED_AT_ONCE)))

    def back_from(self, charge: int, amplitudes: np.ndarray, tau: Fraction) -> Approximate:
        return next(self.through(charge, amplitudes, [tau], sign=1))

    def _expansion(self, scaling: Scaling, duration: Fraction, tail: float, sign: int) -> tuple[np.ndarray, float]:
        """Return the coefficients of a series, and its error.

        A coefficient and the phase of the centre are each rounded. Their product and that with a vector take 3 u each,
        and a term then passes one addition for each pair of orders, and one more.
        """
        length = self.hamiltonian.one_norm() * duration
        phase = length / Fraction(scaling.stretch)
        require(phase <= MAX_PHASE, "the series is too long")
        balls, rest = series(phase, tail)
        with ctx.workprec(PRECISION):
            turn = acb(0, sign * real_ball(length * Fraction(scaling.centre))).exp()
        values, orders = np.array([float(ball) for ball in balls]), np.arange(len(balls))
        rounding = 1.1 * ROUNDOFF * (len(balls) / 2 + 10) * np.abs(values).sum()
        rounding += scaling.series_error(float(phase), np.abs(values), float(rest))
        inexact = float(rest) + sum(float(ball.rad()) for ball in balls) + float(turn.rad())
        powers = np.array([1, sign * 1j, -1, -sign * 1j])[orders % 4]
        return values * powers * complex(turn), float(rounding) + 1.1 * inexact
