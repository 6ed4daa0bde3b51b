"""Polynomials with exact coefficients over any algebra of words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Protocol

from dnpo_cli.algebra.exact import ONE, ZERO, Exact, from_binary

Word = tuple[Any, ...]
"""A product of letters in normal form. The empty word is the identity."""


class Algebra(Protocol):
    """The rules for words. Coefficients are dyadic, so floating point holds them exactly."""

    def multiply(self, left: Word, right: Word) -> Sequence[tuple[Word, complex]]: ...

    def adjoint(self, word: Word) -> Word: ...

    def adjoint_is_negated(self, word: Word) -> bool: ...


@dataclass(frozen=True, slots=True)
class Polynomial:
    """A sum of words in normal form. No coefficient is zero, so `==` is equality of operators."""

    algebra: Algebra
    terms: dict[Word, Exact]
    _hash: int = field(init=False, compare=False, repr=False)
    """It is set on first use. That of a fraction is slow, so the one-norm stands for the coefficients."""
    _one_norm: Fraction = field(init=False, compare=False, repr=False)

    @classmethod
    def collect(cls, algebra: Algebra, terms: Iterable[tuple[Word, Exact]]) -> Polynomial:
        """Add up `terms`, in time linear in their number."""
        total: dict[Word, Exact] = {}
        for word, coefficient in terms:
            total[word] = total[word] + coefficient if word in total else coefficient
        return cls(algebra, {word: coefficient for word, coefficient in total.items() if coefficient})

    @classmethod
    def total(cls, algebra: Algebra, parts: Iterable[Polynomial]) -> Polynomial:
        return cls.collect(algebra, (term for part in parts for term in part.terms.items()))

    @classmethod
    def scalar(cls, algebra: Algebra, value: Exact) -> Polynomial:
        return cls(algebra, {(): value} if value else {})

    @classmethod
    def of_word(cls, algebra: Algebra, word: Word) -> Polynomial:
        return cls(algebra, {word: ONE})

    def __hash__(self) -> int:
        try:
            return self._hash
        except AttributeError:
            object.__setattr__(self, "_hash", hash((frozenset(self.terms), self.one_norm())))
            return self._hash

    def __reduce__(self) -> tuple[type, tuple]:
        return Polynomial, (self.algebra, self.terms)

    def __add__(self, other: Polynomial) -> Polynomial:
        return Polynomial.total(self.algebra, (self, other))

    def __neg__(self) -> Polynomial:
        return Polynomial(self.algebra, {word: -value for word, value in self.terms.items()})

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + -other

    def __mul__(self, other: Polynomial) -> Polynomial:
        return Polynomial.collect(
            self.algebra,
            (
                (word, left_value * right_value * from_binary(factor))
                for left, left_value in self.terms.items()
                for right, right_value in other.terms.items()
                for word, factor in self.algebra.multiply(left, right)
            ),
        )

    def scaled(self, factor: Exact) -> Polynomial:
        return Polynomial.collect(self.algebra, ((word, value * factor) for word, value in self.terms.items()))

    def adjoint(self) -> Polynomial:
        algebra, terms = self.algebra, {}
        for word, value in self.terms.items():
            terms[algebra.adjoint(word)] = -value.conjugate() if algebra.adjoint_is_negated(word) else value.conjugate()
        return Polynomial(algebra, terms)

    def is_hermitian(self) -> bool:
        return self == self.adjoint()

    def is_scalar(self) -> bool:
        return not any(self.terms)

    def constant(self) -> Exact:
        return self.terms.get((), ZERO)

    def without_constant(self) -> Polynomial:
        return Polynomial(self.algebra, {word: value for word, value in self.terms.items() if word})

    def one_norm(self) -> Fraction:
        """Return a bound on the operator norm, given that no word has a norm above 1."""
        try:
            return self._one_norm
        except AttributeError:
            object.__setattr__(self, "_one_norm", _sum_of_magnitudes(self.terms.values()))
            return self._one_norm


def _sum_of_magnitudes(values: Iterable[Exact]) -> Fraction:
    """Few denominators occur, and whole numbers add much faster than fractions."""
    numerators: dict[int, int] = {}
    for value in values:
        for part in (value.real, value.imag):
            numerator, denominator = part.as_integer_ratio()
            numerators[denominator] = numerators.get(denominator, 0) + abs(numerator)
    return sum((Fraction(total, denominator) for denominator, total in numerators.items()), Fraction(0))


def over_one_norm(operator: Polynomial) -> Polynomial:
    return operator.scaled(Exact(1 / (operator.one_norm() or Fraction(1))))
