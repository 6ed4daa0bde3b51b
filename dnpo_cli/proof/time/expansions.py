"""A waveform on a stretch of time, as a polynomial with a proved remainder.

With t = origin + length s, a mode is P(s) exp(q_0) exp(q(s)) for polynomials P and q with q(0) = 0. Let |q| have the
magnitudes of the coefficients of q. Each Taylor coefficient of exp(q) is at most that of exp(|q|). So for |s| <= 1, the
terms that are cut off add up to at most exp(|q|(1)) less the first coefficients of exp(|q|).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.signals import STEADY, Waveform
from dnpo_cli.proof.arithmetic import legendre
from dnpo_cli.proof.arithmetic.exact_numbers import ball
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW

MAX_ORDER = 60
MOST_PIECES = 10_000
MOST_TURNING = 8
"""A mode whose exponent changes by more is not expanded, and counts by its size."""
ACCURACY = 1e-18  # relative to the size of a mode
NEGLIGIBLE = 1e-25  # not relative; it is for the ends of pulses
HUGE = 1e200
"""Anything larger counts as infinite."""


class Expansion(NamedTuple):
    coefficients: np.ndarray
    remainder: float
    """The function is at most this far from the polynomial."""


class LocalMode(NamedTuple):
    """P(s) times `amplitude` times exp(q(s))."""

    polynomial: list[arb]
    amplitude: acb
    exponent: list[acb]
    """From the linear coefficient on."""

    @property
    def weight(self) -> arb:
        return abs(self.amplitude) * sum(map(abs, self.polynomial), arb(0))

    @property
    def growth(self) -> arb:
        """An even power of s is not negative."""
        odd, even = (abs(value.real) for value in self.exponent[::2]), (value.real for value in self.exponent[1::2])
        return (sum(odd, arb(0)) + sum(((value + abs(value)) / 2 for value in even), arb(0))).exp()

    @property
    def size(self) -> arb:
        """It bounds the magnitude for |s| <= 1. `pace` bounds that of q', and `steepness` that of the slope."""
        return self.weight * self.growth

    @property
    def is_negligible(self) -> bool:
        return bool(self.exponent) and self.size < NEGLIGIBLE

    @property
    def pace(self) -> arb:
        return sum(((j + 1) * abs(value) for j, value in enumerate(self.exponent)), arb(0))

    @property
    def steepness(self) -> arb:
        of_polynomial = sum((k * abs(value) for k, value in enumerate(self.polynomial)), arb(0))
        return abs(self.amplitude) * of_polynomial * self.growth + self.pace * self.size

    @property
    def turning(self) -> arb:
        return sum(map(abs, self.exponent), arb(0))


def _exact(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def float_or_infinity(value: arb) -> float:
    return SAFETY * float(value.upper()) + UNDERFLOW if value < HUGE else math.inf


def local_modes(
    waveform: Waveform, origin: Fraction, length: Fraction, inside: Fraction, scale: Fraction
) -> Iterator[LocalMode]:
    """Each ramp is taken as the line that holds at the time `inside`."""
    time = fmpq_poly([_exact(origin), _exact(length)])
    for mode, value in waveform.modes:
        polynomial = time**mode.power
        for ramp in mode.ramps:
            offset, slope = map(_exact, ramp.line_at(inside))
            polynomial *= offset + slope * time
        real = fmpq_poly([_exact(part.real) for part in mode.exponent])(time)
        imaginary = fmpq_poly([_exact(part.imag) for part in mode.exponent])(time)
        exponent = [acb(arb(real[k]), arb(imaginary[k])) for k in range(max(1, len(mode.exponent)))]
        amplitude = ball(value) * real_ball(scale) * exponent[0].exp()
        yield LocalMode([arb(part) for part in polynomial.coeffs()], amplitude, exponent[1:])


def _series(mode: LocalMode) -> tuple[acb_poly, arb]:
    """The coefficients e_n of exp(q) obey n e_n = sum of j q_j e_(n - j)."""
    slopes = [(j + 1) * value for j, value in enumerate(mode.exponent)]
    sizes, terms, bounds, rest = [abs(slope) for slope in slopes], [acb(1)], [arb(1)], mode.turning.exp() - 1
    while not rest < ACCURACY and len(terms) <= MAX_ORDER:
        order = len(terms)
        terms.append(sum((a * b for a, b in zip(slopes, reversed(terms), strict=False)), acb(0)) / order)
        bounds.append(sum((a * b for a, b in zip(sizes, reversed(bounds), strict=False)), arb(0)) / order)
        rest -= bounds[-1]
    return acb_poly(terms) * acb_poly(mode.polynomial) * mode.amplitude, rest * mode.weight


def _expanded(modes: list[LocalMode], centred: list[LocalMode] | None = None) -> Expansion:
    """`centred` has the same modes about the middle of the stretch, where their sizes are bounded best."""
    total, rest = acb_poly([]), arb(0)
    for mode, same in zip(modes, centred or modes, strict=True):
        if mode.turning < MOST_TURNING and not same.is_negligible:
            series, remainder = _series(mode)
            total, rest = total + series, rest + remainder
        else:
            rest += same.size
    balls = [value.real for value in total.coeffs()] or [arb(0)]
    if not all(abs(value) < HUGE for value in balls):
        return Expansion(np.zeros(1), math.inf)
    coefficients = np.array([float(value.mid()) for value in balls])
    rest += sum((abs(value - near) for value, near in zip(balls, coefficients.tolist(), strict=True)), arb(0))
    return Expansion(coefficients, float_or_infinity(rest))


@lru_cache(maxsize=50_000)
def taylor_series(waveform: Waveform, origin: Fraction, length: Fraction, scale: Fraction) -> Expansion:
    """Expand scale f(origin + length s) in powers of s, for s from 0 to 1. The length may be negative."""
    with ctx.workprec(PRECISION):
        modes = list(local_modes(waveform, origin, length, origin + length / 2, scale))
        is_polynomial = not any(mode.exponent for mode in modes)
        return _expanded(modes, None if is_polynomial else about_middle(waveform, origin, length, scale))


def about_middle(waveform: Waveform, start: Fraction, length: Fraction, scale: Fraction) -> list[LocalMode]:
    return list(local_modes(waveform, start + length / 2, length / 2, start + length / 2, scale))


class Extent(NamedTuple):
    largest: float
    """A bound on the magnitude of the function."""
    variation: float
    """A bound on that of its slope, times the length."""
    turning: float
    """About the angle through which it turns. It is for planning only."""


@lru_cache(maxsize=50_000)
def extent(waveform: Waveform, start: Fraction, length: Fraction, scale: Fraction) -> Extent:
    """Describe scale f(t) on a stretch."""
    with ctx.workprec(PRECISION):
        modes = about_middle(waveform, start, length, scale)
        coefficients, remainder = _expanded(modes)
        by_modes = float_or_infinity(sum((mode.size for mode in modes), arb(0)))
        variation = float_or_infinity(2 * sum((mode.steepness for mode in modes), arb(0)))
        felt = [mode for mode in modes if not mode.is_negligible]
        turning = max(
            (2 * float_or_infinity(mode.pace) + max(0, len(mode.polynomial) - 2) / 4 for mode in felt), default=0.0
        )
    return Extent(min(by_modes, SAFETY * (float(np.abs(coefficients).sum()) + remainder)), variation, turning)


def largest(waveform: Waveform, start: Fraction, length: Fraction, scale: Fraction) -> float:
    """Bound the magnitude of scale f(t) on a stretch."""
    if waveform == STEADY:
        return float_above(scale) if scale < HUGE else math.inf
    return extent(waveform, start, length, scale).largest


@lru_cache(maxsize=4_000)
def legendre_series(waveform: Waveform, start: Fraction, length: Fraction) -> Expansion:
    """Expand f(t) in the Legendre polynomials of a stretch. None exceeds 1, so a cut costs what it drops."""
    if waveform == STEADY:
        return Expansion(np.ones(1), 0.0)
    with ctx.workprec(PRECISION):
        powers, remainder = _expanded(about_middle(waveform, start, length, Fraction(1)))
    coefficients = np.array([float(value) for value in legendre.of_centred_powers(powers.tolist())])
    return Expansion(coefficients, SAFETY * (remainder + ROUNDOFF * float(np.abs(coefficients).sum())))


def cut_off(series: Expansion, degree: int) -> Expansion:
    """It serves for powers of s and for Legendre polynomials alike."""
    dropped = float(np.abs(series.coefficients[degree + 1 :]).sum())
    return Expansion(series.coefficients[: degree + 1], SAFETY * (series.remainder + dropped))


@lru_cache(maxsize=4_000)
def integral(waveform: Waveform, start: Fraction, length: Fraction) -> arb:
    """Return a ball that holds the integral over a stretch, to some 35 digits if the waveform is a polynomial."""
    count = 1 + int(min(extent(waveform, start, length, length).turning / 2, MOST_PIECES))
    total = arb(0)
    with ctx.workprec(PRECISION):
        for place in range(count):
            for mode in about_middle(waveform, start + place * length / count, length / count, length / count):
                series, rest = _series(mode) if mode.turning < MOST_TURNING else (acb_poly([]), mode.size)
                even = (value.real / (k + 1) for k, value in enumerate(series.coeffs()) if k % 2 == 0)
                total += sum(even, arb(0)) + rest * arb(0, 1)
    return total
