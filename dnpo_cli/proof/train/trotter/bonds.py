"""The operator between two neighbouring cells of a chain, and its gates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.signals import STEADY
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator
from dnpo_cli.model.lattice import box
from dnpo_cli.model.schedule import Drive
from dnpo_cli.proof.arithmetic.matrices import Approximate, Spectrum
from dnpo_cli.proof.arithmetic.word_matrices import unit_matrix
from dnpo_cli.proof.time.time_ordered import TimeOrdered


@dataclass(frozen=True, eq=False)
class Bond:
    """Its sites are numbered from 0, those of the left cell first. Equal bonds are one object."""

    algebra: SpinAlgebra
    drives: tuple[Drive[Polynomial], ...]
    """No operator is 0."""
    left_sites: int
    right_sites: int

    @cached_property
    def is_steady(self) -> bool:
        return all(waveform == STEADY for waveform, _ in self.drives)

    @cached_property
    def operator(self) -> Polynomial:
        assert self.is_steady
        return self.drives[0].part if self.drives else Polynomial(self.algebra, {})

    @cached_property
    def states(self) -> tuple[int, int]:
        return self.algebra.dimension**self.left_sites, self.algebra.dimension**self.right_sites

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum(unit_matrix(self.operator, box([self.left_sites + self.right_sites])))

    @cached_property
    def _time_ordered(self) -> TimeOrdered:
        return TimeOrdered(self.drives, self.left_sites + self.right_sites)

    def evolution(self, duration: Fraction, clock: Fraction) -> Approximate:
        """Evolve from t = `clock` on."""
        if self.is_steady:
            return self._spectrum.evolution(self.operator.one_norm() * duration)
        return self._time_ordered.evolution(clock, duration)

    def gate(self, duration: Fraction, clock: Fraction = Fraction(0)) -> Approximate:
        """Like `evolution`, but the result is kept for the next time."""
        return _steady_gate(self, duration, 0) if self.is_steady else _driven_gate(self, duration, clock)


_steady_gate = lru_cache(maxsize=50_000)(Bond.evolution)
_driven_gate = lru_cache(maxsize=20_000)(Bond.evolution)
_shared_bond = lru_cache(maxsize=50_000)(Bond)


def bond_between(
    algebra: SpinAlgebra, left: tuple[Site, ...], right: tuple[Site, ...], drives: Sequence[Drive[Polynomial]]
) -> Bond:
    def numbered(site: Site) -> Site:
        return ((left + right).index(site),)

    moved = tuple(Drive(waveform, move_operator(operator, numbered)) for waveform, operator in drives if operator.terms)
    return _shared_bond(algebra, moved, len(left), len(right))
