"""Products of operators at two times."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from math import isqrt, prod
from operator import mul

from dnpo_cli.algebra.exact import IMAGINARY_UNIT
from dnpo_cli.algebra.hermitian import hermitian_part
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.irrationals.drift import drift_of
from dnpo_cli.proof.quantities.functional import Product, Side
from dnpo_cli.proof.quantities.readings import Readings
from dnpo_cli.proof.quantities.translates import Translates
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.states.operator_range import operator_norm


@dataclass(frozen=True)
class Correlator(Product):
    """The real or the imaginary part of <B_0(0) A_1(t) B_1(0) ... A_m(t) B_m(0)>, for m of at least 1."""

    name = "correlators"
    sensitivity = 2.05

    factors: tuple[Polynomial, ...]
    """The B and the A in turn, each of one-norm 1. The first and the last may be the identity."""
    is_imaginary: bool = False
    summed: Translates | None = None
    """In the maximally mixed state, A(t) B(0) without traces may be summed over these translates of B."""

    @property
    def whole(self) -> Correlator:
        """The same for the real and the imaginary part."""
        return replace(self, is_imaginary=False)

    @property
    def family(self) -> object:
        """The same for correlators that differ only in their one factor at the time t. One evolution serves those."""
        return (self.factors[::2], self.summed) if self.is_in_time_order else self.factors

    @property
    def sides(self) -> tuple[Side, Side]:
        """The factors before the middle one act on the bra, and those after it on the ket."""
        middle = len(self.looked_at)
        return tuple(factor.adjoint() for factor in self.factors[:middle]), self.factors[:middle:-1]

    def read(self, readings: Readings, boundary: Fraction) -> Interval:
        require(self.summed is None, "it covers no sum over an infinite lattice")
        value = readings.between(self.factors[len(self.looked_at)])
        return range_of_part(value, self.is_imaginary).bounds(boundary)

    def trivial_range(self, quench: Quench, room: int) -> Interval:
        """A sum over translates is an inner product, in which a norm of 1 grows to at most the root of the crowding."""
        size = Fraction(isqrt(self.crowding(self.factors[1]) * self.crowding(self.factors[-1]) - 1) + 1)
        size *= prod(map(operator_norm, self.factors))
        return -size, size

    def drift(self, quench: Quench, tau: Fraction) -> Fraction:
        """Each factor adds its own. What a change of state at one site sees of a product is at most twice that."""
        if self.summed:
            evolved, summed = (len(sites_of(factor.terms)) for factor in self.factors[1:])
            return drift_of(quench).of_sum(tau, evolved, summed)
        longest_words = (max(map(len, factor.terms), default=0) for factor in self.factors)
        return 2 * sum(longest_words) * drift_of(quench).per_site(tau)

    def crowding(self, operator: Polynomial) -> int:
        return self.summed.crowding(sites_of(operator.terms)) if self.summed else 1

    def last_factor(self, sites: Collection[Site]) -> Polynomial:
        """In a sum, only the translates that meet these sites count."""
        last = self.factors[-1]
        return Polynomial.total(last.algebra, self.summed.meeting(last, sites)) if self.summed else last

    def at_start(self) -> Polynomial:
        """Return the observable that it is at t = 0."""
        return part_of_operator(
            reduce(mul, [*self.factors[:-1], self.last_factor(sites_of(self.factors[1].terms))]), self.is_imaginary
        )


def part_of_operator(operator: Polynomial, is_imaginary: bool) -> Polynomial:
    return hermitian_part(operator.scaled(-IMAGINARY_UNIT) if is_imaginary else operator)
