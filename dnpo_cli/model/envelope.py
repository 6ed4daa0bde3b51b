"""Bounds on a coupling at all distances from some R >= 1 on, worked out from the form of its formula.

Each number is written as b(r) r^power exp(rate r), with b(r) in a known range. Products multiply the ranges. In a sum
the slowest decay wins, and the other term goes into the range with the largest ratio that it has from R on.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, above, below, real_ball
from dnpo_cli.algebra.exact import ONE, Exact
from dnpo_cli.algebra.lists import NumberList
from dnpo_cli.language.formula import Call, Distance, Entry, Factor, Factors, Formula, Raised

LARGEST_LOGARITHM = 2_000
ZERO = Fraction(0)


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

    @classmethod
    def of_number(cls, value: Exact) -> Envelope:
        if value.imag:
            return cls.of_size(Fraction(value.magnitude_bound()))
        return cls(Fraction(value.real), Fraction(value.real))

    @classmethod
    def of_size(cls, size: Fraction) -> Envelope:
        return cls(-size, size, is_real=False)

    @property
    def size(self) -> Fraction:
        return max(-self.low, self.high)

    def __mul__(self, other: Envelope) -> Envelope:
        corners = [mine * theirs for mine in (self.low, self.high) for theirs in (other.low, other.high)]
        power, rate = self.power + other.power, self.rate + other.rate
        return Envelope(min(corners), max(corners), power, rate, self.is_real and other.is_real)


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
        fast = self._measured_by(fast, slow.power, slow.rate)
        if fast.is_real and slow.is_real:
            return replace(slow, low=slow.low + fast.low, high=slow.high + fast.high)
        return replace(Envelope.of_size(slow.size + fast.size), power=slow.power, rate=slow.rate)

    def _measured_by(self, found: Envelope, power: Fraction, rate: Fraction) -> Envelope:
        """Divide by r^power exp(rate r). What is left, r^p exp(k r), must not grow; it is largest at R or at -p / k."""
        p, k = found.power - power, found.rate - rate
        if k > 0 or (not k and p > 0):
            raise NoEnvelope
        if not p and not k:
            return replace(found, power=ZERO, rate=ZERO)
        peak = real_ball(max(self._start, -p / k if k else 0))
        ratio = above(_exponential(real_ball(p) * peak.log() + real_ball(k) * peak))
        return Envelope(min(ZERO, found.low * ratio), max(ZERO, found.high * ratio), is_real=found.is_real)

    def _factor(self, factor: Factor) -> Envelope:
        match factor:
            case Distance():
                return Envelope(Fraction(1), Fraction(1), Fraction(1))
            case Entry():
                values = self._lists[factor.name].entries.values()
                if not factor.is_real:
                    return Envelope.of_size(Fraction(max(value.magnitude_bound() for value in values)))
                return Envelope(Fraction(min(v.real for v in values)), Fraction(max(v.real for v in values)))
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
            return _power(self._formula(factor.base), Fraction(exponent.real))
        if base is None or base.imag or not base:
            raise NoEnvelope
        logarithm = real_ball(base.magnitude_bound()).log()
        found = self._exponential(factor.exponent, Envelope(below(logarithm), above(logarithm)))
        return found if base.real > 0 else replace(found, low=-found.high)

    def _exponential(self, argument: Formula, scale: Envelope) -> Envelope:
        """Bound exp(scale argument), term by term. An imaginary part only turns the phase."""
        total = Envelope.of_number(ONE)
        for factors, value in argument.terms:
            term = self.product(factors, Exact(value.real)) * scale
            if not term.is_real:
                raise NoEnvelope
            total *= self._real_exponential(term) if value.real else Envelope.of_number(ONE)
            if value.imag:
                total *= Envelope.of_size(Fraction(1))
        return total

    def _real_exponential(self, term: Envelope) -> Envelope:
        if not term.rate and term.power == 1 and term.low == term.high:
            return Envelope(Fraction(1), Fraction(1), rate=term.high)
        if term.rate >= 0 and term.power >= 1 and term.high < 0:  # the term is below high R^(power - 1) r
            least = below(_exponential(real_ball(term.power - 1) * arb(self._start).log()))
            return Envelope(ZERO, Fraction(1), rate=term.high * least)
        bounded = self._measured_by(term, ZERO, ZERO)
        low, high = (_exponential(real_ball(end)) for end in (bounded.low, bounded.high))
        return Envelope(max(ZERO, below(low)), above(high))


def _exponential(logarithm: arb) -> arb:
    """A tiny value is known only to lie between 0 and a small one, so that no fraction gets too long."""
    if not logarithm < LARGEST_LOGARITHM:
        raise NoEnvelope
    return logarithm.exp() if logarithm > -LARGEST_LOGARITHM else arb(0).union(arb(1 - LARGEST_LOGARITHM).exp())


def _power(base: Envelope, exponent: Fraction) -> Envelope:
    """|b|^exponent is monotonic in |b|. A base that may be negative or complex needs a whole exponent."""
    if not exponent:
        return Envelope.of_number(ONE)
    least, is_whole = max(ZERO, base.low, -base.high), exponent.denominator == 1
    if (exponent < 0 and not least) or (base.low < 0 and not is_whole):
        raise NoEnvelope
    ends = [_exponential(real_ball(exponent) * real_ball(end).log()) if end else arb(0) for end in (least, base.size)]
    low, high = max(ZERO, min(map(below, ends))), max(map(above, ends))
    if not base.is_real or (base.low < 0 < base.high and exponent % 2):
        low = -high
    elif base.low < 0 and exponent % 2:
        low, high = -high, -low
    return Envelope(low, high, base.power * exponent, base.rate * exponent, base.is_real)
