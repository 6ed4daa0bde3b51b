"""Bounds on an operator from the exact entries of its matrix on a few sites. They have no rounding."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import product
from math import isqrt, prod

from dnpo_cli.algebra.exact import ZERO, Exact, from_binary
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import SpinAlgebra, sites_of
from dnpo_cli.proof.arithmetic.exact_numbers import Interval

MOST_ENTRIES = 20_000
ROOT_BITS = 40
State = tuple[int, ...]
Entries = dict[tuple[State, State], Exact]


@cache
def _letter_entries(algebra: SpinAlgebra, letter: int) -> list[tuple[int, int, complex]]:
    matrix = algebra.matrices[letter]
    return [
        (int(row), int(column), complex(matrix[row, column])) for row, column in zip(*matrix.nonzero(), strict=True)
    ]


def _entries(operator: Polynomial) -> Entries | None:
    """Return None if they are too many.

    The strings of fermions are left out. Words that share an entry are odd on the same sites, so they would share its
    sign, and a diagonal entry has none.
    """
    algebra, sites = operator.algebra, sites_of(operator.terms)
    assert isinstance(algebra, SpinAlgebra)
    if len(operator.terms) * len(sites) > MOST_ENTRIES:
        return None
    letters = [[_letter_entries(algebra, dict(word).get(site, 0)) for site in sites] for word in operator.terms]
    if sum(prod(map(len, of_word)) for of_word in letters) > MOST_ENTRIES:
        return None
    entries: Entries = defaultdict(lambda: ZERO)
    for of_word, value in zip(letters, operator.terms.values(), strict=True):
        for choice in product(*of_word):
            place = tuple(row for row, _, _ in choice), tuple(column for _, column, _ in choice)
            entries[place] += value * from_binary(prod(entry for _, _, entry in choice))
    return entries


def gershgorin_range(operator: Polynomial) -> Interval | None:
    """It holds the spectrum of a Hermitian operator, and is exact for a diagonal one."""
    if (entries := _entries(operator)) is None:
        return None
    centres, radii = defaultdict[State, Fraction](Fraction), defaultdict[State, Fraction](Fraction)
    for (row, column), value in entries.items():
        centres[row] += value.real if row == column else 0
        radii[row] += 0 if row == column else value.magnitude_bound()
    discs = [(centre - radii[row], centre + radii[row]) for row, centre in centres.items()]
    assert isinstance(operator.algebra, SpinAlgebra)
    if len(discs) < operator.algebra.dimension ** len(sites_of(operator.terms)):  # an empty row
        discs.append((Fraction(0), Fraction(0)))
    return min(low for low, _ in discs), max(high for _, high in discs)


def schur_norm(operator: Polynomial) -> Fraction:
    """The norm is at most the geometric mean of the largest sum of magnitudes in a row, and of that in a column."""
    if len(operator.terms) <= 1 or (entries := _entries(operator)) is None:
        return operator.one_norm()
    rows, columns = defaultdict[State, Fraction](Fraction), defaultdict[State, Fraction](Fraction)
    for (row, column), value in entries.items():
        rows[row] += value.magnitude_bound()
        columns[column] += value.magnitude_bound()
    smaller, larger = sorted((max(rows.values()), max(columns.values())))
    root = Fraction(isqrt(int(smaller / larger * 4**ROOT_BITS)) + 1, 2**ROOT_BITS)
    return min(operator.one_norm(), larger * min(root, Fraction(1)))
