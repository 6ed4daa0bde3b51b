"""Words with fermions, and their matrices by the transformation of Jordan and Wigner.

Each level of a site is even or odd, and P is the diagonal matrix of these signs. A letter is *odd* if it joins levels
of unlike parity. Odd letters on different sites anticommute, and all others commute. A word is the product of its
letters in the order of their sites.

No order of modes is part of a model. Whoever needs matrices lines up just the sites at hand, in any order, and an odd
letter then gets the *string* of P on all sites before it. So a ring, a ladder or a cluster needs no rule of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, is_odd_permutation
from dnpo_cli.errors import InputError

ODD_TERM = "has a term with an odd number of fermion operators; only a jump or a factor of a correlator may"


class FermionAlgebra(SpinAlgebra):
    """It has the ladder basis. Obtain it from `fermion_algebra`."""

    def __init__(self, dimension: int, odd_levels: tuple[int, ...]) -> None:
        super().__init__(dimension, True)
        self.odd_levels, signs = odd_levels, level_signs(dimension, odd_levels)
        self.odd_letters = [bool(matrix[np.outer(signs, signs) < 0].any()) for matrix in self.matrices]
        self.strung = _Strung(dimension, signs)

    def __reduce__(self) -> tuple[Callable[..., SpinAlgebra], tuple]:
        return fermion_algebra, (self.dimension, self.odd_levels)

    def odd_sites(self, word: Iterable[tuple[Site, int]]) -> list[Site]:
        return [site for site, letter in word if self.odd_letters[letter]]

    def multiply(self, left: Word, right: Word) -> Sequence[tuple[Word, complex]]:
        products = super().multiply(left, right)
        is_negated = is_odd_permutation(self.odd_sites(left + right))
        return [(word, -value) for word, value in products] if is_negated else products

    def adjoint_is_negated(self, word: Word) -> bool:
        """Reversing m odd letters takes m (m - 1) / 2 exchanges."""
        return len(self.odd_sites(word)) % 4 > 1


class _Strung(SpinAlgebra):
    """Letter k + d^2 is letter k times P. Its words are plain tensor products, for reading as matrices only."""

    def __init__(self, dimension: int, signs: np.ndarray) -> None:
        super().__init__(dimension, True)
        self.matrices = np.concatenate([self.matrices, self.matrices * signs])
        self.sz_changes, self.conjugation_signs = self.sz_changes * 2, self.conjugation_signs * 2


@cache
def fermion_algebra(dimension: int, odd_levels: tuple[int, ...]) -> FermionAlgebra:
    return FermionAlgebra(dimension, odd_levels)


def level_signs(dimension: int, odd_levels: Sequence[int]) -> np.ndarray:
    """Return the diagonal of P."""
    return np.where(np.isin(np.arange(dimension), odd_levels), -1.0, 1.0)


def state_signs(algebra: SpinAlgebra, sites: int) -> np.ndarray:
    """Return the parity of each basis state of so many sites."""
    signs = np.ones(1)
    for _ in range(sites):
        signs = np.kron(signs, level_signs(algebra.dimension, algebra.odd_levels))
    return signs


def signs_of_sorting(algebra: SpinAlgebra, is_inside: Sequence[bool], passed: np.ndarray | None = None) -> np.ndarray:
    """Return the sign that each basis state gets when the modes inside move before all others.

    Their operators then have no strings outside, so a plain partial trace gives their state. `passed` has the parities
    of a first index, which stands for earlier modes outside.
    """
    outside = np.ones(1) if passed is None else passed
    signs, own = np.ones(len(outside)), level_signs(algebra.dimension, algebra.odd_levels)
    for moves in is_inside:
        signs = (signs[:, None] * np.where(moves & (outside[:, None] < 0), own, 1)).ravel()
        outside = np.kron(outside, np.abs(own) if moves else own)
    return signs


def parities_of(operator: Polynomial) -> set[bool]:
    """Return whether its words are odd. The identity is even."""
    assert isinstance(operator.algebra, SpinAlgebra)
    return set(map(operator.algebra.is_odd, operator.terms))


def is_odd(operator: Polynomial) -> bool:
    return isinstance(operator.algebra, FermionAlgebra) and True in parities_of(operator)


def bracket(left: Polynomial, right: Polynomial) -> Polynomial:
    """Return the commutator, or for two odd operators the anticommutator. It is 0 if they share no site."""
    return left * right + right * left if is_odd(left) and is_odd(right) else left * right - right * left


def check_one_parity(parts: Iterable[Polynomial], noun: str) -> None:
    if len(set().union(*map(parities_of, parts))) > 1:
        raise InputError(f"{noun} mixes terms with an even and an odd number of fermion operators; take them apart")


class ModeOrder:
    """Sites in an order, which is that of their modes."""

    def __init__(self, algebra: SpinAlgebra, sites: Sequence[Site]) -> None:
        self._algebra, self._sites = algebra, sites
        self.algebra = algebra.strung if isinstance(algebra, FermionAlgebra) else algebra
        """That of the words that it returns."""
        self._places: Mapping[Site, int] = {site: place for place, site in enumerate(sites)}

    def word(self, word: Word) -> tuple[Word, int]:
        """Return it as a tensor product, and a sign. A site gets one P from each odd letter after it."""
        places = [self._places[site] for site in self._algebra.odd_sites(word)]
        if not places:
            return word, 1
        letters, ends = dict(word), [0] * (len(places) % 2) + sorted(places)
        for start, stop in zip(ends[::2], ends[1::2], strict=True):
            for site in self._sites[start:stop]:
                letters[site] = letters.get(site, 0) + self._algebra.dimension**2
        return tuple(sorted(letters.items())), -1 if is_odd_permutation(places) else 1

    def operator(self, operator: Polynomial) -> Polynomial:
        """Each word stays one word of norm 1, with at most one entry in each row and column."""
        terms = {}
        for word, value in operator.terms.items():
            strung, sign = self.word(word)
            terms[strung] = value if sign > 0 else -value
        return Polynomial(self.algebra, terms)


def with_strings(operator: Polynomial, sites: Sequence[Site]) -> Polynomial:
    algebra = operator.algebra
    return ModeOrder(algebra, sites).operator(operator) if isinstance(algebra, FermionAlgebra) else operator
