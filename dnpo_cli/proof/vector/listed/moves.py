"""An operator as tables that give its entries in the row of any basis state.

A *move* is the sum of the words that change the same levels in the same way. Its entry depends only on the levels of
the sites of those words, and on the fermions before each odd letter. Each entry is worked out exactly and rounded once,
so one that vanishes, as in X X + Y Y or in a blockade, is exactly 0.

The words that change nothing are added up in whole numbers, in units of 2^-60 of the one-norm.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import ZERO, Exact, from_binary
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, sites_of
from dnpo_cli.compiled import kernel
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.arithmetic.word_matrices import word_entries
from dnpo_cli.proof.vector.listed.keys import Packing, unpack

MOST_TABLE_ENTRIES = 2**12
DIAGONAL_UNIT = 2**60


class Moves(NamedTuple):
    masks: np.ndarray
    """By move, the bits of a key that it turns over."""
    sites: np.ndarray
    """By move, those of its words."""
    strides: np.ndarray
    """What a level of each of those adds to the place in the table. A short row is filled up with 0."""
    odd_sites: np.ndarray
    """By move, those of its odd letters. A short row is filled up with site 0, before which there are no fermions."""
    table_starts: np.ndarray
    codes: np.ndarray
    """The tables, as places in `values`."""
    values: np.ndarray
    """The first is 0. Each value at an even place is followed by its negative."""


class DiagonalWords(NamedTuple):
    sites: np.ndarray
    letters: np.ndarray
    """Both by word, and filled up with the identity."""
    weights: np.ndarray
    """By word, its real and its imaginary part."""
    entries: np.ndarray
    """By letter and level; each is 0, 1 or -1."""

    @property
    def rounding(self) -> float:
        """Of an entry, whose magnitude is at most `size`."""
        return len(self.weights) / DIAGONAL_UNIT + 2 * ROUNDOFF * self.size

    @property
    def size(self) -> float:
        return float(np.abs(self.weights).sum(dtype=float)) / DIAGONAL_UNIT


@kernel
def diagonal_entries(packing: tuple, words: tuple, keys: np.ndarray) -> np.ndarray:
    (sites, letters, weights, entries), levels = words, np.empty(len(packing[0]), np.int64)
    diagonal = np.empty(len(keys), np.complex128)
    for row in range(len(keys)):
        unpack(packing, keys, row, levels)
        real = imaginary = 0
        for word in range(len(sites)):
            sign = 1
            for place in range(sites.shape[1]):
                sign *= entries[letters[word, place], levels[sites[word, place]]]
            real, imaginary = real + sign * weights[word, 0], imaginary + sign * weights[word, 1]
        diagonal[row] = complex(real / DIAGONAL_UNIT, imaginary / DIAGONAL_UNIT)
    return diagonal


def _padded(rows: Sequence[Sequence[int]]) -> np.ndarray:
    width = max(map(len, rows), default=0)
    return np.array([[*row, *[0] * (width - len(row))] for row in rows], np.int64).reshape(len(rows), width)


@cache
def _changes(algebra: SpinAlgebra) -> list[tuple[int, int] | None]:
    """By letter, the row and the column of its first entry, unless it is diagonal. X and Y have the same."""
    firsts = (tuple(np.argwhere(matrix)[0].tolist()) for matrix in algebra.matrices)
    return [None if row == column else (row, column) for row, column in firsts]


def moving_words(operator: Polynomial) -> dict[tuple, list[Word]]:
    """Return the words by what they change. Those of the diagonal have the empty key."""
    assert isinstance(operator.algebra, SpinAlgebra)
    changes, words = _changes(operator.algebra), dict[tuple, list[Word]]()
    for word in operator.terms:
        words.setdefault(tuple((site, changes[letter]) for site, letter in word if changes[letter]), []).append(word)
    return words


def fits_tables(operator: Polynomial) -> bool:
    assert isinstance(operator.algebra, SpinAlgebra)
    widths = (len(sites_of(words)) for change, words in moving_words(operator).items() if change)
    return operator.algebra.dimension ** max(widths, default=0) <= MOST_TABLE_ENTRIES


class _Tables:
    """Moves that differ only in their sites share one."""

    def __init__(self, algebra: SpinAlgebra, unit: Fraction) -> None:
        self._algebra, self._factor = algebra, Exact(1 / unit)
        self._starts: dict[tuple, int] = {}
        self._code_of: dict[complex, int] = {0j: 0}
        self.codes: list[int] = []
        self.values = [0j, 0j]

    def start_of(self, letters: tuple[tuple[int, ...], ...], coefficients: Sequence[Exact], odd_letters: int) -> int:
        """`letters` has each word's on all sites of the move."""
        numbers = (part.as_integer_ratio() for value in coefficients for part in (value.real, value.imag))
        key = letters, *numbers
        if key not in self._starts:
            # Each odd letter finds one more site changed before it than the row has.
            factor = -self._factor if odd_letters % 4 > 1 else self._factor
            patterns, of_entry = _patterns(self._algebra, letters)
            terms = [zip(coefficients, map(from_binary, pattern), strict=True) for pattern in patterns]
            codes = [self._code(sum((value * power for value, power in pairs), ZERO) * factor) for pairs in terms]
            self._starts[key] = len(self.codes)
            self.codes += [codes[pattern] for pattern in of_entry]
        return self._starts[key]

    def _code(self, exact: Exact) -> int:
        if (value := complex(exact)) not in self._code_of:
            self._code_of[value], self._code_of[-value] = len(self.values), len(self.values) + 1
            self.values += [value, -value]
        return self._code_of[value]


@cache
def _patterns(algebra: SpinAlgebra, letters: tuple[tuple[int, ...], ...]) -> tuple[list[list[complex]], list[int]]:
    """Return the distinct entries that the words have in one row, and which each row has."""
    plain, sites = getattr(algebra, "strung", algebra), [(place,) for place in range(len(letters[0]))]
    entries = [word_entries(plain, tuple(zip(sites, word, strict=True)), sites)[1] for word in letters]
    patterns, of_entry = np.unique(np.transpose(entries), axis=0, return_inverse=True)
    return patterns.tolist(), of_entry.ravel().tolist()


def moves_of(operator: Polynomial, unit: Fraction, sites: Sequence[Site]) -> tuple[Moves, DiagonalWords]:
    """The operator is divided by `unit`. The sites are sorted, like the letters of a word."""
    algebra, place_of = operator.algebra, {site: place for place, site in enumerate(sites)}
    assert isinstance(algebra, SpinAlgebra)
    require(operator.one_norm() < 4 * unit, "an operator is too large for its unit")
    by_change, tables = moving_words(operator), _Tables(algebra, unit)
    diagonal = _diagonal_words(operator, by_change.pop((), []), unit, place_of)
    supports, odd_sites, turned, starts = [], [], [], []
    for change, words in by_change.items():
        support = sorted({site for word in words for site, _ in word})
        require(algebra.dimension ** len(support) <= MOST_TABLE_ENTRIES, "one of its terms depends on too many sites")
        letters = tuple(tuple(at.get(site, 0) for site in support) for at in map(dict, words))
        odd_sites.append([place_of[site] for site in algebra.odd_sites(words[0])])
        starts.append(tables.start_of(letters, [operator.terms[word] for word in words], len(odd_sites[-1])))
        supports.append([place_of[site] for site in support])
        bits = {site: row ^ column for site, (row, column) in change}
        turned.append([bits.get(site, 0) for site in support])
    strides = _padded([[algebra.dimension**power for power in reversed(range(len(row)))] for row in supports])
    masks = Packing.of(algebra, len(sites)).keys_of(_padded(turned), _padded(supports))
    codes, values = (
        np.array(tables.codes, np.uint16 if len(tables.values) <= 2**16 else np.uint32),
        np.array(tables.values),
    )
    values = values if values.imag.any() else values.real.copy()
    return Moves(masks, _padded(supports), strides, _padded(odd_sites), np.array(starts, int), codes, values), diagonal


def _diagonal_words(
    operator: Polynomial, words: list[Word], unit: Fraction, place_of: dict[Site, int]
) -> DiagonalWords:
    assert isinstance(operator.algebra, SpinAlgebra)
    values, scale = [operator.terms[word] for word in words], DIAGONAL_UNIT / unit
    weights = np.array([[round(value.real * scale), round(value.imag * scale)] for value in values], np.int64)
    sites = _padded([[place_of[site] for site, _ in word] for word in words])
    letters = _padded([[letter for _, letter in word] for word in words])
    entries = np.einsum("ljj->lj", operator.algebra.matrices).real.astype(np.int64)
    return DiagonalWords(sites, letters, weights.reshape(-1, 2), np.ascontiguousarray(entries))
