"""What a generator that is held lacks of the true one."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from dnpo_cli.algebra.signals import Timed
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.operator_sum import Period
from dnpo_cli.model.pairs import Pairs
from dnpo_cli.model.schedule import Drive

Repetition = tuple[tuple[Site, ...], Period] | None
"""The footprint and the step of a `Pattern`, or None for a term that stands once."""


class Item(NamedTuple):
    """A term of a Hamiltonian, or a jump."""

    operator: Timed
    repetition: Repetition = None

    @property
    def copies(self) -> int:
        """A site lies in one copy of a pattern for each site of its footprint."""
        return 1 if self.repetition is None else len(self.repetition[0])


@dataclass(frozen=True)
class TypedSegment:
    """All that is rounded in one segment. The pairs that are held know their own rounding."""

    terms: tuple[Item, ...] = ()
    jumps: tuple[Item, ...] = ()
    lost_pairs: tuple[Drive[Pairs], ...] = ()
    """Families of the Hamiltonian that are held as 0."""
    lost_pair_jumps: tuple[tuple[Drive[Pairs], ...], ...] = ()
    """For each jump on pairs with an amplitude that is held as 0, all its amplitudes."""
    duration_radius: Fraction = Fraction(0)

    def __bool__(self) -> bool:
        return any(vars(self).values())
