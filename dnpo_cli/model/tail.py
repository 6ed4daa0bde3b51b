"""What is known of the pairs that are too far apart to be listed."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from dnpo_cli.algebra.fermions import bracket
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import SpinAlgebra

_SITE = (0,)


@dataclass(frozen=True)
class Tail:
    """At any one site, those terms of H are a sum of each letter s times an operator B_s on the other sites."""

    algebra: SpinAlgebra
    strengths: dict[int, Fraction] = field(default_factory=dict)
    """By letter, a bound on the one-norm of B_s."""
    jump_rate: Fraction = Fraction(0)
    """A bound on the sum of |J|^2 over the unlisted jumps that touch one site."""

    def __bool__(self) -> bool:
        return bool(self.strengths or self.jump_rate)

    @cached_property
    def leaks(self) -> dict[int, Fraction]:
        """By letter o of a word, what that letter adds to a bound on the norm of the tail's part of L(word).

        A term is a product over sites, so its commutator with a word is at most the sum over the shared sites of
        |B_s| |[s, o]|. A jump J that touches the word adds at most 2 |J|^2. A letter gets the largest value among its
        images under spin flips and the adjoint, so that the bound holds for every image of a word.
        """
        algebra, own = self.algebra, {}
        for letter in algebra.letters:
            clashes = (strength * self._clash(other, letter) for other, strength in self.strengths.items())
            own[letter] = sum(clashes, 2 * self.jump_rate)
        with_adjoint = {letter: max(own[letter], own[algebra.adjoint(((_SITE, letter),))[0][1]]) for letter in own}
        return {letter: max(with_adjoint[flip[letter][0]] for flip in algebra.flips.values()) for letter in own}

    def _clash(self, first: int, second: int) -> Fraction:
        left, right = (Polynomial.of_word(self.algebra, ((_SITE, letter),)) for letter in (first, second))
        return min(Fraction(2), bracket(left, right).one_norm())

    def leak(self, word: Word) -> Fraction:
        return sum((self.leaks[letter] for _, letter in word), Fraction(0)) if self else Fraction(0)
