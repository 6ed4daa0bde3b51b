"""A window of the lattice as a chain of cells, with its Hamiltonian cut into one operator for each bond.

A cell is a few sites taken as one. Bond j joins cells j and j + 1. It holds the terms that act on both, and half of
those within either; at an end of the chain it holds those whole. Any other term is *far*, and has to be diagonal and
on two sites, and the same throughout a segment.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial, reduce
from itertools import pairwise

import numpy as np

from dnpo_cli.algebra.exact import HALF
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.signals import STEADY, Waveform
from dnpo_cli.algebra.spins import Site, SpinAlgebra, sites_of
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Drive
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.boundary.driven_cone import Cone, cone_of
from dnpo_cli.proof.boundary.links import Watched
from dnpo_cli.proof.boundary.spread import Support, overlapping_pairs, term_of
from dnpo_cli.proof.states.site_vectors import site_root, site_vector
from dnpo_cli.proof.train.core.cells import Cells
from dnpo_cli.proof.train.core.interface import Charges, Start
from dnpo_cli.proof.train.core.numbers import conserved_numbers
from dnpo_cli.proof.train.trotter.bonds import Bond, bond_between

MAX_CELL_STATES = 32


def moved_sites(algebra: SpinAlgebra, word: Word) -> list[Site]:
    """Return the sites whose level a word changes."""
    return [site for site, letter in word if algebra.sz_changes[letter]]


def may_be_far(algebra: SpinAlgebra, word: Word) -> bool:
    return len(word) == 2 and not moved_sites(algebra, word)


@dataclass
class ChainSegment:
    """The terms of one segment that lie inside the window."""

    bonds: list[Bond]
    near: list[tuple[Support, Drive[Polynomial]]]
    far: dict[tuple[int, int], Polynomial]
    """By their two cells, the earlier first."""

    @cached_property
    def is_steady(self) -> bool:
        return all(bond.is_steady for bond in self.bonds)

    @cached_property
    def commutes(self) -> bool:
        """Whether all its terms do, at all times. Far terms are diagonal, so each commutes with the others."""
        terms = [term_of(operator, support) for support, (_, operator) in self.near]
        near_count = len(terms)
        terms += [term_of(operator, sites_of(operator.terms)) for operator in self.far.values()]
        return not any(clash for *_, clash in overlapping_pairs(terms, near_count))


class Chain(Cells):
    def __init__(self, quench: Quench, cells: Sequence[Sequence[Site]], reach: int | None = None) -> None:
        """`reach` is as for `Quench.with_reach`."""
        self.reach, self._kinds = reach, quench.kinds
        super().__init__(quench.algebra, cells)
        require(len(cells) > 1, "a chain needs two cells, of which one may be empty")
        require(all(self.algebra.dimension ** len(cell) <= MAX_CELL_STATES for cell in cells), "a cell is too large")
        self.local, self.is_driven = quench.near(self.cell_of, reach), quench.is_driven
        self.bonds_of: dict[Support, list[int]] = {}
        """For each term inside the window, the bonds that hold it."""
        self.segments = list(map(self._segment, self.local.drives))
        self.bond_states = [bond.states for bond in self.segments[0].bonds]
        self.has_far_terms = any(segment.far for segment in self.segments)

    def _segment(self, drives: Sequence[Drive[LocalGenerator]]) -> ChainSegment:
        segment = ChainSegment([], [], {})
        parts: list[dict[Waveform, list[Polynomial]]] = [{} for _ in self.cells[1:]]
        terms = ((waveform, *term) for waveform, part in drives for term in part.terms_by_support().items())
        for waveform, support, term in terms:
            if not all(site in self.cell_of for site in support):
                continue
            first, last = min(map(self.cell_of.__getitem__, support)), max(map(self.cell_of.__getitem__, support))
            if last - first > 1:
                is_diagonal = all(may_be_far(self.algebra, word) for word in term.terms)
                require(is_diagonal, "a term reaches beyond two neighbouring cells, and is no diagonal pair")
                require(waveform == STEADY, "a term reaches beyond two neighbouring cells, and depends on t")
                segment.far[first, last] = segment.far[first, last] + term if (first, last) in segment.far else term
                continue
            holders = [first] if last > first else [bond for bond in (first - 1, first) if 0 <= bond < len(parts)]
            self.bonds_of[support] = holders
            segment.near.append((support, Drive(waveform, term)))
            for bond in holders:
                parts[bond].setdefault(waveform, []).append(term if len(holders) == 1 else term.scaled(HALF))
        for pair, on_bond in zip(pairwise(self.cells), parts, strict=True):
            totals = [Drive(waveform, Polynomial.total(self.algebra, terms)) for waveform, terms in on_bond.items()]
            segment.bonds.append(bond_between(self.algebra, *pair, totals))
        return segment

    def is_layer(self, segment: int) -> bool:
        """Whether the gates of a segment are exact however long they last. Proofs without a schedule take steps."""
        return self.is_driven and self.segments[segment].commutes

    def product_start(self, state: ProductState, factors: Collection[Polynomial] = ()) -> Start:
        """A mixed state is held as its root. An amplitude has passed at most 4 roundings, and its product 3 more.

        Only charges that still have one value after any of the factors are used.
        """
        dimension, factor_at = self.algebra.dimension, partial(site_vector if state.is_pure else site_root, state)
        vectors = [reduce(np.kron, [np.ones(1), *(factor_at(site, dimension) for site in cell)]) for cell in self.cells]
        hamiltonians = [part.inside() for part in self.local.parts]
        rules = conserved_numbers(self._kinds, state, self.cell_of, hamiltonians, factors)
        numbers = [np.array([rule.on(cell, dimension) for rule in rules]).T for cell in self.cells]
        inner = [1 if state.is_pure else len(number) for number in numbers]
        if not state.is_pure:
            numbers = [(number[:, None] - number).reshape(-1, len(rules)) for number in numbers]
        tensors = [vector.reshape(1, -1, 1) for vector in vectors]
        errors = [7 * ROUNDOFF * len(cell) for cell in self.cells]
        return Start(tensors, errors, inner, Charges(numbers, [rule.modulus for rule in rules]))

    def cone(self, observables: Sequence[Watched], horizon: Fraction) -> Cone:
        return cone_of(self.local, observables, horizon, for_circuit=True)
