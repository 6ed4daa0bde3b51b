"""Interval arithmetic on floats, rounded outwards. A side may be infinite, but the true value never is.

Each function takes a narrower interval to a narrower one, so a checker with sharper inputs stays inside a claim.
"""

import math
import sys
from collections.abc import Callable
from fractions import Fraction

from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION
from dnpo_cli.algebra.exact import float_below
from dnpo_cli.proof.arithmetic.exact_numbers import below

Span = tuple[float, float]
EVERYTHING: Span = -math.inf, math.inf
LARGEST = sys.float_info.max
LARGEST_EXPONENT = 800
Extended = Fraction | float
"""A float here is infinite."""


class Undefined(ArithmeticError):
    """No value in the interval has an image."""


def _down(value: Extended) -> float:
    try:
        return min(float_below(value), LARGEST)
    except OverflowError:
        return LARGEST if value > 0 else -math.inf


def outwards(low: Extended, high: Extended) -> Span:
    return _down(low), 0.0 - _down(-high)


def negated(span: Span) -> Span:
    return 0.0 - span[1], 0.0 - span[0]


def total(*spans: Span) -> Span:
    lows, highs = zip(*spans, strict=True)
    low = -math.inf if -math.inf in lows else sum(map(Fraction, lows))
    return outwards(low, math.inf if math.inf in highs else sum(map(Fraction, highs)))


def _times(left: float, right: float) -> Span:
    """Return the floats on either side of the exact product. Whole numbers say which way it was rounded."""
    if not left or not right:
        return 0.0, 0.0
    if math.isinf(nearest := left * right):
        return (LARGEST, math.inf) if nearest > 0 else (-math.inf, -LARGEST)
    (a, b), (c, d), (e, f) = left.as_integer_ratio(), right.as_integer_ratio(), nearest.as_integer_ratio()
    excess = e * b * d - a * c * f
    low = math.nextafter(nearest, -math.inf) if excess > 0 else nearest
    return low + 0.0, (math.nextafter(nearest, math.inf) if excess < 0 else nearest) + 0.0


def product(left: Span, right: Span) -> Span:
    lows, highs = zip(*(_times(first, second) for first in left for second in right), strict=True)
    return min(lows), max(highs)


def reciprocal(span: Span) -> Span:
    low, high = span
    if low == high == 0:
        raise Undefined("it divides by 0")
    if high <= 0:
        return negated(reciprocal(negated(span)))
    if low < 0:
        return EVERYTHING
    return outwards(Fraction(0) if high == math.inf else 1 / Fraction(high), 1 / Fraction(low) if low else math.inf)


def absolute(span: Span) -> Span:
    return max(0.0, span[0], -span[1]), max(-span[0], span[1])


def _rising(function: Callable[[arb], arb], span: Span) -> Span:
    with ctx.workprec(PRECISION):
        low = -math.inf if span[0] == -math.inf else below(function(arb(span[0])))
        return outwards(low, math.inf if span[1] == math.inf else -below(-function(arb(span[1]))))


def exponential(span: Span) -> Span:
    """Beyond the largest exponent, no float tells the values apart."""
    low, high = (min(max(side, -LARGEST_EXPONENT), LARGEST_EXPONENT) for side in span)
    return _rising(arb.exp, (low, high))


def logarithm(span: Span) -> Span:
    if span[1] <= 0:
        raise Undefined("it takes the logarithm of a number that is not above 0")
    return _rising(arb.log, (span[0] if span[0] > 0 else -math.inf, span[1]))


def root(span: Span) -> Span:
    if span[1] < 0:
        raise Undefined("it takes the root of a negative number")
    return _rising(arb.sqrt, (max(0.0, span[0]), span[1]))


def power(base: Span, exponent: Span) -> Span:
    """Only a whole exponent takes a negative base."""
    if exponent[0] == exponent[1] and exponent[0].is_integer():
        return _whole_power(base, int(exponent[0]))
    if base[0] < 0 and (exponent[0] == -math.inf or math.ceil(exponent[0]) <= exponent[1]):
        return EVERYTHING
    if base[1] < 0:
        raise Undefined("it takes a power of a negative number that is not whole")
    return exponential(product(logarithm((base[0], max(base[1], math.ulp(0)))), exponent))


def _whole_power(base: Span, count: int) -> Span:
    if count < 0:
        return reciprocal(_whole_power(base, -count))
    if count < 2:
        return base if count else (1.0, 1.0)
    if count % 2:
        low, high = (product(_whole_power((side, side), count - 1), (side, side)) for side in _finite(base))
        return low[0], high[1]
    half = absolute(base)
    return _whole_power(product(half, half), count // 2)


def _finite(span: Span) -> Span:
    """A power of the largest float overflows, and so stands for that of infinity."""
    return max(span[0], -LARGEST), min(span[1], LARGEST)
