"""Words in free operators.

A word is a tuple of letter numbers. Its normal form applies the rules of
projectors, involutions and unitaries, and is the least word among those that
commutation makes equal. These rules are confluent. Any other equality becomes a
linear constraint instead, so that no rule is ever applied half-way.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.algebra.polynomial import Polynomial, Word

TIME = "t"


class Kind(StrEnum):
    HERMITIAN = "hermitian"
    PROJECTOR = "projector"
    INVOLUTION = "involution"
    UNITARY = "unitary"
    GENERAL = "general"

    @property
    def is_hermitian(self) -> bool:
        return self not in (Kind.UNITARY, Kind.GENERAL)


class Span(NamedTuple):
    """Stands for a running time between two fixed ones."""

    start: Fraction
    stop: Fraction


ALWAYS = Span(Fraction(0), Fraction(1))
When = Fraction | Span | None
"""The time at which an operator is taken; None for one that is constant."""


class Symbol(NamedTuple):
    name: str
    when: When = None
    dagger: bool = False

    def __str__(self) -> str:
        name = f"{self.name}({float(self.when):g})" if isinstance(self.when, Fraction) else self.name
        return f"dag({name})" if self.dagger else name


class FreeAlgebra:
    """Letters are numbered as they are first asked for.

    A pair of names in `commuting` commutes at equal times. The names in
    `abelian` commute with each other, and with themselves, at all times.
    """

    def __init__(
        self, kinds: Mapping[str, Kind], commuting: Collection[frozenset[str]] = (), abelian: Collection[str] = ()
    ) -> None:
        self.kinds = {TIME: Kind.HERMITIAN, **kinds}
        self._commuting = set(commuting)
        self._abelian = set(abelian)
        self.symbols: list[Symbol] = []
        self._letters: dict[Symbol, int] = {}
        self._adjoints: list[int] = []
        self._passes: list[set[int]] = []
        """By letter: the other letters that it commutes with."""
        self._partners: list[int] = []
        """By letter: the letter that it absorbs or cancels, or -1."""

    def letter(self, symbol: Symbol) -> int:
        kind = self.kinds[symbol.name]
        plain = symbol._replace(dagger=False)
        if plain not in self._letters:
            first = len(self.symbols)
            added = [plain] if kind.is_hermitian else [plain, plain._replace(dagger=True)]
            for offset, new in enumerate(added):
                self._register(new, first + len(added) - 1 - offset)
        return self._letters[plain if kind.is_hermitian else symbol]

    def _register(self, symbol: Symbol, adjoint: int) -> None:
        letter = self._letters[symbol] = len(self.symbols)
        self._passes.append({other for other, known in enumerate(self.symbols) if self._commute(symbol, known)})
        for other in self._passes[letter]:
            self._passes[other].add(letter)
        self.symbols.append(symbol)
        self._adjoints.append(adjoint)
        self._partners.append(-1 if self.kinds[symbol.name] in (Kind.HERMITIAN, Kind.GENERAL) else adjoint)

    def _commute(self, first: Symbol, second: Symbol) -> bool:
        names = frozenset((first.name, second.name))
        if first[:2] == second[:2]:  # an operator and its own adjoint
            return False
        if TIME in names or names <= self._abelian:
            return True
        # By Fuglede's theorem A B = B A gives A dag(B) = dag(B) A, but only if one of the two is normal.
        if first.dagger != second.dagger and all(self.kinds[name] is Kind.GENERAL for name in names):
            return False
        return names in self._commuting and (first.when == second.when or None in (first.when, second.when))

    def operator(self, symbol: Symbol) -> Polynomial:
        return Polynomial.of_word(self, (self.letter(symbol),))

    def product(self, left: Word, right: Word) -> Word:
        """Return the normal form of `left`, which must be in normal form, followed by any letters."""
        word = list(left)
        for letter in right:
            passes, start = self._passes[letter], len(word)
            while start and word[start - 1] in passes:
                start -= 1
            if start and word[start - 1] == self._partners[letter]:
                if self.kinds[self.symbols[letter].name] is not Kind.PROJECTOR:
                    del word[start - 1]
                continue
            while start < len(word) and word[start] < letter:
                start += 1
            word.insert(start, letter)
        return tuple(word)

    def multiply(self, left: Word, right: Word) -> Sequence[tuple[Word, complex]]:
        return ((self.product(left, right), 1),)

    def adjoint(self, word: Word) -> Word:
        return self.product((), tuple(self._adjoints[letter] for letter in reversed(word)))

    def adjoint_is_negated(self, word: Word) -> bool:
        return False

    def substitute(self, operator: Polynomial, image: Callable[[int], Polynomial]) -> Polynomial:
        """Replace every letter by its image."""
        terms = []
        for word, value in operator.terms.items():
            term = Polynomial.scalar(self, ONE)
            for letter in word:
                term *= image(letter)
            terms.append(term.scaled(value))
        return Polynomial.total(self, terms)

    def symbols_in(self, operator: Polynomial) -> set[Symbol]:
        return {self.symbols[letter] for word in operator.terms for letter in word}
