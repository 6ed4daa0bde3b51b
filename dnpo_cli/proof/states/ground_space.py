"""From k trial states and a lower bound L on the next level to their distance from the lowest k levels.

Let the states be the columns of F, with the numbers e_i on the diagonal of D, and R = H_0 F - F D.

By the theorem of Courant and Fischer, level i is at most the largest Rayleigh quotient on the first i states. With
dag(F) F = 1 + G, that is at most e_i + (|G| (e_max - e_min) + |dag(F) R|) / (1 - |G|). If all these are below L,
exactly k levels are, and they hold every ground state. The part of F outside them is at most s = |R| / (L - e_max). The
part inside has singular values within |G| + s^2 of 1. So an isometry onto those levels is within s + |G| + s^2 of F.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from dnpo_cli.algebra.balls import real_ball
from dnpo_cli.algebra.exact import float_above
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, below, require
from dnpo_cli.proof.arithmetic.rounding import SAFETY

MAX_STATES = 32
NO_LEVEL = Fraction(10**250)
"""None has such a magnitude."""


class Misfit(NamedTuple):
    """How far trial states are from orthonormal eigenvectors."""

    energies: Sequence[float]
    gram: float
    """It bounds |G|."""
    residual: float
    """It bounds R in Frobenius norm."""
    offset: float
    """It bounds |dag(F) R|."""

    def ceilings(self) -> list[Fraction]:
        """Bound the lowest k levels from above."""
        require(self.gram < 0.1 and self.residual + self.offset < 1e200, "its trial states are not orthonormal")
        energies, gram = sorted(map(Fraction, self.energies)), Fraction(self.gram)
        slack = (gram * (energies[-1] - energies[0]) + Fraction(self.offset)) / (1 - gram)
        return [energy + slack for energy in energies]

    def next_level(self, log_partition: arb, beta: Fraction) -> Fraction:
        """Return L from an upper bound on the partition function. Level k adds at most what the others leave of it."""
        ceilings = self.ceilings()
        log_shifted = log_partition + real_ball(beta * ceilings[-1])
        require(beta > 0 and log_shifted < 100, "the partition function proves no gap above its trial states")
        known = sum((real_ball(beta * (ceilings[-1] - ceiling)).exp() for ceiling in ceilings), arb(0))
        return ceilings[-1] + below(-(log_shifted.exp() - known).upper().log()) / beta

    def floors(self, next_level: Fraction) -> list[Fraction]:
        """Bound the lowest k levels from below, or return nothing if they are not told from the others.

        Write F = U S with an isometry U. Then H_0 U - U D = (R + U [S, D]) / S, and by Kahan's theorem k levels lie
        within the norm of that of the e_i. If they are below L, they are the lowest.
        """
        energies, gram = sorted(map(Fraction, self.energies)), Fraction(min(self.gram, 0.5))
        slack = (Fraction(self.residual) + gram * (energies[-1] - energies[0])) / (1 - gram)
        is_apart = max(self.ceilings()[-1], energies[-1] + slack) < next_level
        return [energy - slack for energy in energies] if is_apart else []

    def level_after(self, count: int, next_level: Fraction) -> Fraction:
        """Bound the level after the lowest so many from below."""
        require(bool(floors := self.floors(next_level)), "it proves no gap above its trial states")
        return floors[count]

    def distance(self, next_level: Fraction) -> float:
        ceiling = self.ceilings()[-1]
        require(next_level > ceiling, "it proves no gap above its trial states")
        outside = float_above(min(Fraction(1), Fraction(self.residual) / (next_level - ceiling)))
        require(outside < 0.5, "its trial states are too far from any level")
        return SAFETY * (outside + self.gram + outside**2)

    def ground_energy(self, distance: float) -> Interval:
        """A ground state v has x = dag(F) v with (E_0 - D) x = dag(R) v, where |x| >= 1 - d for the distance d.

        Since |v - F x| <= 2 d + d^2, that is at most |dag(F) R| (1 + d) + |R| (2 d + d^2). It is Temple's second order.
        """
        error = self.offset * (1 + distance) + self.residual * distance * (2 + distance)
        return Fraction(min(self.energies)) - Fraction(SAFETY * error / (1 - distance)), self.ceilings()[0]


class LevelBounds(NamedTuple):
    """Both lists are for the lowest levels, in order."""

    floors: list[Fraction]
    ceilings: list[Fraction]
    later_floor: Fraction
    """For all beyond the floors."""

    @classmethod
    def of(cls, counted: Misfit | None, ceilings: list[Fraction], next_level: Fraction) -> LevelBounds:
        """No more levels lie below `next_level` than trial states are counted."""
        if counted is None:
            return cls([], ceilings, next_level)
        return cls(counted.floors(next_level) or [-NO_LEVEL] * len(counted.energies), ceilings, next_level)

    @classmethod
    def joined(cls, parts: Sequence[LevelBounds]) -> LevelBounds:
        """The parts are those of sectors that make up the whole."""
        later_floor = min(part.later_floor for part in parts)
        floors = sorted(min(floor, later_floor) for part in parts for floor in part.floors)
        return cls(floors, sorted(ceiling for part in parts for ceiling in part.ceilings), later_floor)

    def interval(self, index: int) -> Interval:
        lower = self.floors[index] if index < len(self.floors) else self.later_floor
        return lower, self.ceilings[index] if index < len(self.ceilings) else NO_LEVEL
