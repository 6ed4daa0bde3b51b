"""Between exact numbers and the balls of FLINT."""

from fractions import Fraction

from flint import arb, fmpq

PRECISION = 128


def real_ball(value: Fraction | int) -> arb:
    return arb(fmpq(value.numerator, value.denominator))


def below(value: arb) -> Fraction:
    """Return a rational that is at most every number in a finite ball."""
    mantissa, exponent = value.lower().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def above(value: arb) -> Fraction:
    return -below(-value)
