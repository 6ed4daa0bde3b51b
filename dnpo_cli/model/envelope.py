"""Bounds on a coupling at all distances from some R >= 1 on, worked out from the form of its formula.

Each number is written as b(r) r^power exp(rate r), with b(r) in a known range. Products multiply the ranges. In a sum
the slowest decay wins, and the other term goes into the range with the largest ratio that it has from R on.
A bound holds for every number within the radii, so an irrational power or rate has a spread.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, above, below, real_ball
from dnpo_cli.algebra.exact import ONE, Exact
from dnpo_cli.algebra.lists import NumberList
from dnpo_cli.algebra.rounded import may_be_complex, may_be_zero, radius_of, real_part
from dnpo_cli.language.formula import Call, Distance, Entry, Factor, Factors, Formula, Raised

LARGEST_LOGARITHM = 2_000
ZERO = Fraction(0)
SHARP_RATE = Fraction(1, 10**18)
"""A rate that is known to this fraction keeps its lower bound too."""


class NoEnvelope(Exception):
    """The formula has a form that is not understood, or may have a pole."""


@dataclass(frozen=True)
class Envelope:
    low: Fraction
    high: Fraction
    power: Fraction = ZERO
    rate: Fraction = ZERO
    is_real: bool = True
    """If not, only |b(r)| <= high is known, and low is minus that."""
    power_spread: Fraction = ZERO
    rate_spread: Fraction = ZERO
    """At each r, the power and the rate lie within these of the stated ones."""

    @classmethod
    def of_number(cls, value: Exact) -> Envelope:
        radius = Fraction(radius_of(value))
        if may_be_complex(value):
            return cls.of_size(value.magnitude_bound() + radius)
        return cls(value.real - radius, value.real + radius)

    @classmethod
    def of_size(cls, size: Fraction) -> Envelope:
        return cls(-size, size, is_real=False)

    @property
    def size(self) -> Fraction:
        return max(-self.low, self.high)

    @property
    def slowest(self) -> tuple[Fraction, Fraction]:
        """The largest power and rate."""
        return self.power + self.power_spread, self.rate + self.rate_spread

    @property
    def fastest(self) -> tuple[Fraction, Fraction]:
        return self.power - self.power_spread, self.rate - self.rate_spread

    @property
    def is_sharp(self) -> bool:
        return not (self.power_spread or self.rate_spread)

    def __mul__(self, other: Envelope) -> Envelope:
        corners = [mine * theirs for mine in (self.low, self.high) for theirs in (other.low, other.high)]
        power, rate = self.power + other.power, self.rate + other.rate
        spreads = self.power_spread + other.power_spread, self.rate_spread + other.rate_spread
        return Envelope(min(corners), max(corners), power, rate, self.is_real and other.is_real, *spreads)


CONSTANT = Envelope(Fraction(1), Fraction(1))


def envelope_of(factors: Factors, lists: dict[str, NumberList], start: int) -> Envelope:
    with ctx.workprec(PRECISION):
        return _Bounder(lists, start).product(factors, ONE)


class _Bounder:
    def __init__(self, lists: dict[str, NumberList], start: int) -> None:
        self._lists, self._start = lists, start

    def product(self, factors: Factors, scale: Exact) -> Envelope:
        return reduce(Envelope.__mul__, map(self._factor, factors), Envelope.of_number(scale))

    def _formula(self, formula: Formula) -> Envelope:
        terms = [self.product(*term) for term in formula.terms]
        return reduce(self._add, terms) if terms else Envelope(ZERO, ZERO)

    def _add(self, first: Envelope, second: Envelope) -> Envelope:
        fast, slow = sorted((first, second), key=lambda found: (found.rate, found.power))
        try:
            fast = self._measured_by(fast, slow)
        except NoEnvelope:
            return _sum_of_alike(fast, slow)
        if fast.is_real and slow.is_real:
            return replace(slow, low=slow.low + fast.low, high=slow.high + fast.high)
        size = slow.size + fast.size
        return replace(slow, low=-size, high=size, is_real=False)

    def _measured_by(self, found: Envelope, unit: Envelope) -> Envelope:
        """Divide by the decay of `unit`. What is left, r^p exp(k r), must not grow; it is largest at R or at -p / k."""
        p, k = (top - bottom for top, bottom in zip(found.slowest, unit.fastest, strict=True))
        if k > 0 or (not k and p > 0):
            raise NoEnvelope
        if not p and not k and found.is_sharp and unit.is_sharp:
            return replace(found, power=ZERO, rate=ZERO)
        peak = real_ball(max(self._start, -p / k if k else 0))
        ratio = above(_exponential(real_ball(p) * peak.log() + real_ball(k) * peak))
        return Envelope(min(ZERO, found.low * ratio), max(ZERO, found.high * ratio), is_real=found.is_real)

    def _factor(self, factor: Factor) -> Envelope:
        match factor:
            case Distance():
                return Envelope(Fraction(1), Fraction(1), Fraction(1))
            case Entry():
                values = [Envelope.of_number(value) for value in self._lists[factor.name].entries.values()]
                if not all(value.is_real for value in values):
                    return Envelope.of_size(max(value.size for value in values))
                return Envelope(min(value.low for value in values), max(value.high for value in values))
            case Raised():
                return self._raised(factor)
            case Call("exp"):
                return self._exponential(factor.argument, Envelope.of_number(ONE))
            case Call():
                return self._call(factor.function, self._formula(factor.argument))
        raise NoEnvelope

    def _call(self, function: str, argument: Envelope) -> Envelope:
        if function == "abs":
            least = max(ZERO, argument.low, -argument.high)
            return replace(argument, low=least, high=argument.size, is_real=True)
        if function == "sqrt":
            return _power(argument, Fraction(1, 2))
        if function in ("cos", "sin", "tanh") and argument.is_real:
            return Envelope(Fraction(-1), Fraction(1))
        raise NoEnvelope

    def _raised(self, factor: Raised) -> Envelope:
        base, exponent = factor.base.constant, factor.exponent.constant
        if exponent is not None and not exponent.imag:
            return _power(self._formula(factor.base), Fraction(exponent.real), Fraction(radius_of(exponent)))
        if base is None or may_be_zero(base) or not (bases := Envelope.of_number(base)).is_real:
            raise NoEnvelope
        logarithm = real_ball(abs(bases.low)).union(real_ball(abs(bases.high))).log()
        found = self._exponential(factor.exponent, Envelope(below(logarithm), above(logarithm)))
        return found if base.real > 0 else replace(found, low=-found.high)

    def _exponential(self, argument: Formula, scale: Envelope) -> Envelope:
        """Bound exp(scale argument), term by term. An imaginary part only turns the phase."""
        total = Envelope.of_number(ONE)
        for factors, value in argument.terms:
            term = self.product(factors, real_part(value)) * scale
            if not term.is_real:
                raise NoEnvelope
            total *= self._real_exponential(term) if term.size else CONSTANT
            if may_be_complex(value):
                total *= Envelope.of_size(Fraction(1))
        return total

    def _real_exponential(self, term: Envelope) -> Envelope:
        spread, (power, rate) = (term.high - term.low) / 2, term.fastest
        if term.is_sharp and not rate and power == 1 and spread <= SHARP_RATE * term.size:
            return replace(CONSTANT, rate=term.high - spread, rate_spread=spread)
        if rate >= 0 and power >= 1 and term.high < 0:  # the term is below high R^(power - 1) r
            least = below(_exponential(real_ball(power - 1) * arb(self._start).log()))
            return Envelope(ZERO, Fraction(1), rate=term.high * least)
        bounded = self._measured_by(term, CONSTANT)
        low, high = (_exponential(real_ball(end)) for end in (bounded.low, bounded.high))
        return Envelope(max(ZERO, below(low)), above(high))


def _sum_of_alike(first: Envelope, second: Envelope) -> Envelope:
    """Their spreads overlap. With one sign, a f + b g is (a + b) times a mean of f and g; else it is no larger."""
    fastest = list(map(min, first.fastest, second.fastest))
    slowest = list(map(max, first.slowest, second.slowest))
    power, rate = ((low + high) / 2 for low, high in zip(fastest, slowest, strict=True))
    is_real, size = first.is_real and second.is_real, first.size + second.size
    is_positive = is_real and min(first.low, second.low) >= 0
    low = first.low + second.low if is_positive else -size
    return Envelope(low, size, power, rate, is_real, slowest[0] - power, slowest[1] - rate)


def _exponential(logarithm: arb) -> arb:
    """A tiny value is known only to lie between 0 and a small one, so that no fraction gets too long."""
    if not logarithm < LARGEST_LOGARITHM:
        raise NoEnvelope
    return logarithm.exp() if logarithm > -LARGEST_LOGARITHM else arb(0).union(arb(1 - LARGEST_LOGARITHM).exp())


def _power(base: Envelope, exponent: Fraction, radius: Fraction = ZERO) -> Envelope:
    """|b|^exponent is monotonic in |b|. A base that may be negative or complex needs a whole exponent."""
    if not exponent and not radius:
        return CONSTANT
    least, is_whole = max(ZERO, base.low, -base.high), exponent.denominator == 1 and not radius
    if (exponent <= radius and not least) or (base.low < 0 and not is_whole):
        raise NoEnvelope
    exponents = real_ball(exponent) + real_ball(radius) * arb(0, 1)
    ends = [_exponential(exponents * real_ball(end).log()) if end else arb(0) for end in (least, base.size)]
    low, high = max(ZERO, min(map(below, ends))), max(map(above, ends))
    if not base.is_real or (base.low < 0 < base.high and exponent % 2):
        low = -high
    elif base.low < 0 and exponent % 2:
        low, high = -high, -low
    decays = ((base.power, base.power_spread), (base.rate, base.rate_spread))
    spreads = (spread * (abs(exponent) + radius) + abs(middle) * radius for middle, spread in decays)
    return Envelope(low, high, base.power * exponent, base.rate * exponent, base.is_real, *spreads)
