"""The factors of an expression that hold t, and their meaning as signals."""

from __future__ import annotations

from dataclasses import dataclass

from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, ONE, ZERO, Exact
from dnpo_cli.algebra.functions import MAX_BITS, apply_function, bits_of, scaled_exponential
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.ramps import Ramp, real_argument
from dnpo_cli.algebra.rounded import check_rounding, midpoint
from dnpo_cli.algebra.signals import MODES, Mode, Signal, mode_of, signal_of_mode
from dnpo_cli.errors import InputError
from dnpo_cli.language.formula import Call, Factor, Factors, Formula, Place, Raised, with_tiny_apart

MAX_DEGREE, MAX_MODES = 30, 100
"""Of a polynomial in t, where each interp counts as one more t; and the terms of a coefficient, multiplied out."""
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

    def arguments(self) -> tuple[Formula, ...]:
        return (self.argument,)

    def value(self, place: Place) -> Exact:
        return self.ramp.at(self.argument.value(place))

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
    if any(mode.power + len(mode.ramps) > MAX_DEGREE for mode in map(mode_of, signal.terms)):
        raise InputError(f"a coefficient has a degree above {MAX_DEGREE} in t, which is the limit")
    if len(signal.terms) > MAX_MODES or any(bits_of(value) > MAX_BITS for value in signal.terms.values()):
        raise InputError(f"a coefficient in t expands to more than {MAX_MODES} terms, or to numbers too long to hold")
    return signal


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
            offset, slope, *others = map(real_argument, _coefficients(argument, place, "interp"))
            if any(others):
                raise InputError("the first argument of interp must be linear in t, as t or t/T is")
            if not slope:
                return Polynomial.scalar(MODES, Exact(ramp.value(offset)))
            return signal_of_mode(Mode(ramps=(ramp.of_line(offset, slope),)))
    return signal_of_mode(Mode(power=1))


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
    return [coefficients[0], *map(midpoint, coefficients[1:])]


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
    while others and not others[-1]:
        others.pop()
    if not others:
        return Polynomial.scalar(MODES, apply_function("exp", constant))
    return _exponential_mode(constant, others)


def _exponential_mode(constant: Exact, others: list[Exact]) -> Signal:
    phase = apply_function("exp", Exact(0, constant.imag)) if constant.imag else ONE
    return signal_of_mode(Mode(exponent=(Exact(constant.real), *others))).scaled(phase)


def _raised(base: Formula, exponent: Formula, place: Place) -> Signal:
    if holds_time(exponent):
        raise InputError("t stands in an exponent; for a^t write exp(t log(a))")
    power = exponent.value(place)
    if power.real < 0:
        raise InputError(f"a coefficient divides by {base}, which depends on t; {ALLOWED}")
    if power.imag or power.real.denominator != 1 or power.real > MAX_DEGREE:
        raise InputError(f"the exponent of {base} must be a whole number up to {MAX_DEGREE}, as it depends on t")
    result, signal = Polynomial.scalar(MODES, ONE), _sum_signal(base, place)
    for _ in range(int(power.real)):
        result = _limited(result * signal)
    return result
