"""The irrational scalars of the expression language, as rationals good to 40 digits."""

from fractions import Fraction
from functools import cache
from typing import Any

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.errors import InputError

DIGITS = 40
FUNCTION_NAMES = ("sqrt", "exp", "cos", "sin")
MAX_EXPONENTIAL_ARGUMENT = 600
MAX_ANGLE = 10**15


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
    real, imag = (context.mpf(part.numerator) / part.denominator for part in (argument.real, argument.imag))
    value = getattr(context, name)(context.mpc(real, imag))
    scale = abs(value) if name in ("sqrt", "exp") else max(abs(value), 1)
    places = DIGITS - int(context.floor(context.log10(scale))) if scale else 0
    return Exact(_rounded(value.real, places), _rounded(value.imag, places))
