"""The largest eigenvalue of a term less its smallest, and which terms commute."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, ctx

from dnpo_cli.algebra.balls import PRECISION
from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.fermions import with_strings
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator, sites_of
from dnpo_cli.model.lattice import box
from dnpo_cli.proof.arithmetic.eigenbasis import Eigenbasis
from dnpo_cli.proof.arithmetic.exact_numbers import above, ball
from dnpo_cli.proof.arithmetic.word_matrices import unit_matrix

Support = tuple[Site, ...]
MAX_DENSE_TERM = 32
FEW_PRODUCTS = 2_000
"""Of words. With more, a commutator is first tried on one state."""
VISIBLE = 1e-6
SQUARINGS = 10
SPREAD_STEPS = 2**30


@dataclass(frozen=True, eq=False)
class Shape:
    """A Hermitian term of one-norm 1 on the sites 0, 1, ... Most lattices have only a few."""

    operator: Polynomial
    sites: int

    @cached_property
    def spread(self) -> Fraction:
        sites = box([self.sites])
        operator = with_strings(self.operator, sites)
        algebra = operator.algebra
        assert isinstance(algebra, SpinAlgebra)
        size = algebra.dimension**self.sites
        if size > MAX_DENSE_TERM:
            return _spread_in_doubles(self.operator, sites) if self.sites <= 2 else Fraction(2)
        with ctx.workprec(PRECISION):
            matrix = acb_mat(size, size)
            for word, value in operator.terms.items():
                letters = [algebra.matrices[dict(word).get((site,), 0)] for site in range(self.sites)]
                matrix += acb_mat(reduce(np.kron, letters).astype(complex).tolist()) * ball(value)
            # For any centre, the norm of (h - centre) is at most the n-th root of the trace of its n-th power.
            energies = np.linalg.eigvalsh(np.array(matrix.tolist(), dtype=complex))
            power = matrix - acb_mat(np.eye(size).tolist()) * acb(float(energies[0] + energies[-1]) / 2)
            for _ in range(SQUARINGS):
                power *= power
            return min(Fraction(2), above(2 * power.trace().real.upper().root(2**SQUARINGS)))


def _spread_in_doubles(operator: Polynomial, sites: Support) -> Fraction:
    """For the large sites of bosons, whose one-norms are far above their norms."""
    basis = Eigenbasis(unit_matrix(operator, sites))
    spread = Fraction(basis.energies[-1]) - Fraction(basis.energies[0]) + 2 * Fraction(basis.error)
    return min(Fraction(2), Fraction(math.ceil(spread * SPREAD_STEPS), SPREAD_STEPS))


_shared_shape = lru_cache(maxsize=10_000)(Shape)


class Term(NamedTuple):
    support: Support
    shape: Shape | None
    """None for a jump."""
    spread: Fraction
    """It bounds the norm of the term's part of L, as a map on operators."""


@lru_cache(maxsize=100_000)
def term_of(operator: Polynomial, support: Support) -> Term:
    size = operator.one_norm()
    relabelled = move_operator(operator, lambda site: (support.index(site),))
    shape = _shared_shape(relabelled.scaled(Exact(1 / size)), len(support))
    return Term(support, shape, size * shape.spread)


def jump_term(jump: Polynomial) -> Term:
    return Term(sites_of(jump.terms), None, 2 * jump.one_norm() ** 2)


def letter_term(algebra: SpinAlgebra, site: Site, letter: int, strength: Fraction) -> Term:
    """A letter need not be Hermitian. Its norm is 1, so 2 serves as its spread."""
    return Term((site,), _shared_shape(Polynomial.of_word(algebra, (((0,), letter),)), 1), 2 * strength)


def overlapping_pairs(terms: Sequence[Term], count: int) -> Iterator[tuple[int, int, bool]]:
    """Yield (a, b, whether they fail to commute) for each term a and each overlapping b among the first `count`."""
    numbers_at: dict[Site, list[int]] = {}
    for number, term in enumerate(terms[:count]):
        for site in term.support:
            numbers_at.setdefault(site, []).append(number)
    for a, (support, shape, _) in enumerate(terms):
        for b in sorted({number for site in support for number in numbers_at.get(site, ())}):
            places = tuple(
                support.index(site) if site in support else -1 - k for k, site in enumerate(terms[b].support)
            )
            other = terms[b].shape
            yield a, b, a != b if shape is None or other is None else _fail_to_commute(shape, other, places)


@lru_cache(maxsize=100_000)
def _fail_to_commute(first: Shape, second: Shape, places: tuple[int, ...]) -> bool:
    """`places` gives for each site of `second` the site of `first` that it lies on, or a negative number of its own."""
    moved = move_operator(second.operator, lambda site: (places[site[0]],))
    if len(first.operator.terms) * len(moved.terms) > FEW_PRODUCTS:
        if moved == first.operator:
            return False
        if _visibly_fail_to_commute(first.operator, moved):
            return True
    return first.operator * moved != moved * first.operator


def _visibly_fail_to_commute(first: Polynomial, second: Polynomial) -> bool:
    """Compare one column of the two products in doubles. Saying yes is always safe: it only adds a link."""
    algebra, sites = first.algebra, sites_of([*first.terms, *second.terms])
    assert isinstance(algebra, SpinAlgebra)
    if algebra.odd_levels:
        return False
    places = {site: place for place, site in enumerate(sites)}

    def applied(operator: Polynomial, vector: dict[tuple[int, ...], complex]) -> dict[tuple[int, ...], complex]:
        image: dict[tuple[int, ...], complex] = defaultdict(complex)
        for (word, value), (state, amplitude) in product(operator.terms.items(), vector.items()):
            levels = list(state)
            for site, letter in word:
                levels[places[site]], entry = _column(algebra, letter, levels[places[site]])
                if not (amplitude := amplitude * entry):
                    break
            else:
                image[tuple(levels)] += amplitude * complex(value)
        return image

    state = {tuple((algebra.dimension // 2 + place) % algebra.dimension for place in range(len(sites))): 1 + 0j}
    left, right = applied(first, applied(second, state)), applied(second, applied(first, state))
    largest = max(map(abs, [*left.values(), *right.values()]), default=0.0)
    return any(abs(left.get(key, 0) - right.get(key, 0)) > VISIBLE * largest for key in {*left, *right})


@cache
def _column(algebra: SpinAlgebra, letter: int, column: int) -> tuple[int, complex]:
    """Return the row and the value of the one entry that a letter may have there."""
    entries = algebra.matrices[letter][:, column]
    return int(np.abs(entries).argmax()), complex(entries.sum())
