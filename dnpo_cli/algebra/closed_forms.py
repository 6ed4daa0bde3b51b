"""What an irrational number is, as opposed to what it rounds to. Numbers with the same form are equal.

A form is a sum of exact numbers times monomials. A monomial is the root of a whole number, times powers of *symbols*.
A symbol is a real number that is known only by its name, such as pi or the digest of cos(3/10).
"""

from __future__ import annotations

from fractions import Fraction
from hashlib import sha256
from math import gcd, isqrt
from typing import NamedTuple
from uuid import uuid4

from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, ONE, ZERO, Exact

MOST_TERMS = 16
MOST_RADICAND_BITS = 4_096
MOST_SYMBOLS = 16
"""A form that outgrows any of these becomes one new symbol."""
SMALL_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31)


class Monomial(NamedTuple):
    radicand: int = 1
    symbols: tuple[tuple[str, int], ...] = ()
    """Each name with its power, sorted."""


Form = dict[Monomial, Exact]
"""No coefficient is 0, and no form is changed once it is made."""

UNIT = Monomial()
PI_MONOMIAL = Monomial(symbols=(("pi", 1),))


def form_of_exact(value: Exact) -> Form:
    return {UNIT: value} if value else {}


def exact_value(form: Form) -> Exact | None:
    return form.get(UNIT, ZERO) if form.keys() <= {UNIT} else None


def is_real(form: Form) -> bool:
    return not any(value.imag for value in form.values())


def _symbol(name: str, is_known_real: bool) -> Form:
    real = {Monomial(symbols=((name, 1),)): ONE}
    return real if is_known_real else real | {Monomial(symbols=((f"{name}.imag", 1),)): IMAGINARY_UNIT}


def unknown(is_known_real: bool = True) -> Form:
    """Return a form that equals no other."""
    return _symbol(uuid4().hex, is_known_real)


def named(function: str, *arguments: Form, is_known_real: bool) -> Form:
    """Return a form that equals only that of the same function of the same arguments."""
    texts = (",".join(sorted(map(_term_text, argument.items()))) for argument in arguments)
    return _symbol(sha256(";".join([function, *texts]).encode()).hexdigest(), is_known_real)


def _term_text(term: tuple[Monomial, Exact]) -> str:
    (radicand, symbols), value = term
    numbers = (radicand, *value.real.as_integer_ratio(), *value.imag.as_integer_ratio())
    return f"{symbols} {' '.join(map(hex, numbers))}"


def _add_term(total: Form, monomial: Monomial, value: Exact) -> None:
    if monomial not in total:
        total[monomial] = value
    elif summed := total[monomial] + value:
        total[monomial] = summed
    else:
        del total[monomial]


def _kept_short(form: Form) -> Form:
    is_long = any(radicand >> MOST_RADICAND_BITS or len(symbols) > MOST_SYMBOLS for radicand, symbols in form)
    return named("value", form, is_known_real=is_real(form)) if is_long or len(form) > MOST_TERMS else form


def total(first: Form, second: Form) -> Form:
    summed = dict(first)
    for monomial, value in second.items():
        _add_term(summed, monomial, value)
    return _kept_short(summed) if len(summed) > MOST_TERMS else summed


def scaled(form: Form, factor: Exact) -> Form:
    return {monomial: value * factor for monomial, value in form.items()} if factor else {}


def conjugate(form: Form) -> Form:
    return {monomial: value.conjugate() for monomial, value in form.items()}


def product(first: Form, second: Form) -> Form:
    """With g the divisor that they share, sqrt(a) sqrt(b) = g sqrt(a b / g^2)."""
    multiplied: Form = {}
    for left, left_value in first.items():
        for right, right_value in second.items():
            shared, powers = gcd(left.radicand, right.radicand), dict(left.symbols)
            for name, power in right.symbols:
                powers[name] = powers.get(name, 0) + power
            symbols = tuple(sorted((name, power) for name, power in powers.items() if power))
            value = left_value * right_value * (ONE if shared == 1 else Exact(shared))
            _add_term(multiplied, Monomial(left.radicand * right.radicand // shared**2, symbols), value)
    return _kept_short(multiplied)


def reciprocal(form: Form) -> Form:
    """The number is not 0."""
    if len(form) != 1:
        return named("reciprocal", form, is_known_real=is_real(form))
    (((radicand, symbols), value),) = form.items()
    return {Monomial(radicand, tuple((name, -power) for name, power in symbols)): ONE / (value * Exact(radicand))}


def root(number: Fraction) -> Form:
    """Return sqrt(p / q) = sqrt(p q) / q, with the squares that are easy to find taken out."""
    if not number:
        return {}
    radicand, outside = abs(number.numerator) * number.denominator, Fraction(1, number.denominator)
    for prime in SMALL_PRIMES:
        while radicand % prime**2 == 0:
            radicand, outside = radicand // prime**2, outside * prime
    if isqrt(radicand) ** 2 == radicand:
        radicand, outside = 1, outside * isqrt(radicand)
    return _kept_short({Monomial(radicand): Exact(outside) if number > 0 else Exact(0, outside)})


def _cosine(half_turns: Fraction) -> Form | None:
    half_turns = min(half_turns % 2, -half_turns % 2)
    if half_turns > Fraction(1, 2):
        mirrored = _cosine(1 - half_turns)
        return None if mirrored is None else scaled(mirrored, -ONE)
    radicands = {Fraction(0): 4, Fraction(1, 6): 3, Fraction(1, 4): 2, Fraction(1, 3): 1, Fraction(1, 2): 0}
    return scaled(root(Fraction(radicands[half_turns])), HALF) if half_turns in radicands else None


def cosine_and_sine(angle: Form) -> tuple[Form, Form] | None:
    """Return them for a multiple of pi / 4 or pi / 6."""
    if not angle.keys() <= {PI_MONOMIAL} or not is_real(angle):
        return None
    half_turns = Fraction(angle.get(PI_MONOMIAL, ZERO).real)
    cosine, sine = _cosine(half_turns), _cosine(half_turns - Fraction(1, 2))
    return None if cosine is None or sine is None else (cosine, sine)
