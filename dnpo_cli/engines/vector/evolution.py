"""Evolves the state of a cluster by Chebyshev series, to many times at once.

One series, psi(t) = sum of c_k(t) T_k(H) psi, serves as many times as there is memory for their sums. Then the next
starts from the last state reached. The *drift* bounds the distance from the computed state to the true one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.compiled import kernel
from dnpo_cli.engines.bounds import Enclosure
from dnpo_cli.engines.vector.growth import Part
from dnpo_cli.engines.vector.sector import ROW_STATES, Sector, multiply_row
from dnpo_cli.proof.arithmetic.chebyshev import MAX_PHASE, series
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, UNDERFLOW

CHUNK_AMPLITUDES = 2**15
MOST_CHUNKS = 64
MAX_DRIFT = 0.005
"""The rounding bounds take each vector to have a norm of about 1."""
ROOM = 1.5
"""Rounding bounds are stated this much too large, so that those of the checker fit inside."""

Series = tuple[Fraction, list[Fraction]]
"""The start of a series, and the times that it leads to."""


@kernel
def chebyshev_step(
    tables: tuple[np.ndarray, ...],
    current: np.ndarray,
    previous: np.ndarray,
    is_first: bool,
    weights: np.ndarray,
    sums: np.ndarray,
    rows: tuple[int, int],
) -> None:
    """On these rows, turn `previous` into T_(k+1) = 2 H T_k - T_(k-1), or T_1 = H T_0, and add it to each sum."""
    offsets = tables[0]
    for row in range(rows[0], rows[1]):
        out = previous[offsets[row] : offsets[row + 1]]
        for column in range(len(out)):
            out[column] = -out[column]
        multiply_row(tables, row, current, out)
        if is_first:
            for column in range(len(out)):
                out[column] *= 0.5
        for place in range(len(weights)):
            total, real, imaginary = sums[place, offsets[row] :], weights[place].real, weights[place].imag
            for column in range(len(out)):
                part = out[column]
                total[column] += complex(
                    real * part.real - imaginary * part.imag, real * part.imag + imaginary * part.real
                )


@kernel
def expectation_parts(tables: tuple[np.ndarray, ...], vector: np.ndarray, rows: tuple[int, int]) -> np.ndarray:
    """Return each row's part of the expectation value."""
    offsets, parts, room = tables[0], np.zeros(rows[1] - rows[0]), np.empty(ROW_STATES, np.complex128)
    for row in range(rows[0], rows[1]):
        own = vector[offsets[row] : offsets[row + 1]]
        image, total = room[: len(own)], 0.0
        image[:] = 0
        multiply_row(tables, row, vector, image)
        for column in range(len(own)):
            total += own[column].real * image[column].real + own[column].imag * image[column].imag
        parts[row - rows[0]] = total
    return parts


def series_until(times: Sequence[Fraction], norm: Fraction, most_sums: int) -> list[Series]:
    """Cut the sorted times into series. A gap too long for one series gets stops of its own."""
    all_series: list[Series] = [(Fraction(0), [])]
    for tau in times:
        while True:
            start, stops = all_series[-1]
            if len(stops) < most_sums and norm * (tau - start) <= MAX_PHASE:
                stops.append(tau)
                break
            if not stops:
                stops.append(start + _short_decimal_below(MAX_PHASE / norm))
            all_series.append((stops[-1], []))
    return all_series


def _short_decimal_below(value: Fraction) -> Fraction:
    unit = Fraction(10) ** (math.floor(math.log10(value)) - 2)
    return value // unit * unit


@dataclass(frozen=True)
class Snapshot:
    """It is valid only until the evolution goes on."""

    tau: Fraction
    vector: np.ndarray
    drift: float


class SectorWork:
    """What every evolution in a sector needs: a start, chunks of rows for the threads, and measurements."""

    def __init__(self, sector: Sector, each: Callable[..., Iterator]) -> None:
        """`each` is a `map` over threads."""
        self._sector, self._each = sector, each
        self._observables: dict[Polynomial, tuple[np.ndarray, ...]] = {}
        self._first_drift = ROOM * 7 * ROUNDOFF * len(sector.sites)  # as `initial_vector` says
        count = min(MOST_CHUNKS, 1 + int(sector.size) // CHUNK_AMPLITUDES)
        cuts = np.searchsorted(sector.offsets, np.linspace(0, sector.size, count, endpoint=False))
        self._chunks = list(pairwise([*cuts.tolist(), sector.row_count]))

    def measure(self, snapshot: Snapshot, observable: Polynomial) -> Enclosure:
        """Return the expectation value in the cluster.

        The product with the observable errs by (W + 4) u for W words. Each term of a row's sum then passes 3 roundings
        and at most one addition for each column, and `fsum` rounds once.
        """
        if observable not in self._observables:
            self._observables[observable] = tuple(self._sector.tables(observable))
        parts = self._each(partial(expectation_parts, self._observables[observable], snapshot.vector), self._chunks)
        value = math.fsum(np.concatenate(list(parts)))
        columns = min(ROW_STATES, self._sector.size)
        measuring = ROOM * ROUNDOFF * (len(observable.terms) + 4 + columns + 4)
        return Enclosure(value, float(observable.one_norm()) * (snapshot.drift * (2 + snapshot.drift) + measuring))


class Evolution(SectorWork):
    def __init__(self, part: Part, each: Callable[..., Iterator]) -> None:
        super().__init__(part.sector, each)
        self._part = part
        self._doubled = tuple(self._sector.tables(part.hamiltonian.scaled(Exact(2 / (part.norm or Fraction(1))))))

    def snapshots(self, all_series: Sequence[Series], accuracy: float, deadline: float) -> Iterator[Snapshot]:
        """Yield the state at each time of each series, until the deadline. The series' tails add up to `accuracy`."""
        current = self._part.sector.initial_vector()
        current = current if self._part.is_real else current.astype(complex, copy=False)
        drift = self._first_drift
        for start, times in all_series:
            expansions = [self._expansion(tau - start, accuracy / len(all_series)) for tau in times]
            lengths = np.maximum.accumulate([len(coefficients) for coefficients, _ in expansions])
            weights = np.array([np.pad(found, (0, lengths[-1] - len(found))) for found, _ in expansions]).T.copy()
            if drift + expansions[-1][1] > MAX_DRIFT:
                return
            previous, sums, done = np.zeros_like(current), np.outer(weights[0], current), 0
            for order in range(1, lengths[-1] + 1):
                while done < len(times) and lengths[done] == order:
                    yield Snapshot(times[done], sums[done], drift + expansions[done][1])
                    done += 1
                if done == len(times):
                    break
                if clock.now() > deadline:
                    return
                arrays = (current, previous, order == 1, weights[order, done:], sums[done:])
                list(self._each(partial(chebyshev_step, self._doubled, *arrays), self._chunks))
                previous, current = current, previous
            arrays = previous = current = None  # type: ignore[assignment]  # their memory is needed for the copy
            if times is not all_series[-1][1]:
                current, drift = sums[-1].copy(), drift + expansions[-1][1]
            del sums

    def _expansion(self, duration: Fraction, accuracy: float) -> tuple[np.ndarray, float]:
        """Return the coefficients of a series, and what it adds to the drift.

        A step of the recurrence adds up vectors of norm 3 in all. Each entry passes the rounding of its coefficient,
        one complex product and an addition for each of the W words: (W + 5) u. An error made in one step is at most
        j + 1 times as large j steps later, because that bounds the Chebyshev polynomials of the second kind. In the
        sum, each of the K terms passes the rounding of its coefficient, a product and at most K additions.
        """
        balls, tail = series(self._part.norm * duration, accuracy)
        values, orders = np.array([float(ball) for ball in balls]), np.arange(len(balls))
        recurrence = 3 * (len(self._part.hamiltonian.terms) + 5) * orders * (orders + 1) / 2
        rounding = ROUNDOFF * float(np.abs(values) @ (recurrence + len(balls) + 3)) + UNDERFLOW
        inexact = float(tail) + sum(float(ball.rad()) for ball in balls)
        return values * np.array([1, -1j, -1, 1j])[orders % 4], ROOM * (rounding + inexact)
