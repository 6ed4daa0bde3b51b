"""Exact complex rationals.

A model is held exactly as typed, so that 0.1 + 0.2 equals 0.3, symmetries are
tested with `==`, and a model that only nearly has one is never given it.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import ClassVar

from dnpo_cli.errors import InputError

MAX_DECIMAL_EXPONENT = 300
MAX_LITERAL_LENGTH = 400
DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


@dataclass(frozen=True, slots=True)
class Exact:
    """The number real + i imag. The parts stay `int` where they can, which is much faster."""

    real: Fraction | int = 0
    imag: Fraction | int = 0
    is_varying: ClassVar[bool] = False
    """Whether it is a function on a box of parameters, as in `algebra.varying`."""

    def __add__(self, other: Exact) -> Exact:
        return Exact(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Exact) -> Exact:
        return Exact(self.real - other.real, self.imag - other.imag)

    def __neg__(self) -> Exact:
        return Exact(-self.real, -self.imag)

    def __mul__(self, other: Exact) -> Exact:
        if other is ONE:
            return self
        if self is ONE:
            return other
        return Exact(
            _times(self.real, other.real) - _times(self.imag, other.imag),
            _times(self.real, other.imag) + _times(self.imag, other.real),
        )

    def __truediv__(self, other: Exact) -> Exact:
        return self * other.conjugate() * Exact(Fraction(1) / (other.real**2 + other.imag**2))

    def __bool__(self) -> bool:
        return bool(self.real or self.imag)

    def __complex__(self) -> complex:
        return complex(nonzero_float(self.real), nonzero_float(self.imag))

    def conjugate(self) -> Exact:
        return Exact(self.real, -self.imag) if self.imag else self

    def magnitude_bound(self) -> Fraction | int:
        """Return |real| + |imag|, which is rational and at least the modulus."""
        return max(self.real, -self.real) + max(self.imag, -self.imag)


ZERO = Exact()
ONE = Exact(1)
HALF = Exact(Fraction(1, 2))
IMAGINARY_UNIT = Exact(0, 1)


def _times(first: Fraction | int, second: Fraction | int) -> Fraction | int:
    return first * second if first and second else 0


def _narrowed(value: Fraction) -> Fraction | int:
    return value.numerator if value.denominator == 1 else value


@lru_cache(maxsize=1024)
def from_binary(value: complex) -> Exact:
    """Return the exact value of a floating-point number, such as a structure constant."""
    if value == 1:
        return ONE
    return Exact(_narrowed(Fraction(value.real)), _narrowed(Fraction(value.imag)))


def from_decimal(
    text: str, largest_exponent: int = MAX_DECIMAL_EXPONENT, longest: int = MAX_LITERAL_LENGTH
) -> Fraction:
    """Return the exact value of a decimal literal such as `-2.5e-3`."""
    if re.fullmatch(r"[+-]?\.?(nan|inf|infinity)", text, re.IGNORECASE):
        raise InputError(f"'{text}' is not a finite number")
    if len(text) > longest:
        raise InputError(f"a number has more than {longest} characters")
    if not re.fullmatch(rf"[+-]?{DECIMAL}", text):
        raise InputError(f"'{text}' is not a number")
    exponent = text.lower().partition("e")[2]
    if exponent and abs(int(exponent)) > largest_exponent:
        raise InputError(f"'{text}' is out of range; exponents stop at {largest_exponent}")
    return Fraction(text)


def from_printed(text: str) -> Fraction:
    """Read a number that dnpo wrote. Bounds reach the ends of the floats, and times are written without exponent."""
    return from_decimal(text, largest_exponent=400, longest=2_100)


def rational_text(value: Fraction | int) -> str:
    """Return `str(value)`, which Python refuses beyond 4,300 digits."""
    numerator, denominator = Decimal(value.numerator), Decimal(value.denominator)
    return f"{numerator}" if denominator == 1 else f"{numerator}/{denominator}"


def from_rational_text(text: str) -> Fraction:
    return Fraction(*(int(Decimal(part)) for part in text.split("/")))


def nonzero_float(value: Fraction | int) -> float:
    """Return the nearest float, but 0 only for 0: an entry that vanished would take its error radius with it."""
    nearest = float(value)
    if nearest or not value:
        return nearest
    return math.ulp(0) if value > 0 else -math.ulp(0)


def power_of_four_below(size: Fraction) -> Fraction:
    """Return the power of 4 that is up to 4 times below `size`, or 1 for 0. It and its root scale floats exactly."""
    if not size:
        return Fraction(1)
    power = Fraction(4) ** ((size.numerator.bit_length() - size.denominator.bit_length()) // 2)
    return power if power <= size else power / 4


def float_below(value: Fraction | float) -> float:
    """Return the largest float that is at most `value`."""
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def float_above(value: Fraction | float) -> float:
    """Return the smallest float that is at least `value`."""
    return 0.0 - float_below(-value)
