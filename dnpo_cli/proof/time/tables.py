"""A waveform on many equal steps at once: the series of `expansions`, in doubles and with their rounding bounded.

Balls give each mode once, as P(x) exp(q(x)) with q(0) = 0, where x counts the steps. On step j, x is j + s. Below, u is
ROUNDOFF, |P| has the magnitudes of the coefficients of P, and b_n are the Taylor coefficients of exp(|q(j + s) -
q(j)|).
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx
from numpy.polynomial.polynomial import polyval

from dnpo_cli.algebra.balls import PRECISION
from dnpo_cli.algebra.signals import Waveform
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.time.expansions import (
    ACCURACY,
    HUGE,
    MOST_TURNING,
    LocalMode,
    about_middle,
    float_or_infinity,
    local_modes,
    taylor_series,
)

MOST_GROWTH = 200
"""Of the real part of an exponent."""
LOST_TO_UNDERFLOW = 1e-150
EXPONENTIAL_ORDERS = 21
SECOND_ORDER = 1.1
"""Covers the products of relative errors, none of which exceeds 1e-6."""


class Table(NamedTuple):
    coefficients: np.ndarray
    """By step and power of s."""
    remainders: np.ndarray
    """By step."""

    def widened(self, powers: int) -> np.ndarray:
        return np.pad(self.coefficients, [(0, 0), (0, powers - self.coefficients.shape[1])])

    def cut_off(self, allowed: float, most_degree: int) -> "Table":
        """Drop the last powers, as long as they add up to no more than is allowed."""
        beyond = np.cumsum(np.abs(self.coefficients[:, :0:-1]), axis=1).max(axis=0)
        kept = 1 + min(most_degree, int(np.count_nonzero(beyond > allowed)))
        return Table(self.coefficients[:, :kept], self.remainders + np.abs(self.coefficients[:, kept:]).sum(axis=1))


def table_of(waveform: Waveform, origin: Fraction, length: Fraction, steps: int, scale: Fraction) -> Table:
    """Expand scale f(origin + length (j + s)) for each step j. The length may be negative, and there is no kink."""
    if steps == 1 or not any(any(mode) for mode, _ in waveform.modes):
        coefficients, remainder = taylor_series(waveform, origin, length, scale)
        return Table(np.tile(coefficients, (steps, 1)), np.full(steps, remainder))
    with ctx.workprec(PRECISION):
        modes = local_modes(waveform, origin, length, origin + length / 2, scale)
        pairs = list(zip(modes, about_middle(waveform, origin, steps * length, scale), strict=True))
        negligible = sum(float_or_infinity(whole.size) for _, whole in pairs if whole.is_negligible)
        tables = [_mode_table(mode, steps) for mode, whole in pairs if not whole.is_negligible]
    if len(held := [table for table in tables if table is not None]) == len(tables):
        powers = max((table.coefficients.shape[1] for table in held), default=1)
        total = sum((table.widened(powers) for table in held), np.zeros((steps, powers)))
        added = (table.remainders + len(held) * ROUNDOFF * np.abs(table.coefficients).sum(axis=1) for table in held)
        return Table(total, sum(added, np.full(steps, negligible)))
    first = table_of(waveform, origin, length, steps // 2, scale)
    second = table_of(waveform, origin + steps // 2 * length, length, steps - steps // 2, scale)
    powers = max(first.coefficients.shape[1], second.coefficients.shape[1])
    coefficients = np.vstack([first.widened(powers), second.widened(powers)])
    return Table(coefficients, np.concatenate([first.remainders, second.remainders]))


def _mode_table(mode: LocalMode, steps: int) -> Table | None:
    """Return its real part, or None if doubles cannot hold it.

    An error e of the exponent, or a relative one of exp(q(j)), changes the mode by about e times its size.
    """
    balls = [mode.amplitude * value for value in mode.polynomial or [arb(0)]], [acb(0), *mode.exponent]
    if not all(abs(ball) < HUGE**0.5 and ball.rad() <= ROUNDOFF * abs(ball) for part in balls for ball in part):
        return None
    factors, exponents = (np.array([complex(ball) for ball in part]) for part in balls)
    (polynomial, polynomial_error), (exponent, exponent_error) = _shifted(factors, steps), _shifted(exponents, steps)
    slopes = exponent[1:] * np.arange(1, len(exponent))[:, None]
    if not (np.abs(slopes).sum(axis=0).max() < MOST_TURNING and polyval(steps, np.abs(exponents.real)) < MOST_GROWTH):
        return None
    (heights, height_error), (series, size, series_error) = _exponentials(exponent[0]), _series(slopes)
    product = np.zeros((len(polynomial) + len(series) - 1, steps), complex)
    for power, factor in enumerate(polynomial * heights):
        product[power : power + len(series)] += factor * series
    relative = exponent_error + height_error + (len(polynomial) + 6) * ROUNDOFF
    error = np.abs(polynomial).sum(axis=0) * (series_error + size * relative) + polynomial_error * size
    return Table(product.real.T, SECOND_ORDER * np.abs(heights) * error + LOST_TO_UNDERFLOW)


def _shifted(coefficients: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return those of P(j + s) by power and step, and their errors in all. That is |P|(j + 1) for each rounding.

    Each comes within 3 u, and Horner's rule then takes it through at most two roundings for each degree.
    """
    places, shifted = np.arange(steps), np.tile(coefficients[:, None], steps)
    for lowest in range(len(shifted) - 1):
        for power in reversed(range(lowest, len(shifted) - 1)):
            shifted[power] += places * shifted[power + 1]
    return shifted, (2 * len(shifted) + 1) * ROUNDOFF * polyval(places + 1, np.abs(coefficients))


def _exponentials(exponents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return them with their relative errors. No library's exponential is trusted.

    Taking off whole turns errs by 3 u times the angle and half a turn. For |z| <= 1, Horner's rule gives order k
    5 k + 1 roundings, which is at most 6 e^2 u of exp(z). A squaring doubles the error, and adds 3 u.
    """
    reduced = exponents - 1j * (math.tau * np.round(exponents.imag / math.tau))
    squarings = max(0, math.frexp(float(np.abs(reduced).max()))[1])
    values, small = np.ones(len(reduced), complex), reduced / 2**squarings
    for order in range(EXPONENTIAL_ORDERS, 0, -1):
        values = 1 + _divided(values * small, order)
    for _ in range(squarings):
        values *= values
    return values, ROUNDOFF * (3 * np.abs(exponents.imag) + 10 + 48 * 2**squarings)


def _divided(values: np.ndarray, divisor: int) -> np.ndarray:
    """Each part is rounded once, which a complex division does not promise."""
    return (values.view(float) / divisor).view(complex)


def _series(slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the coefficients e_n of the exponential, the sum of all b_n, and the error for |s| <= 1.

    With m slopes that add up to p in magnitude, b_n is at most p / n times the largest of the m before it. That bounds
    what is cut off. Each order takes m + 5 roundings, and the sum of n b_n is p times that of b_n.
    """
    (degree, steps), magnitudes = slopes.shape, np.abs(slopes)
    terms, bounds, pace, rest = [np.ones(steps, complex)], [np.ones(steps)], magnitudes.sum(axis=0), np.zeros(steps)
    while degree:
        order = len(terms)
        terms.append(_divided((slopes[:order] * terms[: -degree - 1 : -1]).sum(axis=0), order))
        bounds.append((magnitudes[:order] * bounds[: -degree - 1 : -1]).sum(axis=0) / order)
        if order > 2 * pace.max() and (rest := degree * np.max(bounds[-degree:], axis=0)).max() < ACCURACY:
            break
    size = np.sum(bounds, axis=0) + rest
    return np.array(terms), size, rest + (degree + 5) * ROUNDOFF * pace * size
