"""Products of operators at two times."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial, reduce
from math import ceil, prod
from operator import mul

from dnpo_cli.algebra.exact import IMAGINARY_UNIT
from dnpo_cli.algebra.hermitian import hermitian_part
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, move_operator, sites_of
from dnpo_cli.model.lattice import Grid


@dataclass(frozen=True)
class Translations:
    """The shifts by multiples of a period, along the infinite axes of a grid."""

    grid: Grid
    period: tuple[int, ...]
    """0 along a finite axis."""

    def meeting(self, operator: Polynomial, sites: Collection[Site]) -> Iterator[Polynomial]:
        """Yield each translate of the operator that acts on any of the sites."""
        shifts = {self.grid.shifted(site, own, -1) for site in sites for own in sites_of(operator.terms)}
        for shift in sorted(shifts):
            if not any(dx % step if step else dx for dx, step in zip(shift, self.period, strict=True)):
                yield move_operator(operator, partial(self.grid.shifted, shift=shift))

    def crowding(self, sites: Collection[Site]) -> int:
        """The translates of these sites fall into so many classes, and no two of one class meet."""
        extents = zip(self.grid.extents(sites), self.period, strict=True)
        return prod(ceil(length / step) for (_, length), step in extents if step)


@dataclass(frozen=True)
class Correlator:
    """The real or the imaginary part of <B_0(0) A_1(t) B_1(0) ... A_m(t) B_m(0)>, for m of at least 1."""

    factors: tuple[Polynomial, ...]
    """The B and the A in turn, each of one-norm 1. The first and the last may be the identity."""
    is_imaginary: bool = False
    summed: Translations | None = None
    """In the maximally mixed state, A(t) B(0) without traces may be summed over these translates of B."""

    @property
    def evolved(self) -> tuple[Polynomial, ...]:
        return self.factors[1::2]

    @property
    def is_in_time_order(self) -> bool:
        return len(self.evolved) == 1

    @property
    def sites(self) -> tuple[Site, ...]:
        return sites_of(word for factor in self.factors for word in factor.terms)

    @property
    def whole(self) -> Correlator:
        """The same for the real and the imaginary part."""
        return replace(self, is_imaginary=False)

    @property
    def family(self) -> object:
        """The same for correlators that differ only in their one factor at the time t. One evolution serves those."""
        return (self.factors[::2], self.summed) if self.is_in_time_order else self.factors

    def part_of(self, value: complex) -> float:
        return value.imag if self.is_imaginary else value.real

    def one_norm(self) -> Fraction:
        """The unit in which engines count its errors."""
        return Fraction(1)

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
