"""The irrational scalars of the expression language, as rationals.

A value is rounded at the 40th digit of its modulus, or of 1 for a sine or cosine. Stored tables are tied to that
choice by the digest of their model. A real or imaginary part that is left with too few digits keeps 40 of its own.
"""

import math
from decimal import Context, Decimal
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

from flint import acb, arb, ctx

from dnpo_cli.algebra import closed_forms
from dnpo_cli.algebra.balls import above, enclosing_ball
from dnpo_cli.algebra.closed_forms import Form
from dnpo_cli.algebra.exact import IMAGINARY_UNIT, ONE, ZERO, Exact
from dnpo_cli.algebra.rounded import (
    TOO_ROUNDED,
    decimal_above,
    disk,
    enclosure,
    form_of,
    may_be_complex,
    may_be_zero,
    midpoint,
    radius_of,
    recentred,
    widened,
)
from dnpo_cli.algebra.varying import monomials, varying_function, varying_power
from dnpo_cli.errors import InputError

DIGITS = 40
FUNCTION_NAMES = ("sqrt", "exp", "cos", "sin")
HIDEABLE_FUNCTION_NAMES = ("log", "abs", "tanh")
"""A parameter or a declared operator may have one of these names, and then hides the function."""
MAX_EXPONENT = 10_000
MAX_BITS = 8_000
"""Of a numerator or a denominator."""
MAX_EXPONENTIAL_ARGUMENT = 600
MAX_ANGLE = 10**15
NEAR_ZERO = 1e-10
"""A part that is smaller than this fraction of the value's scale is rounded on its own."""
NEAR_ONE = 1e-20
"""So is a part this close to 1, so that exp(x) - 1 and 1 - cos(x) keep their digits for a tiny x."""
MOST_PLACES_NEAR_ONE = 700
RIGHT_ANGLE_WITHIN = 1e-50
"""An angle that agrees this well with a multiple of pi / 2 is rounded to it, so that cos(pi / 2) is held as 0."""


@cache
def _context() -> Any:
    import mpmath  # most configs need no irrational number

    context = mpmath.mp.clone()
    context.dps = 2 * DIGITS
    return context


def _rounded(number: Any, places: int) -> Fraction:
    context = _context()
    return int(context.nint(number * context.mpf(10) ** places)) / Fraction(10) ** places


def pi() -> Exact:
    """Return pi with digits to spare, so that cos(pi / 2) rounds to exactly 0."""
    middle = Exact(_rounded(_context().pi, DIGITS + 20))
    return enclosure(middle, {closed_forms.PI_MONOMIAL: ONE}, Decimal(f"1e-{DIGITS + 20}"))


def _enclosed(value: Exact, name: str, *arguments: Exact) -> Exact:
    """Give a rounded value of a function of FLINT's the radii that hold its true one, and its form."""
    with ctx.workprec(8 * DIGITS + min(2 * max(map(bits_of, arguments)), 4 * MOST_PLACES_NEAR_ONE)):
        true = getattr(acb, name)(*map(enclosing_ball, arguments))
        if not abs(true) < arb(2) ** MAX_BITS:  # a wide argument can give a number that fills the memory
            raise InputError(TOO_ROUNDED)
        distance = true - enclosing_ball(value)
        radii = [decimal_above(above(abs(part))) for part in (distance.real, distance.imag)]
    forms = list(map(form_of, arguments))
    if (form := _known_form(name, *forms)) is None:
        form = closed_forms.named(name, *forms, is_known_real=true.imag.is_zero())
    return enclosure(value, form, *radii)


def _known_form(name: str, argument: Form, exponent: Form | None = None) -> Form | None:
    number = closed_forms.exact_value(argument)
    if name == "sqrt" and number is not None and not number.imag:
        return closed_forms.root(Fraction(number.real))
    power = None if exponent is None else closed_forms.exact_value(exponent)
    if number and not number.imag and power and power.real.denominator == 2 and power.magnitude_bound() <= DIGITS:
        base = Fraction(number.real)
        return closed_forms.scaled(closed_forms.root(base), Exact(base ** math.floor(power.real)))
    if name not in ("exp", "cos", "sin"):
        return None
    angle = closed_forms.scaled(argument, -IMAGINARY_UNIT) if name == "exp" else argument
    if (found := closed_forms.cosine_and_sine(angle)) is None:
        return None
    cosine, sine = found
    if name == "exp":
        return closed_forms.total(cosine, closed_forms.scaled(sine, IMAGINARY_UNIT))
    return cosine if name == "cos" else sine


@lru_cache(maxsize=4_096)
def apply_function(name: str, argument: Exact) -> Exact:
    """Short decimals, such as sqrt(0.25), come out exact."""
    if argument.is_varying:
        return varying_function(name, argument)
    if name == "abs":
        return _absolute(argument)
    value = _rounded_value(name, argument)
    if name == "sqrt" and not radius_of(argument) and value * value == argument:
        return value
    return _enclosed(value, name, argument)


def _absolute(argument: Exact) -> Exact:
    if not (may_be_complex(argument) or may_be_zero(argument)):
        return argument if argument.real > 0 else -argument
    plain = midpoint(argument)
    size = apply_function("sqrt", plain * plain.conjugate()) if plain.imag else Exact(plain.magnitude_bound())
    return widened(size, radius_of(argument))


def _rounded_value(name: str, argument: Exact) -> Exact:
    if name in ("log", "tanh"):
        return _real_function(name, argument)
    if name != "sqrt":
        growth = argument.real if name == "exp" else argument.imag
        if abs(Fraction(growth)) > MAX_EXPONENTIAL_ARGUMENT or argument.magnitude_bound() > MAX_ANGLE:
            raise InputError(f"the argument of {name} is too large")
    context = _context()
    modulus = abs(getattr(context, name)(_complex(argument)))
    scale = modulus if name in ("sqrt", "exp") else max(modulus, 1)
    places = _places(scale) if scale else 0
    with context.extraprec(2 * max(argument.real.denominator, argument.imag.denominator).bit_length()):
        value = _value(name, _complex(argument))
        return Exact(_rounded_part(value.real, scale, places), _rounded_part(value.imag, scale, places))


def _real_function(name: str, argument: Exact) -> Exact:
    if argument.imag or (name == "log" and argument.real <= 0):
        raise InputError(f"the argument of {name} must be {'above 0' if name == 'log' else 'real'}")
    context = _context()
    with context.extraprec(2 * argument.real.denominator.bit_length()):
        value = getattr(context, name)(_complex(argument).real)
        return Exact(_rounded_part(value, abs(value), _places(abs(value))) if value else 0)


def power_of(base: Exact, exponent: Exact) -> Exact:
    """A whole exponent gives an exact result. Any other needs a base that is not negative."""
    if not exponent.is_varying and (exponent.imag or exponent.magnitude_bound() > MAX_EXPONENT):
        raise InputError(f"an exponent must be a real number up to {MAX_EXPONENT}")
    if base.is_varying or exponent.is_varying:
        return varying_power(base, exponent)
    if exponent.real < 0 and may_be_zero(base):
        raise InputError("division by zero")
    value = _rounded_power(base, exponent)
    if exponent.real.denominator == 1 and not radius_of(exponent):
        return value
    if not radius_of(base) and not radius_of(exponent) and _is_exact_root(value, base, exponent):
        return value
    if may_be_zero(base) and exponent.real > Fraction(radius_of(exponent)):  # |x|^p is largest at the largest |x|
        largest = Exact(3 * Fraction(radius_of(base)))
        return disk(radius_of(_enclosed(ZERO, "__pow__", largest, exponent))) if largest else ZERO
    return _enclosed(midpoint(value), "__pow__", base, exponent)


def _is_exact_root(value: Exact, base: Exact, exponent: Exact) -> bool:
    numerator, denominator = exponent.real.numerator, exponent.real.denominator
    is_short = max(abs(numerator), denominator) <= DIGITS
    return is_short and Fraction(value.real) ** denominator == Fraction(base.real) ** numerator


def _rounded_power(base: Exact, exponent: Exact) -> Exact:
    if exponent.real.denominator == 1:
        return _whole_power(base if exponent.real >= 0 else ONE / base, abs(int(exponent.real)))
    if base.imag or base.real < 0:
        raise InputError("only a positive number has a power that is not a whole number")
    if not base.real:
        return ZERO
    context = _context()
    with context.extraprec(2 * max(base.real.denominator, exponent.real.denominator).bit_length()):
        logarithm = _complex(exponent).real * context.log(_complex(base).real)
        if abs(logarithm) > MAX_EXPONENTIAL_ARGUMENT:
            raise InputError("the power is too large or too small")
        value = context.exp(logarithm)
        return Exact(_rounded_part(value, value, _places(value)))


def _whole_power(base: Exact, exponent: int) -> Exact:
    if exponent <= 1:
        return base if exponent else ONE
    root = _whole_power(base, exponent // 2)
    result = root * root * base if exponent % 2 else root * root
    if bits_of(result) > MAX_BITS:
        raise InputError("a coefficient grows too large or too long to hold exactly")
    return result


def bits_of(value: Exact) -> int:
    if value.is_varying:
        return max(map(bits_of, monomials(value).values()))
    parts = (value.real, value.imag)
    return max(max(part.numerator.bit_length(), part.denominator.bit_length()) for part in parts)


def shortened(value: Exact) -> Exact:
    """Round each part to `DIGITS` digits. Sums of many fractions with different denominators would grow without end."""
    if value.is_varying:
        return value
    context, parts = Context(prec=DIGITS), (value.real, value.imag)
    short = Exact(*(Fraction(context.divide(part.numerator, part.denominator)) if part else 0 for part in parts))
    return recentred(value, short)


def scaled_exponential(scale: Exact, exponent: Exact) -> Exact:
    """Return scale exp(exponent). Far below 1e-260, it is a ball around 0."""
    size = Fraction(scale.magnitude_bound()) + Fraction(radius_of(scale))
    doublings = max(0, size.numerator.bit_length() - size.denominator.bit_length() + 1) if size > 2 else 0
    if doublings:
        exponent += apply_function("log", Exact(2)) * Exact(doublings)
        scale *= Exact(Fraction(1, 2**doublings))
    if exponent.real >= -MAX_EXPONENTIAL_ARGUMENT:
        return scale * apply_function("exp", exponent)
    if radius_of(exponent) > 1:
        raise InputError(TOO_ROUNDED)
    return scale * disk(Decimal("1e-260"))  # exp(1 - 600) is below it


def _complex(number: Exact) -> Any:
    context = _context()
    return context.mpc(*(context.mpf(part.numerator) / part.denominator for part in (number.real, number.imag)))


def _value(name: str, argument: Any) -> Any:
    context, real, imag = _context(), argument.real, argument.imag
    if name == "sqrt":
        return context.sqrt(argument)
    if name == "exp":
        return context.exp(real) * context.mpc(*_cosine_and_sine(imag))
    cosine, sine = _cosine_and_sine(real)
    if name == "sin":
        return context.mpc(sine * context.cosh(imag), cosine * context.sinh(imag))
    return context.mpc(cosine * context.cosh(imag), -sine * context.sinh(imag))


def _cosine_and_sine(angle: Any) -> tuple[Any, Any]:
    context = _context()
    half_turns = angle / context.pi
    nearest = context.nint(2 * half_turns) / 2
    if abs(half_turns - nearest) <= RIGHT_ANGLE_WITHIN * abs(nearest):
        return context.cospi(nearest), context.sinpi(nearest)
    return context.cos(angle), context.sin(angle)


def _rounded_part(part: Any, scale: Any, places: int) -> Fraction:
    if not part:
        return Fraction(0)
    if abs(part) < NEAR_ZERO * scale:
        return _rounded(part, _places(abs(part)))
    if 0 < (distance := abs(abs(part) - 1)) < NEAR_ONE:
        return _rounded(part, min(_places(distance), MOST_PLACES_NEAR_ONE))
    return _rounded(part, places)


def _places(size: Any) -> int:
    """Return the decimal places that give a number of this size `DIGITS` digits after its first."""
    context = _context()
    return DIGITS - int(context.floor(context.log10(size)))
