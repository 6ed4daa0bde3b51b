"""The factors of an expression that hold t, and their meaning as signals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, ONE, ZERO, Exact
from dnpo_cli.algebra.functions import MAX_BITS, apply_function, bits_of, scaled_exponential
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.ramps import EXACT_JUMPS, Ramp, real_argument
from dnpo_cli.algebra.rounded import (
    TOO_ROUNDED,
    check_rounding,
    decimal_above,
    disk,
    imaginary_part,
    midpoint,
    radii_of,
    radius_of,
    widened,
)
from dnpo_cli.algebra.signals import MODES, Mode, Signal, mode_of, rounding_terms, signal_of_mode, without_last_zeros
from dnpo_cli.algebra.varying import ramp_value
from dnpo_cli.errors import InputError
from dnpo_cli.language.formula import Call, Factor, Factors, Formula, Place, Raised, with_tiny_apart

MAX_DEGREE, MAX_MODES = 30, 100
"""Of a polynomial in t, where each interp counts as one more t; and the terms of a coefficient, multiplied out."""
MAX_ROUNDING_MODES = 3_000
ALLOWED = "a coefficient may hold polynomials in t, sin, cos and exp of those, and interp"


@dataclass(frozen=True)
class Time(Factor):
    def __str__(self) -> str:
        return "t"


@dataclass(frozen=True)
class Interpolated(Factor):
    ramp: Ramp
    name: str
    argument: Formula

    def conjugate(self) -> Factor:
        return Interpolated(self.ramp, self.name, self.argument.conjugate())

    def held(self) -> Factor:
        return Interpolated(self.ramp, self.name, self.argument.held())

    def arguments(self) -> tuple[Formula, ...]:
        return (self.argument,)

    def value(self, place: Place) -> Exact:
        return ramp_value(self.ramp, self.argument.value(place))

    def __str__(self) -> str:
        return f"interp({self.argument}, {self.name})"


def holds_time(part: Factor | Formula) -> bool:
    return Time() in part.nested()


def product_signal(factors: Factors, place: Place) -> Signal:
    scale, tiny = with_tiny_apart(tuple(factor for factor in factors if not holds_time(factor)), place)
    product = Polynomial.scalar(MODES, scale)
    for factor in filter(holds_time, factors):
        product = _limited(product * _signal(factor, place))
    if tiny is None:
        return product
    terms = (_times_tiny(mode_of(word), value, tiny) for word, value in product.terms.items())
    return Polynomial.total(MODES, terms)


def _times_tiny(mode: Mode, value: Exact, exponent: Exact) -> Signal:
    """An exponential in t may make up for a tiny exp, so that joins its exponent."""
    if not any(part.real for part in mode.exponent):
        return signal_of_mode(mode).scaled(scaled_exponential(value, exponent))
    return signal_of_mode(mode).scaled(value) * _exponential_mode(exponent, [])


def _limited(signal: Signal) -> Signal:
    """Terms of rounding alone are gathered by how they grow, as their phases would only multiply their number."""
    held = {word: value for word, value in signal.terms.items() if midpoint(value)}
    if any(mode.power + len(mode.ramps) > MAX_DEGREE for mode in map(mode_of, held)):
        raise InputError(f"a coefficient has a degree above {MAX_DEGREE} in t, which is the limit")
    is_long = len(held) > MAX_MODES or len(signal.terms) > MAX_ROUNDING_MODES
    if is_long or any(bits_of(value) > MAX_BITS for value in held.values()):
        raise InputError(f"a coefficient in t expands to more than {MAX_MODES} terms, or to numbers too long to hold")
    rest = Polynomial(MODES, {word: value for word, value in signal.terms.items() if word not in held})
    return Polynomial.collect(MODES, [*held.items(), *((mode.word, value) for mode, value in rounding_terms(rest))])


def _sum_signal(formula: Formula, place: Place) -> Signal:
    terms = (product_signal(factors, place).scaled(value) for factors, value in formula.terms)
    return _limited(Polynomial.total(MODES, terms))


def _signal(factor: Factor, place: Place) -> Signal:
    match factor:
        case Call(function, argument):
            return _called(function, _coefficients(argument, place, function))
        case Raised(base, exponent):
            return _raised(base, exponent, place)
        case Interpolated(ramp, _, argument):
            return _ramped(ramp, _coefficients(argument, place, "interp"))
    return signal_of_mode(Mode(power=1))


def _ramped(ramp: Ramp, argument: list[Exact]) -> Signal:
    """An argument that is off by d moves the value by at most d times the steepest slope."""
    offset, slope, *others = map(real_argument, argument)
    if any(others):
        raise InputError("the first argument of interp must be linear in t, as t or t/T is")
    if ramp.has_jumps and (slope < 0 or any(map(radius_of, argument))):
        raise InputError(EXACT_JUMPS)
    radii = [ramp.steepest * Fraction(radius_of(value)) for value in argument]
    radii[0] += ramp.own_rounding
    errors = ((Mode(power).word, widened(ZERO, decimal_above(radius))) for power, radius in enumerate(radii))
    if slope:
        held = signal_of_mode(Mode(ramps=(ramp.of_line(offset, slope),)))
    else:
        held = Polynomial.scalar(MODES, Exact(ramp.value(offset)))
    return held + Polynomial.collect(MODES, errors)


def _coefficients(argument: Formula, place: Place, function: str) -> list[Exact]:
    """Return those of a polynomial in t, from the constant on. There are at least two."""
    modes = {mode_of(word): value for word, value in _sum_signal(argument, place).terms.items()}
    if function not in ("exp", "cos", "sin", "interp"):
        raise InputError(f"{function} of t is not supported; {ALLOWED}")
    if any(mode.ramps or mode.exponent for mode in modes):
        raise InputError(f"the argument of {function} is no polynomial in t; {ALLOWED}")
    coefficients = [modes.get(Mode(power), ZERO) for power in range(1 + max([1, *(mode.power for mode in modes)]))]
    for value in coefficients:
        check_rounding(Polynomial.scalar(MODES, value))
    return coefficients


def _called(function: str, argument: list[Exact]) -> Signal:
    if function == "exp":
        return _exponential(argument, ONE)
    forwards, backwards = _exponential(argument, IMAGINARY_UNIT), _exponential(argument, -IMAGINARY_UNIT)
    if function == "cos":
        return (forwards + backwards).scaled(HALF)
    return (backwards - forwards).scaled(HALF * IMAGINARY_UNIT)


def _exponential(argument: list[Exact], factor: Exact) -> Signal:
    """A real constant stays in the exponent, as that of a late pulse is far too small to stand before it."""
    constant, *others = (value * factor for value in argument)
    if not any(map(midpoint, others)):
        return _drift([ZERO, *others]).scaled(apply_function("exp", constant))
    return _exponential_mode(constant, others)


def _exponential_mode(constant: Exact, others: list[Exact]) -> Signal:
    angle = imaginary_part(constant)
    phase = apply_function("exp", angle * IMAGINARY_UNIT) if angle else ONE
    exponent = Exact(constant.real), *without_last_zeros(map(midpoint, others))
    drift = _drift([widened(ZERO, radii_of(constant)[0]), *others])
    return (signal_of_mode(Mode(exponent=exponent)) * drift).scaled(phase)


def _drift(coefficients: Sequence[Exact]) -> Signal:
    """Return exp(d(t)), where d is a polynomial with these coefficients less their midpoints.

    |exp(d) - 1| <= |d| exp(|Re d|), and for t >= 0 the polynomials of the radii bound |d| and |Re d|.
    """
    growth = without_last_zeros(Exact(_power_of_ten_above(radii_of(value)[0])) for value in coefficients)
    errors = ((Mode(power, (), growth).word, disk(radius_of(value))) for power, value in enumerate(coefficients))
    return Polynomial.collect(MODES, [((), ONE), *errors])


def _power_of_ten_above(radius: Decimal) -> Fraction:
    """It is coarse, so that the terms of many sites share their modes."""
    return Fraction(10) ** (radius.adjusted() + 1) if radius else Fraction(0)


def _raised(base: Formula, exponent: Formula, place: Place) -> Signal:
    if holds_time(exponent):
        raise InputError("t stands in an exponent; for a^t write exp(t log(a))")
    power = exponent.value(place)
    if power.real < 0:
        raise InputError(f"a coefficient divides by {base}, which depends on t; {ALLOWED}")
    if power.imag or power.real.denominator != 1 or power.real > MAX_DEGREE:
        raise InputError(f"the exponent of {base} must be a whole number up to {MAX_DEGREE}, as it depends on t")
    if radius_of(power):
        raise InputError(TOO_ROUNDED)
    result, signal = Polynomial.scalar(MODES, ONE), _sum_signal(base, place)
    for _ in range(int(power.real)):
        result = _limited(result * signal)
    return result
