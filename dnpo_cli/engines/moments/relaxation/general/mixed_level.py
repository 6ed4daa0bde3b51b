"""What a level such as 1+AB adds to the monomials of its whole number.

Every choice of monomials gives true conditions, so nothing here bears on soundness.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.engines.moments.relaxation.general.moments import TooManyMoments
from dnpo_cli.engines.moments.relaxation.general.monomials import Monomials


class MixedLevel:
    """The monomials of one moment matrix, which may have `most_entries`."""

    def __init__(self, clique: Monomials, level: int, most_entries: float) -> None:
        self.clique, self.algebra, self.level = clique, clique.algebra, level
        self._most_words = most_entries**0.5
        products = (word for initials in clique.hierarchy.products for word in self._spelled(initials))
        self.added = [word for word in dict.fromkeys(products) if clique.degree(word) > level]
        self.words = [*clique.up_to(level), *self.added]
        if len(self.words) > self._most_words:
            raise TooManyMoments

    def _spelled(self, initials: str) -> list[Word]:
        words: list[Word] = [()]
        for initial in initials:
            letters = [letter for letter in self.clique.letters if self.algebra.symbols[letter].name[0] == initial]
            words = list(dict.fromkeys(self.algebra.product(word, (letter,)) for word in words for letter in letters))
            if len(words) > self._most_words:
                raise TooManyMoments
        return words

    @cached_property
    def entries(self) -> set[Word]:
        """The words whose moments the matrix holds."""
        adjoints = map(self.algebra.adjoint, self.words)
        return {self.algebra.product(left, right) for left in adjoints for right in self.words}

    @cached_property
    def _factors(self) -> list[Word]:
        """The added words less some of their letters at either end, shortest first."""
        parts = (part for word in self.added for cut in range(len(word)) for part in (word[:cut], word[cut + 1 :]))
        return sorted(dict.fromkeys(self.algebra.product((), part) for part in parts), key=len)

    def around(self, weight: Polynomial, degree: int) -> list[Word]:
        """Return the monomials up to `degree`, and each factor that brings no new moment to the matrix of `weight`."""
        words = list(self.clique.up_to(degree))
        for factor in self._factors:
            if self.clique.degree(factor) > degree:
                half = weight * Polynomial.of_word(self.algebra, factor)
                column = (self._adjoint_times(word, half) for word in (factor, *words))
                if half.terms and all(self.entries.issuperset(entry.terms) for entry in column):
                    words.append(factor)
        return words

    def vanishing(self, zeros: Sequence[Polynomial]) -> Iterator[Polynomial]:
        """Yield the multiples of the equalities that the added words make room for."""
        if not self.added:
            return
        for relation in self.clique.relations(zeros, self.words, self.level):
            yield from (self._adjoint_times(word, relation) for word in self.words)
        sides = list(dict.fromkeys([*self.clique.up_to(1), *self._factors]))
        for half in (zero * Polynomial.of_word(self.algebra, right) for zero in zeros for right in sides):
            multiples = (self._adjoint_times(left, half) for left in sides)
            yield from (multiple for multiple in multiples if self.entries.issuperset(multiple.terms))

    def _adjoint_times(self, word: Word, operator: Polynomial) -> Polynomial:
        return Polynomial.of_word(self.algebra, self.algebra.adjoint(word)) * operator
