"""The irrational scalars of the expression language, as rationals.

A value is rounded at the 40th digit of its modulus, or of 1 for a sine or cosine. Stored tables are tied to that
choice by the digest of their model. A real or imaginary part that is left with too few digits keeps 40 of its own.
"""

from fractions import Fraction
from functools import cache
from typing import Any

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.errors import InputError

DIGITS = 40
FUNCTION_NAMES = ("sqrt", "exp", "cos", "sin")
MAX_EXPONENTIAL_ARGUMENT = 600
MAX_ANGLE = 10**15
NEAR_ZERO = 1e-10
"""A part that is smaller than this fraction of the value's scale is rounded on its own."""
NEAR_ONE = 1e-20
"""So is a part this close to 1, so that exp(x) - 1 and 1 - cos(x) keep their digits for a tiny x."""
MOST_PLACES_NEAR_ONE = 700
RIGHT_ANGLE_WITHIN = 1e-50
"""An angle that agrees this well with a multiple of pi / 2 is that multiple, and cos(pi / 2) is exactly 0."""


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
    return Exact(_rounded(_context().pi, DIGITS + 20))


def apply_function(name: str, argument: Exact) -> Exact:
    """Return sqrt, exp, cos or sin of `argument`; short decimals such as sqrt(0.25) come out exact."""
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
