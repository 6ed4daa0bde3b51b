"""A window of the lattice as a chain of cells, with its Hamiltonian cut into one operator for each bond.

A cell is a few sites taken as one. Bond j joins cells j and j + 1. It holds the terms that act on both, and half of
those within either; at an end of the chain it holds those whole. Any other term is *far*, and has to be diagonal and
on two sites.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from dnpo_cli.algebra.exact import HALF
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator, sites_of
from dnpo_cli.model.lattice import box
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.dense import Approximate, Spectrum
from dnpo_cli.proof.exact_numbers import require
from dnpo_cli.proof.spread import Support
from dnpo_cli.proof.word_matrices import unit_matrix, word_matrix

MAX_CELL_STATES = 32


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
        return Spectrum(unit_matrix(self.operator, box([self.left_sites + self.right_sites])))

    def gate(self, duration: Fraction) -> Approximate:
        """Return exp(-i operator duration)."""
        return _gate(self, duration)


@lru_cache(maxsize=50_000)
def _gate(bond: Bond, duration: Fraction) -> Approximate:
    return bond._spectrum.evolution(bond.norm * duration)


_shared_bond = lru_cache(maxsize=50_000)(Bond)


def bond_between(left: tuple[Site, ...], right: tuple[Site, ...], operator: Polynomial) -> Bond:
    return _shared_bond(move_operator(operator, lambda site: ((left + right).index(site),)), len(left), len(right))


def moved_sites(algebra: SpinAlgebra, word: Word) -> list[Site]:
    """Return the sites whose level a word changes."""
    return [site for site, letter in word if algebra.sz_changes[letter]]


def may_be_far(algebra: SpinAlgebra, word: Word) -> bool:
    return len(word) == 2 and not moved_sites(algebra, word)


class Chain:
    def __init__(self, quench: Quench, cells: Sequence[Sequence[Site]], reach: int | None = None) -> None:
        """`reach` is as for `Quench.with_reach`."""
        self.reach = reach
        self.algebra, self.cells = quench.algebra, [tuple(cell) for cell in cells]
        require(len(cells) > 1, "a chain needs two cells, of which one may be empty")
        require(all(self.algebra.dimension ** len(cell) <= MAX_CELL_STATES for cell in cells), "a cell is too large")
        self.cell_of = {site: number for number, cell in enumerate(cells) for site in cell}
        self.generator = quench.with_reach(reach).generator.near(self.cell_of, self.algebra)
        self.bonds_of: dict[Support, list[int]] = {}
        """For each term inside the window, the bonds that hold it."""
        self.near: dict[Support, Polynomial] = {}
        self.far: dict[tuple[int, int], Polynomial] = {}
        """By their two cells, the earlier first."""
        parts: list[list[Polynomial]] = [[] for _ in cells[1:]]
        for support, term in self.generator.terms_by_support().items():
            if not all(site in self.cell_of for site in support):
                continue
            first, last = min(map(self.cell_of.__getitem__, support)), max(map(self.cell_of.__getitem__, support))
            if last - first > 1:
                is_diagonal = all(may_be_far(self.algebra, word) for word in term.terms)
                require(is_diagonal, "a term reaches beyond two neighbouring cells, and is no diagonal pair")
                self.far[first, last] = self.far[first, last] + term if (first, last) in self.far else term
                continue
            holders = [first] if last > first else [bond for bond in (first - 1, first) if 0 <= bond < len(parts)]
            self.bonds_of[support], self.near[support] = holders, term
            for bond in holders:
                parts[bond].append(term if len(holders) == 1 else term.scaled(HALF))
        totals = [Polynomial.total(self.algebra, own) for own in parts]
        self.bonds = [bond_between(*pair, total) for pair, total in zip(pairwise(self.cells), totals, strict=True)]

    def factors(self, word: Word) -> tuple[int, list[np.ndarray]]:
        """Return the first cell that a word acts on, and its matrix on each cell from there to its last."""
        numbers = [self.cell_of[site] for site in sites_of([word])]
        return min(numbers), [
            word_matrix(self.algebra, word, cell) for cell in self.cells[min(numbers) : max(numbers) + 1]
        ]
