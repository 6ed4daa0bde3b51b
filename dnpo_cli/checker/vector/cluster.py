"""Evolves a cluster again by a Chebyshev series in doubles, and adds the bound of `boundary.light_cone`.

The *drift* is a bound on the distance from the computed vector to the true state. Below, u is ROUNDOFF. An operator
of one-norm 1 with W words has a matrix of magnitudes of norm at most 1, because each word has at most one entry in each
row and column. A product with it takes each entry through one rounding of the coefficient, at most W additions and one
inexact multiplication. So it errs by at most (W + 4) u times the norm of all that is added.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.checker.vector.cluster_space import add_row
from dnpo_cli.checker.vector.cluster_states import MAX_DRIFT, ClusterStates, Measured, intervals_of, unit
from dnpo_cli.checker.well_formed import observables_within
from dnpo_cli.compiled import kernel
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arguments import Site
from dnpo_cli.proof.arithmetic.chebyshev import MAX_PHASE, series
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, UNDERFLOW
from dnpo_cli.proof.boundary.departure import Departures
from dnpo_cli.proof.boundary.light_cone import LightCone
from dnpo_cli.proof.vector.arguments import ClusterArgument

FINEST_TAIL = 1e-18
TAIL_PER_BOUNDARY_ERROR = 1e-6


class ClusterReplay(ClusterArgument, Replay):
    serves_many = takes_fermions = True

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        observables = observables_within(quench, self.sites, questions)
        times = sorted({question.tau for question in questions})
        restarts = [time for time in map(from_rational_text, self.restarts) if time < times[-1]]
        require(all(a < b for a, b in pairwise([Fraction(0), *restarts])), "its restarts are not in order")
        all_series = [
            (start, sorted({stop, *(tau for tau in times if start < tau < stop or tau == start == 0)}))
            for start, stop in pairwise([Fraction(0), *restarts, times[-1]])
        ]
        generator = quench.with_reach(self.reach).fixed_generator.near(self.sites, quench.algebra)
        replay = _Replay(quench, self.sites, generator.inside(), all_series, observables, allowance)
        boundary = LightCone(generator, observables, departures=Departures(quench)).errors(times)
        with kernel_threads(allowance.threads) as each:
            measured = replay.run(each, max(FINEST_TAIL, TAIL_PER_BOUNDARY_ERROR * min(1.0, boundary.min())))
        return intervals_of(questions, observables, measured, dict(zip(times, boundary, strict=True)))


@kernel
def recur(
    moves: tuple,
    offsets: np.ndarray,
    needs: np.ndarray,
    rows: tuple[int, int],
    current: np.ndarray,
    previous: np.ndarray,
    half: float,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """On these rows, set previous = half (operator current - previous), and add weights[j] times that to sums[j]."""
    for row in range(rows[0], rows[1]):
        if needs[row] >= 0:
            out = previous[offsets[row] : offsets[row + 1]]
            out *= -1
            add_row(moves, offsets, needs, row, current, out)
            out *= half
            for j in range(len(weights)):
                total = sums[j, offsets[row] : offsets[row + 1]]
                for column in range(len(out) if weights[j] != 0 else 0):
                    total[column] += weights[j] * out[column]


class _Replay:
    def __init__(
        self,
        quench: Quench,
        sites: Sequence[Site],
        hamiltonian: Polynomial,
        all_series: list[tuple[Fraction, list[Fraction]]],
        observables: list[Polynomial],
        allowance: Allowance,
    ) -> None:
        """Each series is its start, and the times that it leads to."""
        self.all_series, self.states = all_series, ClusterStates(quench, sites, [hamiltonian], observables)
        self.norm, self.words = hamiltonian.one_norm(), len(hamiltonian.terms)
        phases = [self.norm * (times[-1] - start) for start, times in all_series]
        require(max(phases) <= MAX_PHASE, "the series is too long")
        size, most_times = self.states.size, max(len(times) for _, times in all_series)
        operations = (size * (self.words / 4 + most_times) + 1e5) * (float(sum(phases)) + 10 * len(all_series))
        allowance.spend(operations / allowance.threads, self.states.table_bytes + 16 * size * (1 + most_times))
        self.space = self.states.space
        self.doubled = self.space.moves(unit(hamiltonian, 2))

    def run(self, each: Callable, tail: float) -> dict[Fraction, Measured]:
        measured: dict[Fraction, Measured] = {}
        handed, drifts = [self.states.initial_vector()], [self.states.initial_drift]
        for start, times in self.all_series:
            sums, drifts = self._evolve(each, handed, drifts[-1], [tau - start for tau in times], tail)
            for place, (tau, drift) in enumerate(zip(times, drifts, strict=True)):
                measured[tau] = self.states.measure(sums[place], drift)
            handed = [sums[-1].copy()] if times is not self.all_series[-1][1] else []
            del sums
        return measured

    def _evolve(
        self, each: Callable, handed: list[np.ndarray], drift: float, durations: list[Fraction], tail: float
    ) -> tuple[np.ndarray, list[float]]:
        """Take the vector out of `handed`, to reuse its memory. Return it at each time, with the drifts."""
        expansions = [series(self.norm * duration, tail) for duration in durations]
        weights = np.zeros((max(len(balls) for balls, _ in expansions), len(durations)), complex)
        drifts = []
        for place, (balls, rest) in enumerate(expansions):
            values = np.array([float(found) for found in balls])
            weights[: len(balls), place] = values * np.resize([1, -1j, -1, 1j], len(balls))
            inexact = float(rest) + sum(float(found.rad()) for found in balls)
            drifts.append(drift + self._rounding(np.abs(values)) + 1.1 * inexact + UNDERFLOW)
        require(drifts[-1] + self._recurrence_error(len(weights)) < MAX_DRIFT, "the series is too inaccurate")
        space, moves = self.space, tuple(self.doubled)
        current = handed.pop()
        current = current.astype(np.result_type(self.doubled.row_factors, current), copy=False)
        previous, sums = np.zeros_like(current), np.outer(weights[0], current)
        for order in range(1, len(weights)):
            arrays = (current, previous, 0.5 if order == 1 else 1.0, weights[order], sums)
            list(
                each(lambda rows, arrays=arrays: recur(moves, space.offsets, space.needs, rows, *arrays), space.chunks)
            )
            previous, current = current, previous
        return sums, drifts

    def _recurrence_error(self, order: int | np.ndarray) -> float | np.ndarray:
        """A step adds 2 H T_k and T_(k-1), of norm 3 times 1.1 together. Its error is at most j + 1 times as large j
        steps later, because that bounds the Chebyshev polynomials of the second kind."""
        return 3.3 * ROUNDOFF * (self.words + 5) * order * (order + 1) / 2

    def _rounding(self, magnitudes: np.ndarray) -> float:
        """Each coefficient is rounded, multiplies exactly one part at a time, and passes at most all the additions."""
        summing = 1.1 * ROUNDOFF * (len(magnitudes) + 3)
        return float(magnitudes @ (summing + self._recurrence_error(np.arange(len(magnitudes)))))
