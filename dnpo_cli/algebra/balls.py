"""Between exact numbers and the balls of FLINT."""

from fractions import Fraction

from flint import acb, arb, fmpq

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.rounded import radii_of

PRECISION = 128


def real_ball(value: Fraction | int) -> arb:
    return arb(fmpq(value.numerator, value.denominator))


def below(value: arb) -> Fraction:
    """Return a rational that is at most every number in a finite ball."""
    mantissa, exponent = value.lower().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def above(value: arb) -> Fraction:
    return -below(-value)


def enclosing_ball(value: Exact) -> acb:
    radius, imag_radius = (real_ball(Fraction(part)) * arb(0, 1) for part in radii_of(value))
    return acb(real_ball(value.real) + radius, real_ball(value.imag) + imag_radius)
