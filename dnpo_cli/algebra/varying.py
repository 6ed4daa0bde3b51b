"""Numbers that are functions of the coordinates of a box, and of the time.

The usual readers work on them as on any number, and so give each coefficient of a model as such a function. It is held
as a polynomial in *atoms*, which are real for real coordinates. Conjugation therefore changes only its constants, and
`dag` leaves a function analytic.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from operator import mul
from typing import NoReturn

from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, ONE, ZERO, Exact, rational_text
from dnpo_cli.algebra.lists import NumberList
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.ramps import Ramp
from dnpo_cli.algebra.rounded import imaginary_part, radius_of, real_part
from dnpo_cli.errors import InputError

TIME_AXIS = -1
MAX_TERMS = 2_000
MAX_DEPTH = 40
NOT_HERE = (
    "an uncertain parameter cannot stand here; it may be in a coefficient of a Hamiltonian, a jump or an observable"
)


@dataclass(frozen=True)
class Atom:
    """A coordinate, the time, or a function of a real `argument`."""

    function: str
    argument: Exact = ZERO
    detail: int | Ramp = 0
    """The axis of a variable, the exponent of a whole power, or a ramp."""

    @cached_property
    def key(self) -> str:
        """It puts the atoms of a product in order."""
        return hashlib.sha256(f"{self.function} {text_of(self.argument)} {self.detail}".encode()).hexdigest()[:24]

    def __hash__(self) -> int:
        return hash(self.key)

    @cached_property
    def axes(self) -> frozenset[int]:
        """Those of the variables that it depends on."""
        if self.function == "variable":
            assert isinstance(self.detail, int)
            return frozenset([self.detail])
        return axes_of(self.argument)

    @cached_property
    def depth(self) -> int:
        return 1 + max((atom.depth for monomial in monomials(self.argument) for atom in monomial), default=0)


Monomial = tuple[Atom, ...]


@dataclass(frozen=True)
class _Atoms:
    def multiply(self, left: Word, right: Word) -> Sequence[tuple[Word, complex]]:
        return ((tuple(sorted(left + right, key=lambda atom: atom.key)), 1),)

    def adjoint(self, word: Word) -> Word:
        return word

    def adjoint_is_negated(self, word: Word) -> bool:
        return False


_ATOMS = _Atoms()


class Varying(Exact):
    """It has no one value. Whatever asks for that gets an error, so no reader can lose its dependence unnoticed."""

    __slots__ = ("polynomial",)
    polynomial: Polynomial
    is_varying = True

    def __init__(self, polynomial: Polynomial) -> None:
        object.__setattr__(self, "polynomial", polynomial)

    def _refuse(self) -> NoReturn:
        raise InputError(NOT_HERE)

    real = imag = property(_refuse)

    def __repr__(self) -> str:
        return text_of(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Varying) and self.polynomial == other.polynomial

    def __hash__(self) -> int:
        return hash(self.polynomial)

    def __bool__(self) -> bool:
        return True

    def __add__(self, other: Exact) -> Exact:
        return _number(self.polynomial + _polynomial(other))

    def __mul__(self, other: Exact) -> Exact:
        return self if other is ONE else _number(self.polynomial * _polynomial(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Exact:
        return Varying(-self.polynomial)

    def __sub__(self, other: Exact) -> Exact:
        return self + -other

    def __rsub__(self, other: Exact) -> Exact:
        return -self + other

    def conjugate(self) -> Exact:
        return Varying(self.polynomial.adjoint())


def _polynomial(number: Exact) -> Polynomial:
    return number.polynomial if isinstance(number, Varying) else Polynomial.scalar(_ATOMS, number)


def _number(polynomial: Polynomial) -> Exact:
    if len(polynomial.terms) > MAX_TERMS:
        raise InputError(f"in its uncertain parameters, a coefficient expands to more than {MAX_TERMS:,} terms")
    return polynomial.constant() if polynomial.is_scalar() else Varying(polynomial)


def monomials(number: Exact) -> dict[Monomial, Exact]:
    """Return the constant before each."""
    return _polynomial(number).terms


def of_monomial(monomial: Monomial) -> Exact:
    return Varying(Polynomial.of_word(_ATOMS, monomial)) if monomial else ONE


def by_monomial(operator: Polynomial) -> dict[Monomial, Polynomial]:
    """Return the fixed operator that each multiplies."""
    parts: dict[Monomial, dict[Word, Exact]] = {}
    for word, value in operator.terms.items():
        for monomial, constant in monomials(value).items():
            parts.setdefault(monomial, {})[word] = constant
    return {monomial: Polynomial(operator.algebra, terms) for monomial, terms in parts.items()}


def list_by_monomial(numbers: NumberList) -> dict[Monomial, NumberList]:
    """Return the fixed list that each multiplies."""
    if not any(value.is_varying for value in numbers.entries.values()):
        return {(): numbers}
    entries = {index: monomials(value) for index, value in numbers.entries.items()}
    return {
        monomial: NumberList(numbers.shape, {index: terms.get(monomial, ZERO) for index, terms in entries.items()})
        for monomial in dict.fromkeys(monomial for terms in entries.values() for monomial in terms)
    }


def axes_of(number: Exact) -> frozenset[int]:
    return frozenset().union(*(atom.axes for monomial in monomials(number) for atom in monomial))


def text_of(number: Exact) -> str:
    terms = (
        " ".join([rational_text(value.real), rational_text(value.imag), *(atom.key for atom in monomial)])
        for monomial, value in monomials(number).items()
    )
    return f"<{' + '.join(sorted(terms))}>"


def _atom(function: str, argument: Exact = ZERO, detail: int | Ramp = 0) -> Exact:
    if (atom := Atom(function, argument, detail)).depth > MAX_DEPTH:
        raise InputError(f"functions of an uncertain parameter are nested more than {MAX_DEPTH} deep")
    return of_monomial((atom,))


def coordinate(axis: int) -> Exact:
    return _atom("variable", detail=axis)


def _parts(number: Exact) -> tuple[Exact, Exact]:
    """Return the real and the imaginary part that it has for real coordinates."""
    real, imaginary = (
        _number(Polynomial.collect(_ATOMS, ((monomial, part(value)) for monomial, value in monomials(number).items())))
        for part in (real_part, imaginary_part)
    )
    return real, imaginary


def must_be_real(number: Exact, role: str) -> Exact:
    real, imaginary = _parts(number)
    if imaginary:
        raise InputError(f"where it depends on an uncertain parameter, {role} must be real")
    return real


def varying_function(name: str, argument: Exact) -> Exact:
    real, imaginary = _parts(argument)
    if not imaginary:
        return _atom(name, real)
    if name == "exp":
        phase = _atom("cos", imaginary) + IMAGINARY_UNIT * _atom("sin", imaginary)
        return _atom("exp", real) * phase if real else phase
    if name in ("cos", "sin"):
        forwards, backwards = (varying_function("exp", argument * sign) for sign in (IMAGINARY_UNIT, -IMAGINARY_UNIT))
        return (forwards + backwards) * HALF if name == "cos" else (backwards - forwards) * HALF * IMAGINARY_UNIT
    if name == "abs":
        return _atom("sqrt", real * real + imaginary * imaginary)
    return _atom(name, must_be_real(argument, f"the argument of {name}"))


def varying_power(base: Exact, exponent: Exact) -> Exact:
    """Unless the exponent is whole, the base has to stay above 0."""
    if isinstance(exponent, Varying) or exponent.real.denominator != 1 or radius_of(exponent):
        base = must_be_real(base, "the base of a power")
        if exponent == HALF:
            return _atom("sqrt", base)
        return _atom("exp", must_be_real(exponent, "an exponent") * _atom("log", base))
    count, (real, imaginary) = int(Fraction(exponent.real)), _parts(base)
    if count in (0, 1):
        return base if count else ONE
    if not imaginary:
        return _real_power(real, count)
    if count < 0:
        base = base.conjugate() * _atom("power", real * real + imaginary * imaginary, -1)
    return reduce(mul, [base] * abs(count))


def _real_power(base: Exact, count: int) -> Exact:
    """A ball of a power soon holds 0, so a power of a power is taken in one step."""
    match list(monomials(base).items()):
        case [((Atom("power", inner, int(first)),), Exact() as scale)] if count == -1 and scale.real:
            return _atom("power", inner, -first) * (ONE / scale)
    return _atom("power", base, count)


def ramp_value(ramp: Ramp, argument: Exact) -> Exact:
    if not argument.is_varying:
        return ramp.at(argument)
    return _atom("ramp", must_be_real(argument, "the first argument of interp"), ramp)
