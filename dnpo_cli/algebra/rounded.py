"""Numbers that stand for irrational ones, with a bound on how far off they are.

Cancelling can leave nothing but rounding, as in sqrt(2)^2 - 2, and a large factor can then blow that up. So while an
expression is read, each number carries a radius. The model gets the midpoints, and whoever reads it pays for the rest.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, Context, Decimal
from fractions import Fraction
from functools import reduce

from dnpo_cli.algebra.exact import ONE, Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.errors import InputError

UPWARDS = Context(prec=8, rounding=ROUND_CEILING, Emin=MIN_EMIN, Emax=MAX_EMAX)
"""Radii are short decimals, which neither grow long nor underflow."""
NO_RADIUS = Decimal(0)
MOST_ROUNDING = Fraction(1, 10**20)
"""Of the size of an operator, or of 1 if that is more."""
TOO_ROUNDED = (
    "numbers in it cancel or vanish so nearly that rounding decides its value; irrational numbers are held to 40 "
    "digits, and an exp of r or of a list's entry down to 1e-260, so simplify the formula"
)


@dataclass(frozen=True, slots=True, eq=False)
class Rounded(Exact):
    """The true number is within `radius` of real + i imag. It equals its midpoint, but is never dropped as 0."""

    radius: Decimal = NO_RADIUS

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Exact) and self.real == other.real and self.imag == other.imag

    def __hash__(self) -> int:
        return hash(midpoint(self))

    def __bool__(self) -> bool:
        return True

    def __add__(self, other: Exact) -> Exact:
        return widened(Exact.__add__(self, other), UPWARDS.add(self.radius, radius_of(other)))

    def __mul__(self, other: Exact) -> Exact:
        """|x y - a b| <= |x - a| (|b| + |y - b|) + |a| |y - b|."""
        if other is ONE:
            return self
        radius = UPWARDS.multiply(self.radius, UPWARDS.add(size_of(other), radius_of(other)))
        if isinstance(other, Rounded):
            radius = UPWARDS.fma(size_of(self), other.radius, radius)
        return widened(Exact.__mul__(self, other), radius)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Exact:
        return Rounded(-self.real, -self.imag, self.radius)

    def __sub__(self, other: Exact) -> Exact:
        return self + -other

    def __rsub__(self, other: Exact) -> Exact:
        return -self + other

    def __truediv__(self, other: Exact) -> Exact:
        return self * reciprocal(other)

    def __rtruediv__(self, other: Exact) -> Exact:
        return other * reciprocal(self)

    def conjugate(self) -> Exact:
        return Rounded(self.real, -self.imag, self.radius)


def decimal_above(value: Fraction | int) -> Decimal:
    return UPWARDS.divide(value.numerator, value.denominator)


def size_of(value: Exact) -> Decimal:
    return decimal_above(value.magnitude_bound())


def radius_of(value: Exact) -> Decimal:
    return value.radius if isinstance(value, Rounded) else NO_RADIUS


def midpoint(value: Exact) -> Exact:
    return Exact(value.real, value.imag) if isinstance(value, Rounded) else value


def widened(value: Exact, radius: Decimal) -> Exact:
    return Rounded(value.real, value.imag, UPWARDS.add(radius_of(value), radius)) if radius else value


def may_be_zero(value: Exact) -> bool:
    return value.magnitude_bound() <= 2 * Fraction(radius_of(value))


def reciprocal(value: Exact) -> Exact:
    """Where |x - a| <= |a| / sqrt(2), |1 / x - 1 / a| = |x - a| / |a x| <= 4 |x - a| / |a|^2."""
    if may_be_zero(value):
        raise InputError("division by zero")
    inverse = ONE / midpoint(value)
    return widened(
        inverse, reduce(UPWARDS.multiply, (size_of(inverse), size_of(inverse), Decimal(4), radius_of(value)))
    )


def total_radius(values: Iterable[Exact]) -> Fraction:
    radii = [value.radius for value in values if isinstance(value, Rounded)]
    return Fraction(reduce(UPWARDS.add, radii, NO_RADIUS))


def check_rounding(operator: Polynomial) -> None:
    radius = total_radius(operator.terms.values())
    if radius > MOST_ROUNDING and radius > MOST_ROUNDING * operator.one_norm():
        raise InputError(TOO_ROUNDED)


def settled(operator: Polynomial) -> Polynomial:
    """Return the midpoints. An operator that rounding alone may have left is taken as 0."""
    if not any(isinstance(value, Rounded) for value in operator.terms.values()):
        return operator
    if all(map(may_be_zero, operator.terms.values())):
        return Polynomial(operator.algebra, {})
    return Polynomial.collect(operator.algebra, ((word, midpoint(value)) for word, value in operator.terms.items()))


def rounding_of(operator: Polynomial) -> Fraction:
    """Bound the norm of the true operator less the settled one. No word has a norm above 1."""
    radius = total_radius(operator.terms.values())
    return 3 * radius if radius and all(map(may_be_zero, operator.terms.values())) else radius


def rate_rounding(operator: Polynomial, is_jump: bool) -> Fraction:
    """Bound what settling a term of H, or a jump J, changes in L(o) for |o| <= 1.

    A commutator has two products. The dissipator has products of weight 2 in all, with two factors of J each.
    """
    radius = rounding_of(operator)
    return 2 * radius * (2 * operator.one_norm() + 3 * radius) if is_jump and radius else 2 * radius
