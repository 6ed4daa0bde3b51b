"""Numbers that stand for irrational ones, with a bound on how far off they are.

Cancelling can leave nothing but rounding, as in sqrt(2)^2 - 2, and a large factor can then blow that up. So each number
carries a radius, and a closed form that says which number it is. A model *as typed* has such numbers. Engines get the
model *as held*, which has their midpoints, and `proof.irrationals` pays for the difference.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, Context, Decimal
from fractions import Fraction
from functools import reduce

from dnpo_cli.algebra import closed_forms
from dnpo_cli.algebra.closed_forms import Form
from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, ONE, ZERO, Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.errors import InputError

UPWARDS = Context(prec=8, rounding=ROUND_CEILING, Emin=MIN_EMIN, Emax=MAX_EMAX)
"""Radii are short decimals, which neither grow long nor underflow."""
NO_RADIUS = Decimal(0)
MOST_ROUNDING = Fraction(1, 10**20)
"""Of the size of an entry, or of 1 if that is more. It spares a user a useless interval; no bound rests on it."""
TOO_ROUNDED = (
    "numbers in it cancel or vanish so nearly that rounding decides its value; irrational numbers are held to 40 "
    "digits, and an exp of r or of a list's entry down to 1e-260, so simplify the formula"
)


@dataclass(frozen=True, slots=True, eq=False)
class Rounded(Exact):
    """The true number has its real part within `radius` of `real`, and likewise its imaginary part.

    It equals only a number that has the same form too, and it is never dropped as 0.
    """

    radius: Decimal = NO_RADIUS
    imag_radius: Decimal = NO_RADIUS
    form: Form = field(default_factory=closed_forms.unknown)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rounded) and (self.real, self.imag, self.form) == (other.real, other.imag, other.form)

    def __hash__(self) -> int:
        return hash((self.real, self.imag))

    def __bool__(self) -> bool:
        return True

    def __add__(self, other: Exact) -> Exact:
        if other.is_varying:
            return other + self
        radii = map(UPWARDS.add, radii_of(self), radii_of(other))
        return enclosure(Exact.__add__(self, other), closed_forms.total(self.form, form_of(other)), *radii)

    def __mul__(self, other: Exact) -> Exact:
        if other is ONE:
            return self
        if other.is_varying:
            return other * self
        (a, b), (c, d) = _parts(self), _parts(other)
        radius = UPWARDS.add(_product_radius(a, c), _product_radius(b, d))
        imag_radius = UPWARDS.add(_product_radius(a, d), _product_radius(b, c))
        if isinstance(other, Rounded):
            form = closed_forms.product(self.form, other.form)
        else:
            form = closed_forms.scaled(self.form, other)
        return enclosure(Exact.__mul__(midpoint(self), midpoint(other)), form, radius, imag_radius)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Exact:
        return Rounded(-self.real, -self.imag, self.radius, self.imag_radius, closed_forms.scaled(self.form, -ONE))

    def __sub__(self, other: Exact) -> Exact:
        return self + -other

    def __rsub__(self, other: Exact) -> Exact:
        return -self + other

    def __truediv__(self, other: Exact) -> Exact:
        return self * reciprocal(other)

    def __rtruediv__(self, other: Exact) -> Exact:
        return other * reciprocal(self)

    def conjugate(self) -> Exact:
        return Rounded(self.real, -self.imag, self.radius, self.imag_radius, closed_forms.conjugate(self.form))


_Part = tuple[Fraction | int, Decimal]
"""The midpoint and the radius of a real number."""


def _parts(value: Exact) -> tuple[_Part, _Part]:
    radius, imag_radius = radii_of(value)
    return (value.real, radius), (value.imag, imag_radius)


def _product_radius(first: _Part, second: _Part) -> Decimal:
    """|x y - a b| <= |x - a| (|b| + |y - b|) + |a| |y - b|."""
    (a, a_radius), (b, b_radius), radius = first, second, NO_RADIUS
    if a_radius and (b or b_radius):
        radius = UPWARDS.multiply(a_radius, UPWARDS.add(_magnitude(b), b_radius))
    return UPWARDS.fma(_magnitude(a), b_radius, radius) if a and b_radius else radius


def enclosure(middle: Exact, form: Form, radius: Decimal, imag_radius: Decimal = NO_RADIUS) -> Exact:
    """Return the number of this form, which lies within the radii of `middle`. The form may show that it is exact."""
    if imag_radius and not middle.imag and closed_forms.is_real(form):
        imag_radius = NO_RADIUS
    if not (radius or imag_radius) or closed_forms.exact_value(form) == middle:
        return middle
    return Rounded(middle.real, middle.imag, radius, imag_radius, form)


def decimal_above(value: Fraction | int) -> Decimal:
    return UPWARDS.divide(value.numerator, value.denominator)


def _magnitude(value: Fraction | int) -> Decimal:
    return UPWARDS.divide(abs(value.numerator), value.denominator)


def size_of(value: Exact) -> Decimal:
    return decimal_above(value.magnitude_bound())


def radii_of(value: Exact) -> tuple[Decimal, Decimal]:
    return (value.radius, value.imag_radius) if isinstance(value, Rounded) else (NO_RADIUS, NO_RADIUS)


def radius_of(value: Exact) -> Decimal:
    """Bound the modulus of the true number less the midpoint."""
    return UPWARDS.add(value.radius, value.imag_radius) if isinstance(value, Rounded) else NO_RADIUS


def form_of(value: Exact) -> Form:
    return value.form if isinstance(value, Rounded) else closed_forms.form_of_exact(value)


def midpoint(value: Exact) -> Exact:
    return Exact(value.real, value.imag) if isinstance(value, Rounded) else value


def sharpened(value: Exact) -> Exact:
    """Return the true number if its form is rational, as that of sqrt(2)^2 is."""
    exact = closed_forms.exact_value(value.form) if isinstance(value, Rounded) else None
    return value if exact is None else exact


def real_part(value: Exact) -> Exact:
    return (value + value.conjugate()) * HALF if may_be_complex(value) else value


def imaginary_part(value: Exact) -> Exact:
    return real_part(value * -IMAGINARY_UNIT)


def real_range(value: Exact) -> tuple[Fraction, Fraction]:
    """Return an interval that holds the true real part."""
    real = sharpened(real_part(value))
    return real.real - Fraction(radius_of(real)), real.real + Fraction(radius_of(real))


def widened(value: Exact, radius: Decimal) -> Exact:
    """Return the number plus an unknown real one of at most this size."""
    return value + Rounded(0, 0, radius) if radius else value


def disk(radius: Decimal) -> Exact:
    """Return an unknown complex number of at most this modulus."""
    return Rounded(0, 0, radius, radius, closed_forms.unknown(is_known_real=False)) if radius else ZERO


def recentred(value: Exact, middle: Exact) -> Exact:
    """Return the same true number, held as another."""
    (radius, imag_radius), shift = radii_of(value), midpoint(value) - middle
    radius = UPWARDS.add(radius, _magnitude(shift.real))
    return enclosure(middle, form_of(value), radius, UPWARDS.add(imag_radius, _magnitude(shift.imag)))


def may_be_complex(value: Exact) -> bool:
    return bool(value.imag or radii_of(value)[1])


def may_be_zero(value: Exact) -> bool:
    return value.magnitude_bound() <= 2 * Fraction(radius_of(value))


def reciprocal(value: Exact) -> Exact:
    """Where |x - a| <= |a| / sqrt(2), |1 / x - 1 / a| = |x - a| / |a x| <= 4 |x - a| / |a|^2."""
    if may_be_zero(value):
        raise InputError("division by zero")
    inverse = ONE / midpoint(value)
    if not isinstance(value, Rounded):
        return inverse
    radius = reduce(UPWARDS.multiply, (size_of(inverse), size_of(inverse), Decimal(4), radius_of(value)))
    imag_radius = radius if may_be_complex(value) else NO_RADIUS
    return enclosure(inverse, closed_forms.reciprocal(value.form), radius, imag_radius)


def total_radius(values: Iterable[Exact]) -> Fraction:
    radii = [radius_of(value) for value in values if isinstance(value, Rounded)]
    return Fraction(reduce(UPWARDS.add, radii, NO_RADIUS))


def check_radius(radius: Fraction, size: Fraction | int) -> None:
    if radius > MOST_ROUNDING * max(1, size):
        raise InputError(TOO_ROUNDED)


def check_rounding(operator: Polynomial) -> None:
    if is_rounded(operator) and not is_varying(operator):
        check_radius(total_radius(operator.terms.values()), operator.one_norm())


def is_rounded(operator: Polynomial) -> bool:
    return any(isinstance(value, Rounded) for value in operator.terms.values())


def is_varying(operator: Polynomial) -> bool:
    return any(value.is_varying for value in operator.terms.values())


def centred(operator: Polynomial) -> Polynomial:
    """Return the same true operator, with the midpoints that are to be held: 0, if rounding alone may have left it."""
    if not is_rounded(operator) or is_varying(operator) or not all(map(may_be_zero, operator.terms.values())):
        return operator
    terms = ((word, recentred(value, ZERO)) for word, value in operator.terms.items())
    return Polynomial.collect(operator.algebra, terms)


def midpoints(operator: Polynomial) -> Polynomial:
    if not is_rounded(operator):
        return operator
    return Polynomial.collect(operator.algebra, ((word, midpoint(value)) for word, value in operator.terms.items()))


def settled(operator: Polynomial) -> Polynomial:
    """Return the operator as it is held. Whoever calls this has to pay for its `rounding_of`."""
    return midpoints(centred(operator))


def rounding_of(operator: Polynomial) -> Fraction:
    """Bound the norm of the true operator less the settled one. No word has a norm above 1."""
    return total_radius(centred(operator).terms.values())


def rate_rounding(operator: Polynomial, is_jump: bool) -> Fraction:
    """Bound what settling a term of H, or a jump J, changes in L(o) for |o| <= 1.

    A commutator has two products. The dissipator has products of weight 2 in all, with two factors of J each.
    """
    if not is_rounded(operator):
        return Fraction(0)
    if not is_jump:
        return 2 * total_radius(centred(operator).without_constant().terms.values())
    radius = rounding_of(operator)
    return 2 * radius * (2 * operator.one_norm() + radius)
