"""A window of the lattice as a chain of cells, with its Hamiltonian cut into one operator for each bond.

A cell is a few sites taken as one. No term may reach beyond two neighbouring cells. Bond j joins cells j and j + 1. It
holds the terms that act on both, and half of those within either; at an end of the chain it holds those whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from dnpo_cli.algebra.exact import HALF, Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator, sites_of
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.dense import Approximate, Spectrum
from dnpo_cli.proof.exact_numbers import require
from dnpo_cli.proof.rounding import ROUNDOFF, UNDERFLOW
from dnpo_cli.proof.spread import Support

MAX_CELL_STATES = 32


def _word_entries(algebra: SpinAlgebra, word: Word, sites: Sequence[Site]) -> tuple[np.ndarray, np.ndarray]:
    """Return the column and the value of the entry in each row. No letter has more than one in a row."""
    letters, columns, values = dict(word), np.zeros(1, int), np.ones(1, complex)
    for site in sites:
        matrix = algebra.matrices[letters.get(site, 0)]
        columns = np.add.outer(algebra.dimension * columns, np.abs(matrix).argmax(axis=1)).ravel()
        values = np.multiply.outer(values, matrix.sum(axis=1)).ravel()
    return columns, values


def word_matrix(algebra: SpinAlgebra, word: Word, sites: Sequence[Site]) -> np.ndarray:
    """Return the part of the word on these sites, exactly. The first site is the slowest index."""
    columns, values = _word_entries(algebra, word, sites)
    matrix = np.zeros((len(columns),) * 2, complex)
    matrix[np.arange(len(columns)), columns] = values
    return matrix


def unit_matrix(operator: Polynomial, sites: int) -> Approximate:
    """Return an operator on the sites 0, 1, ... over its one-norm. An entry passes a rounding and the additions."""
    algebra, size = operator.algebra, operator.one_norm()
    assert isinstance(algebra, SpinAlgebra)
    matrix = np.zeros((algebra.dimension**sites,) * 2, complex)
    for word, value in operator.terms.items():
        columns, values = _word_entries(algebra, word, [(site,) for site in range(sites)])
        matrix[np.arange(len(matrix)), columns] += complex(value * Exact(1 / size)) * values
    return Approximate(matrix if matrix.imag.any() else matrix.real, (len(operator.terms) + 2) * ROUNDOFF + UNDERFLOW)


@dataclass(frozen=True, eq=False)
class Bond:
    """Its sites are numbered from 0, those of the left cell first. Equal bonds are one object."""

    operator: Polynomial
    left_sites: int
    right_sites: int

    @cached_property
    def norm(self) -> Fraction:
        return self.operator.one_norm()

    @cached_property
    def states(self) -> tuple[int, int]:
        algebra = self.operator.algebra
        assert isinstance(algebra, SpinAlgebra)
        return algebra.dimension**self.left_sites, algebra.dimension**self.right_sites

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum(unit_matrix(self.operator, self.left_sites + self.right_sites))

    def gate(self, duration: Fraction) -> Approximate:
        """Return exp(-i operator duration)."""
        return _gate(self, duration)


@lru_cache(maxsize=50_000)
def _gate(bond: Bond, duration: Fraction) -> Approximate:
    return bond._spectrum.evolution(bond.norm * duration)


_shared_bond = lru_cache(maxsize=50_000)(Bond)


class Chain:
    def __init__(self, quench: Quench, cells: Sequence[Sequence[Site]]) -> None:
        self.algebra, self.cells = quench.algebra, [tuple(cell) for cell in cells]
        require(len(cells) > 1, "a chain needs two cells, of which one may be empty")
        require(all(self.algebra.dimension ** len(cell) <= MAX_CELL_STATES for cell in cells), "a cell is too large")
        self.cell_of = {site: number for number, cell in enumerate(cells) for site in cell}
        self.generator = quench.generator.near(self.cell_of, self.algebra)
        self.bonds_of: dict[Support, list[int]] = {}
        """For each term inside the window, the bonds that hold it."""
        parts: list[list[Polynomial]] = [[] for _ in cells[1:]]
        for support, term in self.generator.terms_by_support().items():
            if all(site in self.cell_of for site in support):
                holders = self.bonds_of[support] = self._holders(support)
                for bond in holders:
                    parts[bond].append(term if len(holders) == 1 else term.scaled(HALF))
        self.bonds = [self._bond(number, Polynomial.total(self.algebra, own)) for number, own in enumerate(parts)]

    def _holders(self, support: Support) -> list[int]:
        first, last = min(map(self.cell_of.__getitem__, support)), max(map(self.cell_of.__getitem__, support))
        require(last - first <= 1, "a term reaches beyond two neighbouring cells")
        return [first] if last > first else [bond for bond in (first - 1, first) if 0 <= bond < len(self.cells) - 1]

    def _bond(self, number: int, operator: Polynomial) -> Bond:
        left, right = self.cells[number : number + 2]
        return _shared_bond(move_operator(operator, lambda site: ((left + right).index(site),)), len(left), len(right))

    def factors(self, word: Word) -> tuple[int, list[np.ndarray]]:
        """Return the first cell that a word acts on, and its matrix on each cell from there to its last."""
        numbers = [self.cell_of[site] for site in sites_of([word])]
        return min(numbers), [
            word_matrix(self.algebra, word, cell) for cell in self.cells[min(numbers) : max(numbers) + 1]
        ]
