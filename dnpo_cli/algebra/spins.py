"""Words of spin operators: any number of sites, any local dimension.

A word is a tuple of (site, letter) pairs sorted by site. A letter indexes a
basis of the one-site matrices; letter 0 is the identity and is never stored.
Every letter has operator norm 1, which the certificates rely on.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np

from dnpo_cli.algebra.exact import ZERO, Exact, from_binary
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.errors import InputError

Site = tuple[int, ...]
ExactMatrix = dict[tuple[int, int], Exact]
"""A one-site matrix, by (row, column); missing entries are zero."""

FLIPS = ("none", "x", "y", "z")
"""Rotations of every spin by pi, named by their axis."""

MAX_TERMS_OF_ONE_PRODUCT = 100_000


class SpinAlgebra:
    """Products and adjoints of words in one basis. Obtain it from `spin_algebra`.

    In the ladder basis the letters are real: diagonal matrices and the |j><k|.
    Each changes Sz by a definite amount. The other basis is the Pauli matrices.
    """

    odd_levels: tuple[int, ...] = ()
    """Those with an odd number of fermions; see `algebra.fermions`."""

    def __init__(self, dimension: int, ladder: bool) -> None:
        self.dimension = dimension
        self.ladder = ladder
        self.matrices = _ladder_matrices(dimension) if ladder else _PAULI_MATRICES
        self.letters = range(1, dimension**2)
        # The inverse has only halves in it, so rounding makes it exact.
        self._dual = np.round(2 * np.linalg.inv(self.matrices.reshape(dimension**2, -1))) / 2
        self._products: dict[tuple[int, int], list[tuple[int, complex]]] = {}
        numbers = {(matrix + 0).tobytes(): letter for letter, matrix in enumerate(self.matrices)}
        self._adjoints = [numbers[(matrix.conj().T + 0).tobytes()] for matrix in self.matrices]  # + 0 turns -0 into 0
        self.sz_changes = [int(np.diff(np.argwhere(matrix)[0])[0]) for matrix in self.matrices]
        """By letter; meaningful in the ladder basis only."""
        self.conjugation_signs = [-1 if matrix.imag.any() else 1 for matrix in self.matrices]

    def __reduce__(self) -> tuple[Callable[..., SpinAlgebra], tuple]:
        return _shared_algebra, (self.dimension, self.ladder)

    @cached_property
    def flips(self) -> dict[str, list[tuple[int, int]]]:
        """By flip and letter: the image letter and its sign."""
        reversal, alternation = np.eye(self.dimension)[::-1], np.diag((-1.0) ** np.arange(self.dimension))
        unitaries = (np.eye(self.dimension), reversal, reversal @ alternation, alternation)
        return {name: self._action(unitary) for name, unitary in zip(FLIPS, unitaries, strict=True)}

    @property
    def in_ladder_basis(self) -> SpinAlgebra:
        return self if self.ladder else spin_algebra(self.dimension, ladder=True)

    def odd_sites(self, word: Iterable[tuple[Site, int]]) -> list[Site]:
        """Return those on which the letters change the parity of fermions, in the order of the letters."""
        return []

    def is_odd(self, word: Word) -> bool:
        return len(self.odd_sites(word)) % 2 == 1

    def adjoint_is_negated(self, word: Word) -> bool:
        return False

    def _action(self, unitary: np.ndarray) -> list[tuple[int, int]]:
        images = (self.expand(unitary @ matrix @ unitary.T) for matrix in self.matrices)
        return [(letter, int(sign.real)) for ((letter, sign),) in images]

    def expand(self, matrix: np.ndarray) -> list[tuple[int, complex]]:
        """Return a matrix of small dyadic entries as (letter, coefficient) pairs."""
        return [(letter, complex(value)) for letter, value in enumerate(matrix.ravel() @ self._dual) if value]

    def _letter_product(self, left: int, right: int) -> list[tuple[int, complex]]:
        if (left, right) not in self._products:
            self._products[left, right] = self.expand(self.matrices[left] @ self.matrices[right])
        return self._products[left, right]

    def multiply(self, left: Word, right: Word) -> Sequence[tuple[Word, complex]]:
        if not left or not right or left[-1][0] < right[0][0]:
            return ((left + right, 1),)
        apart, shared = dict(left), []
        for site, letter in right:
            if site in apart:
                shared.append((site, self._letter_product(apart.pop(site), letter)))
            else:
                apart[site] = letter
        return distributed(tuple(apart.items()), shared)

    def adjoint(self, word: Word) -> Word:
        return tuple((site, self._adjoints[letter]) for site, letter in word) if self.ladder else word

    def words_on(self, sites: Sequence[Site]) -> Iterable[Word]:
        """Return every word that acts on exactly these sorted sites."""
        return (tuple(zip(sites, letters, strict=True)) for letters in product(self.letters, repeat=len(sites)))

    def on_site(self, matrix: ExactMatrix, site: Site) -> Polynomial:
        return Polynomial.collect(
            self,
            (
                (((site, letter),) if letter else (), value * from_binary(complex(weight)))
                for (row, column), value in matrix.items()
                for letter, weight in enumerate(self._dual[row * self.dimension + column])
                if weight
            ),
        )

    def expectation(self, density: ExactMatrix, letter: int) -> Exact:
        """Return tr(density letter)."""
        matrix = self.matrices[letter]
        entries = (value * from_binary(complex(matrix[column, row])) for (row, column), value in density.items())
        return sum(entries, ZERO)

    def rewrite(self, operator: Polynomial) -> Polynomial:
        """Return an operator of the same local dimension in this basis."""
        source = operator.algebra
        if source is self:
            return operator
        assert isinstance(source, SpinAlgebra) and not (source.odd_levels or self.odd_levels)
        images = _change_of_basis(source, self)
        return Polynomial.collect(
            self,
            (
                (image, value * from_binary(factor))
                for word, value in operator.terms.items()
                for image, factor in distributed((), [(site, images[letter]) for site, letter in word])
            ),
        )


@cache
def _change_of_basis(source: SpinAlgebra, target: SpinAlgebra) -> list[list[tuple[int, complex]]]:
    return [target.expand(matrix) for matrix in source.matrices]


def distributed(fixed: Word, sums: list[tuple[Site, list[tuple[int, complex]]]]) -> list[tuple[Word, complex]]:
    """Multiply out the letters `fixed` and one sum of letters on each further site."""
    terms: list[tuple[Word, complex]] = [(fixed, 1)]
    for site, choices in sums:
        terms = [
            ((*word, (site, letter)) if letter else word, value * factor)
            for word, value in terms
            for letter, factor in choices
        ]
        if len(terms) > MAX_TERMS_OF_ONE_PRODUCT:
            raise InputError(f"one product expands to more than {MAX_TERMS_OF_ONE_PRODUCT:,} terms")
    return [(tuple(sorted(word)), value) for word, value in terms]


_PAULI_MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def _ladder_matrices(dimension: int) -> np.ndarray:
    """Return 1, diagonal matrices that are even or odd under a spin flip, and the |j><k|."""
    levels = np.eye(dimension)
    odd = [np.diag(levels[j] - levels[-1 - j]) for j in range(dimension // 2)]
    even = [np.diag(levels[j] + levels[-1 - j]) for j in range((dimension - 1) // 2)]
    raising = [np.outer(levels[j], levels[k]) for j, k in combinations(range(dimension), 2)]
    return np.array([levels, *odd, *even, *raising, *(matrix.T for matrix in raising)], dtype=complex)


@cache
def _shared_algebra(dimension: int, ladder: bool) -> SpinAlgebra:
    return SpinAlgebra(dimension, ladder)


def spin_algebra(dimension: int, ladder: bool = False) -> SpinAlgebra:
    """Return the one shared algebra of this basis. Beyond spin 1/2 there is only the ladder basis."""
    return _shared_algebra(dimension, ladder or dimension > 2)


def sites_of(words: Iterable[Word]) -> tuple[Site, ...]:
    """Return the sorted sites that any of the words acts on."""
    return tuple(sorted({site for word in words for site, _ in word}))


def move_word(word: Word, move: Callable[[Site], Site]) -> Word:
    """Relabel the sites of a word. `move` must not send two of them to one."""
    return tuple(sorted([(move(site), letter) for site, letter in word]))


def move_operator(operator: Polynomial, move: Callable[[Site], Site]) -> Polynomial:
    """Fermions that change their order change the sign."""
    algebra, terms = operator.algebra, {}
    assert isinstance(algebra, SpinAlgebra)
    for word, value in operator.terms.items():
        is_negated = algebra.odd_levels and is_odd_permutation(list(map(move, algebra.odd_sites(word))))
        terms[move_word(word, move)] = -value if is_negated else value
    return Polynomial(algebra, terms)


def is_odd_permutation(items: Sequence[Site] | Sequence[int]) -> bool:
    """Say whether a stable sort takes an odd number of exchanges."""
    return sum(first > second for first, second in combinations(items, 2)) % 2 == 1  # type: ignore[operator]
