"""The parts of a generator over a box: how strong each is, and how fast it lets a norm grow off the real axis.

A Hamiltonian is a sum of monomials g times fixed Hermitian operators A. For complex coordinates, the evolution of an
operator O is inverse(U) O U, and the norms of those two multiply to at most the exp of the integral of the spread of
Im H. That spread is at most the sum of |Im g| spread(A).

A jump is sqrt(u) (A + i B), where A and B take the real and the imaginary parts of its monomials, and u is 1 unless all
of them share a root. As `dag` conjugates only constants, its dissipator is u times a bilinear form in A + i B, of norm
at most twice the product of the norms. With v = max(0, Re u), the part v D[A] generates a contraction. The rest has a
norm of at most 2 |u - v| |A|^2 + 2 |u| |B| (2 |A| + |B|), and adds no more than that to the rate of growth.

A channel of a circuit is a sum of fixed channels, with weights w that add up to 1. The logarithm of its norm is at most
the sum of the |w|, less 1. That is the sum of |w| - Re w.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import ONE, Exact, float_above
from dnpo_cli.algebra.hermitian import hermitian_part
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.rounded import midpoints, real_range, total_radius
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.algebra.varying import TIME_AXIS, Monomial, axes_of, by_monomial, monomials, of_monomial
from dnpo_cli.proof.boundary.spread import Support, term_of
from dnpo_cli.proof.family.ellipses import extent, monomial_extent, times_bound


@dataclass(frozen=True)
class Norm:
    """A bound on that of an operator: the sum of these weights times the magnitudes of their monomials."""

    weights: tuple[tuple[Monomial, float], ...]

    @classmethod
    def of(cls, operator: Polynomial) -> Norm:
        return cls(tuple((monomial, _norm(part)) for monomial, part in by_monomial(operator).items()))

    @property
    def numbers(self) -> list[Exact]:
        return [of_monomial(monomial) for monomial, _ in self.weights]

    def parts(self, axis: int | None, span: Fraction) -> tuple[np.ndarray, np.ndarray]:
        """Return it for the real parts of the monomials, and for the imaginary parts. Both are as in an `Extent`."""
        real = imaginary = np.zeros((1, 1))
        for monomial, weight in self.weights:
            bounds = monomial_extent(monomial, axis, span)
            real, imaginary = real + times_bound(bounds.real, weight), imaginary + times_bound(bounds.imaginary, weight)
        return real, imaginary

    def size(self, axis: int | None, span: Fraction) -> np.ndarray:
        sizes = (times_bound(monomial_extent(monomial, axis, span).size, weight) for monomial, weight in self.weights)
        return sum(sizes, np.zeros((1, 1)))


def _norm(operator: Polynomial) -> float:
    return float_above(operator.one_norm() + total_radius(operator.terms.values()))


@dataclass(frozen=True)
class Field:
    """A monomial of a Hamiltonian, for an operator with the spread 1."""

    monomial: Monomial

    @property
    def numbers(self) -> list[Exact]:
        return [of_monomial(self.monomial)]

    def rate(self, span: Fraction) -> float:
        """Bound its part of L, on the whole real box and until this time."""
        return float(monomial_extent(self.monomial, None, span).real.max())

    def growth(self, axis: int, span: Fraction) -> np.ndarray:
        return monomial_extent(self.monomial, axis, span).imaginary


@dataclass(frozen=True)
class Dissipator:
    strength: Exact
    """The u of the derivation."""
    norm: Norm

    @classmethod
    def of(cls, jump: Polynomial) -> Dissipator:
        """Taking the root out lets a rate start at 0, where its root has a branch point."""
        weights = Norm.of(jump).weights
        for root in (atom for atom in weights[0][0] if atom.function == "sqrt" and _is_not_negative(atom.argument)):
            if all(monomial.count(root) == 1 for monomial, _ in weights):
                others = ((tuple(atom for atom in monomial if atom != root), weight) for monomial, weight in weights)
                return cls(root.argument, Norm(tuple(others)))
        return cls(ONE, Norm(weights))

    @property
    def numbers(self) -> list[Exact]:
        return [self.strength, *self.norm.numbers]

    def rate(self, span: Fraction) -> float:
        size = self.norm.size(None, span)
        return 2 * float(times_bound(extent(self.strength, None, span).real, times_bound(size, size)).max())

    def growth(self, axis: int, span: Fraction) -> np.ndarray:
        strength, (real, imaginary) = extent(self.strength, axis, span), self.norm.parts(axis, span)
        unphysical = np.hypot(strength.imaginary, strength.negative)
        mixed = times_bound(strength.size, times_bound(imaginary, 2 * real + imaginary))
        return 2 * (times_bound(unphysical, times_bound(real, real)) + mixed)


def _is_not_negative(number: Exact) -> bool:
    """A product of coordinates lies in [-1, 1]. That is exact where a ball would reach just below 0."""
    terms = monomials(number)
    if any(atom.function != "variable" or TIME_AXIS in atom.axes for monomial in terms for atom in monomial):
        return False
    varying = sum(max(map(abs, real_range(value))) for monomial, value in terms.items() if monomial)
    return () in terms and real_range(terms[()])[0] >= varying


@dataclass(frozen=True)
class ChannelWeight:
    number: Exact

    @property
    def numbers(self) -> list[Exact]:
        return [self.number]

    def growth(self, axis: int) -> np.ndarray:
        """Return it by ellipse."""
        weight = extent(self.number, axis, Fraction(0))
        return (weight.imaginary + 2 * weight.negative)[:, 0]


Source = Field | Dissipator


def axes_of_source(source: Source | Norm | ChannelWeight) -> frozenset[int]:
    return frozenset().union(*map(axes_of, source.numbers)) - {TIME_AXIS}


class BoxTerm(NamedTuple):
    support: Support
    weights: tuple[tuple[Source, float], ...]
    is_jump: bool


def box_terms(operator: Polynomial, is_jump: bool) -> Iterator[BoxTerm]:
    """A Hamiltonian is cut into one term for each set of sites. As in a single model, its Hermitian part is taken."""
    if is_jump:
        if not operator.is_scalar():
            yield BoxTerm(sites_of(operator.terms), ((Dissipator.of(operator), 1.0),), True)
        return
    by_support: dict[Support, dict[Word, Exact]] = {}
    for word, value in operator.without_constant().terms.items():
        by_support.setdefault(sites_of([word]), {})[word] = value
    for support, terms in by_support.items():
        parts = by_monomial(Polynomial(operator.algebra, terms)).items()
        spreads = ((Field(monomial), _spread(hermitian_part(part), support)) for monomial, part in parts)
        yield BoxTerm(support, tuple((field, spread) for field, spread in spreads if spread), False)


def _spread(operator: Polynomial, support: Support) -> float:
    held, rounding = hermitian_part(midpoints(operator)), total_radius(operator.terms.values())
    return float_above((term_of(held, support).spread if held.terms else 0) + 2 * rounding)
