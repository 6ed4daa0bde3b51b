"""The terms around a cluster, and which of them feed which in the argument of `boundary.light_cone`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import Exact, float_above
from dnpo_cli.algebra.fermions import bracket
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator, sites_of
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.boundary.spread import Support, Term, jump_term, letter_term, overlapping_pairs, term_of

Watched = Polynomial | frozenset[Site]
"""What a light cone starts from: an operator, or any operator on some sites."""
SINGLE_PAIRS = 6
"""Of the pairs that cross the boundary from one site, only the strongest so many are kept apart."""


class Kind(NamedTuple):
    sources: np.ndarray
    """The terms b linked to each term a in turn. Each list opens with one past the last term, which stands for 0."""
    firsts: np.ndarray
    """Where each list starts."""
    starts: np.ndarray
    """Shape (terms, observables): c_a(0) over the spread of a and the norm of the observable."""


class LinkedTerm(NamedTuple):
    support: Support
    operator: Polynomial
    is_jump: bool


Letter = tuple[Site, int, Fraction]
"""A site, a letter s, and |B_s|."""


class Links:
    """In every array by term, those inside come first, then those that cross the boundary, and then the letters."""

    links_jumps_to_themselves: ClassVar[bool] = False

    def __init__(
        self,
        algebra: SpinAlgebra,
        region: frozenset[Site],
        rows: Iterable[LinkedTerm],
        letters: Sequence[Letter],
        observables: Sequence[Watched],
        for_circuit: bool,
    ) -> None:
        self._observables, self._for_circuit, self._letters = observables, for_circuit, letters
        self._rows = sorted(rows, key=lambda row: not region.issuperset(row.support))
        self.supports = [row.support for row in self._rows]
        self.crossing = [support for support in self.supports if not region.issuperset(support)]
        self._inside = len(self._rows) - len(self.crossing)
        self._algebra, self._columns = algebra, 1 if for_circuit else len(observables)

    @property
    def is_closed(self) -> bool:
        """Whether nothing is left out."""
        return not self.crossing and not self._letters

    @cached_property
    def _terms(self) -> list[Term]:
        terms = [
            jump_term(operator) if is_jump else term_of(operator, support) for support, operator, is_jump in self._rows
        ]
        return terms + [letter_term(self._algebra, *letter) for letter in self._letters]

    def _operator(self, row: int) -> Polynomial:
        if row < len(self.supports):
            return self._rows[row].operator
        (site,), shape, spread = self._terms[row]
        assert shape is not None
        return move_operator(shape.operator, lambda _: site).scaled(Exact(spread / 2))

    @cached_property
    def _kinds(self) -> tuple[Kind, Kind]:
        terms, count = self._terms, len(self._terms)
        clashing: list[list[int]] = [[count] for _ in terms]
        coupled: list[list[int]] = [[count] for _ in terms]
        only_rotates = [len(term.support) == 1 and term.shape is not None for term in terms]
        for a, b, clash in overlapping_pairs(terms, self._inside):
            if clash or (a == b and self.links_jumps_to_themselves and terms[a].shape is None):
                clashing[a].append(b)
            # A one-site term matters only if it can be switched off.
            if (self._for_circuit or a >= self._inside or not only_rotates[a]) and not only_rotates[b]:
                coupled[a].append(b)
        sharp, plain = self._starts()
        return _kind(clashing, sharp), _kind(coupled, plain)

    def _starts(self) -> tuple[np.ndarray, np.ndarray]:
        sharp, plain = np.zeros((2, len(self._terms), self._columns))
        rows_at: dict[tuple[int, ...], list[int]] = {}
        for row, term in enumerate(self._terms):
            for site in term.support:
                rows_at.setdefault(site, []).append(row)
        for number, observable in enumerate(self._observables):
            column = 0 if self._for_circuit else number
            if isinstance(observable, frozenset):  # a commutator is at most the spread times the norm
                rows = [row for site in observable for row in rows_at.get(site, ())]
                plain[rows, column] = sharp[rows, column] = 1
                continue
            norm = observable.one_norm()
            touching: dict[int, dict[Word, Exact]] = {}
            for word, value in observable.terms.items():
                for row in (row for site, _ in word for row in rows_at.get(site, ())):
                    touching.setdefault(row, {})[word] = value
            for row, words in touching.items():  # the other words commute with the term
                term, near = self._terms[row], Polynomial(observable.algebra, words)
                share = near.one_norm() / norm
                if term.shape is not None:
                    operator = self._operator(row)
                    share = min(share, bracket(operator, near).one_norm() / (norm * term.spread))
                plain[row, column], sharp[row, column] = 1, max(sharp[row, column], float_above(share))
        return sharp, plain


def rows_and_letters(generator: LocalGenerator) -> tuple[list[LinkedTerm], list[Letter]]:
    require(not generator.tail.jump_rate, "jumps on distant pairs have no light cone")
    operators = generator.terms_by_support()
    letters = _bundled(generator, operators)
    rows = [LinkedTerm(support, operator, False) for support, operator in operators.items()]
    return rows + [
        LinkedTerm(sites_of(jump.terms), jump, True) for jump in generator.jumps if not jump.is_scalar()
    ], letters


def _bundled(generator: LocalGenerator, operators: dict[Support, Polynomial]) -> list[Letter]:
    """Return |B_s| by site and letter, and take the pairs that this covers out of `operators`."""
    tail, region = generator.tail.strengths, generator.region
    letters = {(site, letter): strength for site in sorted(region) for letter, strength in tail.items()}
    pairs_at: dict[Site, list[Support]] = {}
    for support in operators if generator.has_pairs else ():
        if len(support) == 2 and not region.issuperset(support):
            pairs_at.setdefault(support[support[1] in region], []).append(support)
    for site, pairs in pairs_at.items():
        for support in sorted(pairs, key=lambda pair: -operators[pair].one_norm())[SINGLE_PAIRS:]:
            for word, value in operators.pop(support).terms.items():
                letter = word[support.index(site)]
                letters[letter] = letters.get(letter, Fraction(0)) + value.magnitude_bound()
    return [(site, letter, strength) for (site, letter), strength in letters.items()]


def _kind(links: list[list[int]], starts: np.ndarray) -> Kind:
    return Kind(np.concatenate(links), np.cumsum([0, *map(len, links[:-1])]), starts)
