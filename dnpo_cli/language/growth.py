"""A function of t can blow up what rounding has left of the number before it. Such a coefficient is refused."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import (
    MOST_ROUNDING,
    TOO_ROUNDED,
    decimal_above,
    midpoint,
    rounding_of,
    total_radius,
    widened,
)
from dnpo_cli.algebra.signals import MODES, Mode, Signal, mode_of
from dnpo_cli.errors import InputError

MAX_TAU = 10**6


def settled_signal(signal: Signal, operator: Polynomial) -> Signal:
    """Return the midpoints of a signal that multiplies `operator`. Modes that grow alike are judged together."""
    scale = widened(Exact(operator.one_norm()), decimal_above(rounding_of(operator)))
    by_growth: dict[Mode, list[Exact]] = {}
    for word, value in signal.terms.items():
        mode = mode_of(word)
        growth = mode._replace(exponent=tuple(Exact(part.real) for part in mode.exponent))
        if not any(growth.exponent):
            growth = growth._replace(exponent=())
        by_growth.setdefault(growth, []).append(value * scale)
    for growth, values in by_growth.items():
        check_growth(total_radius(values), Fraction(sum(value.magnitude_bound() for value in values)), growth)
    return Polynomial.collect(MODES, ((word, midpoint(value)) for word, value in signal.terms.items()))


def check_growth(radius: Fraction, size: Fraction, mode: Mode) -> None:
    """The rounding of a coefficient has to be small beside its size, or else stay small at all times."""
    if radius > MOST_ROUNDING * size and _logarithm(radius / MOST_ROUNDING) + _largest_logarithm(mode) > 0:
        raise InputError(TOO_ROUNDED)


def _logarithm(value: Fraction) -> float:
    return math.log(value.numerator) - math.log(value.denominator) if value else -math.inf


def _largest_logarithm(mode: Mode) -> float:
    """Estimate the logarithm of the largest magnitude that a mode has up to `MAX_TAU`."""
    total = mode.power * math.log(MAX_TAU) + sum(_logarithm(max(map(abs, ramp.values))) for ramp in mode.ramps)
    largest = max((abs(Fraction(part.real)) for part in mode.exponent), default=0)
    if not largest:
        return total
    exponent = np.polynomial.Polynomial([float(part.real / largest) for part in mode.exponent])
    times = np.clip([0, MAX_TAU, *exponent.deriv().trim(1e-200).roots().real], 0, MAX_TAU)
    return total + float(min(largest, Fraction(10**100))) * float(exponent(times).max())
