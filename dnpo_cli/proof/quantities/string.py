"""A product of one-site operators that is never multiplied out, such as a string order or a parity."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from math import ceil, prod
from operator import mul

import numpy as np
from flint import ctx

from dnpo_cli.algebra.balls import PRECISION
from dnpo_cli.algebra.exact import Exact, from_binary
from dnpo_cli.algebra.hermitian import hermitian_part
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator, sites_of
from dnpo_cli.model.fingerprint import canonical
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_entries import schur_norm
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, above, ball, below
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, real_if_so
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.arithmetic.singular import singular_values
from dnpo_cli.proof.quantities.functional import MOST_EXPANDED_WORDS, Functional
from dnpo_cli.proof.quantities.readings import Readings, SiteMatrices
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.states.operator_range import operator_norm

ANY_SITE: Site = (0,)
"""The factors are written on it, so that equal ones are worked out once."""
NORM_BITS = 40


@dataclass(frozen=True)
class String(Functional):
    """The real part of the expectation value of all factors times the operator beside them."""

    name = "products over sites"
    is_linear = True
    is_read_on_orbits = False
    factors: tuple[tuple[Site, Polynomial], ...]
    """Each is even in fermions, and has a norm of at most 1."""
    beside: Polynomial
    """It has a one-norm of 1, and lies on other sites."""

    @cached_property
    def sites(self) -> tuple[Site, ...]:  # type: ignore[override]
        return tuple(sorted([*dict(self.factors), *sites_of(self.beside.terms)]))

    @cached_property
    def matrices(self) -> SiteMatrices:
        return {site: _matrix_of(factor).matrix for site, factor in self.factors}

    @cached_property
    def needs_every_state(self) -> bool:
        return not are_diagonal(self.matrices)

    def read(self, readings: Readings, boundary: Fraction) -> Interval:
        """The errors of factors of norm 1 add up."""
        rounding = SAFETY * sum(_matrix_of(factor).error for _, factor in self.factors)
        return range_of_part(readings.string(self.matrices, self.beside), False).bounds(boundary + Fraction(rounding))

    def trivial_range(self, quench: Quench, room: int) -> Interval:
        return self.constant_range or (-operator_norm(self.beside), operator_norm(self.beside))

    def _placed(self) -> Iterator[Polynomial]:
        return (move_operator(factor, {ANY_SITE: site}.__getitem__) for site, factor in self.factors)

    def in_product_state(self, state: ProductState) -> Interval:
        with ctx.workprec(PRECISION):
            values = (ball(state.expectation(factor)) for factor in self._placed())
            value = prod(values, start=ball(state.expectation(self.beside))).real
            return below(value), above(value)

    @cached_property
    def as_operator(self) -> Polynomial | None:
        if len(self.beside.terms) * prod(len(factor.terms) for _, factor in self.factors) > MOST_EXPANDED_WORDS:
            return None
        return hermitian_part(reduce(mul, self._placed()) * self.beside)

    def canonical_text(self) -> str:
        return f"String({canonical(dict(self.factors))},{canonical(self.beside)})"


def are_diagonal(factors: SiteMatrices) -> bool:
    return all(np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()) for matrix in factors.values())


@lru_cache(maxsize=256)
def _matrix_of(factor: Polynomial) -> Approximate:
    """Its entries are added up exactly, and rounded once."""
    algebra = factor.algebra
    assert isinstance(algebra, SpinAlgebra)
    entries = np.full((algebra.dimension,) * 2, Exact(0))
    for word, value in factor.terms.items():
        letter = algebra.matrices[word[0][1] if word else 0]
        for place in zip(*letter.nonzero(), strict=True):
            entries[place] += value * from_binary(complex(letter[place]))
    matrix = real_if_so(entries.astype(complex))
    return Approximate(matrix, ROUNDOFF * frobenius(matrix) + UNDERFLOW)


@lru_cache(maxsize=256)
def factor_norm(factor: Polynomial) -> Fraction:
    """Bound it closely, as a long product raises any excess to a high power."""
    if not (rough := schur_norm(factor)):
        return rough
    matrix, error = _matrix_of(factor.scaled(Exact(1 / rough)))
    values, inexact = singular_values(matrix)
    return rough * min(Fraction(1), Fraction(ceil((values.max() + error + inexact) * 2**NORM_BITS) + 1, 2**NORM_BITS))
