"""The monomials of a general problem."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from dnpo_cli.algebra.free import FreeAlgebra
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.engines.moments.relaxation.general.moments import TooManyMoments
from dnpo_cli.model.problem import Hierarchy


class Monomials:
    """The words in some letters, by degree."""

    def __init__(self, algebra: FreeAlgebra, hierarchy: Hierarchy, letters: Sequence[int], limit: float) -> None:
        self.algebra = algebra
        self.hierarchy = hierarchy
        self.letters = letters
        self._limit = limit
        self._listed: dict[int, list[Word]] = {}

    def degree(self, word: Word) -> int:
        weights = self.hierarchy.weights
        return sum(weights.get(self.algebra.symbols[letter].name, 1) for letter in word) if weights else len(word)

    def degree_of(self, operator: Polynomial) -> int:
        return max(map(self.degree, operator.terms), default=0)

    def up_to(self, degree: int) -> list[Word]:
        if degree not in self._listed:
            words: list[Word] = [()] if degree >= 0 else []
            seen, admits = set(words), self.hierarchy.admits
            for word in words:
                for longer in (self.algebra.product(word, (letter,)) for letter in self.letters):
                    if longer not in seen and self.degree(longer) <= degree:
                        seen.add(longer)
                        if admits is None or admits([self.algebra.symbols[letter] for letter in longer]):
                            words.append(longer)
                if len(words) > self._limit:
                    raise TooManyMoments
            self._listed[degree] = words
        return self._listed[degree]

    def multiples(self, zero: Polynomial, degree: int) -> list[Polynomial]:
        """Return u * zero * v for all monomials u and v that keep it within `degree`."""
        room = degree - self.degree_of(zero)
        products: dict[Polynomial, None] = {}
        for left in self.up_to(room):
            half = Polynomial.of_word(self.algebra, left) * zero
            for right in self.up_to(room - self.degree(left)):
                products[half * Polynomial.of_word(self.algebra, right)] = None
                if len(products) > self._limit:
                    raise TooManyMoments
        return list(products)

    def relations(self, zeros: Sequence[Polynomial], words: Sequence[Word], degree: int) -> list[Polynomial]:
        """Return the sums of the words that the equalities make 0. The words include all up to `degree`."""
        degree, inside = max([degree, *map(self.degree, words)]), set(words)
        multiples = (multiple for zero in zeros for multiple in self.multiples(zero, degree))
        return [multiple for multiple in multiples if multiple.terms and inside.issuperset(multiple.terms)]

    def independent(self, zeros: Sequence[Polynomial], words: Sequence[Word], degree: int) -> list[int]:
        """Return the places of those words that the equalities do not make dependent.

        The others would be a forced kernel of every matrix, and leave the SDP no interior point.
        """
        places = {word: place for place, word in enumerate(words)}
        if not (relations := self.relations(zeros, words, degree)):
            return list(places.values())
        matrix = np.zeros((len(relations), len(words)), complex)
        for row, relation in zip(matrix, relations, strict=True):
            for word, value in relation.terms.items():
                row[places[word]] = complex(value) * 8.0 ** self.degree(word)  # drop long words sooner than short
            row /= np.abs(row).max()
        triangle, order = linalg.qr(matrix, mode="r", pivoting=True)
        rank = int((np.abs(np.diag(triangle)) > 1e-10).sum())
        return sorted({0, *order[rank:].tolist()})
