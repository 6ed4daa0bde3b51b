"""Families of local operators, placed on the lattice only where someone asks.

That is why a run costs the same on 18 sites, on 10,000 and on infinitely many.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, partial
from math import lcm

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, move_operator, sites_of
from dnpo_cli.model.fingerprint import LATER_FIELD
from dnpo_cli.model.lattice import Grid, Lattice
from dnpo_cli.model.pairs import Pairs

Period = tuple[int, ...]
DEFAULT_REACH = 2


def common_period(periods: Iterable[Period | None]) -> Period | None:
    """Return the shortest period that all share; None stands for a pattern that does not repeat."""
    listed = list(periods)
    repeating = [period for period in listed if period is not None]
    return tuple(map(lcm, *repeating)) if len(repeating) == len(listed) else None


@dataclass(frozen=True)
class Pattern:
    """An operator, shifted by every multiple of `step` that keeps all of `footprint` on a grid."""

    operator: Polynomial
    footprint: tuple[Site, ...]
    step: Period

    def moves_touching(self, grid: Lattice, sites: Collection[Site]) -> Iterator[Callable[[Site], Site]]:
        """Yield each of its shifts that puts the footprint on any of the sites."""
        assert isinstance(grid, Grid)
        for shift in sorted({grid.shifted(site, own, -1) for site in sites for own in self.footprint}):
            move = partial(grid.shifted, shift=shift)
            on_step = all(dx % step == 0 for dx, step in zip(shift, self.step, strict=True))
            if on_step and all(move(own) in grid for own in self.footprint):
                yield move


@dataclass(frozen=True)
class OperatorSum:
    """Repeated and explicitly placed operators: the terms of a Hamiltonian, or jump operators."""

    lattice: Lattice
    patterns: tuple[Pattern, ...] = ()
    placed: tuple[Polynomial, ...] = ()
    pairs: tuple[Pairs, ...] = field(default=(), metadata=LATER_FIELD)
    reach: int = field(default=DEFAULT_REACH, compare=False)
    """Up to about this distance, `touching` lists the pairs. Whoever uses it has to pay for the `Tail` too."""

    rounding: Fraction = field(default=Fraction(0), compare=False)
    """Bounds what rounding the terms at any one site, but for `pairs`, changes in L(o) for |o| <= 1."""

    def __bool__(self) -> bool:
        return bool(self.patterns or self.placed or self.pairs)

    @cached_property
    def _placed_by_site(self) -> dict[Site, list[int]]:
        by_site: dict[Site, list[int]] = {}
        for index, operator in enumerate(self.placed):
            for site in sites_of(operator.terms):
                by_site.setdefault(site, []).append(index)
        return by_site

    @property
    def period(self) -> Period | None:
        steps = [(1,) * self.lattice.axes, *(pattern.step for pattern in self.patterns)]
        return None if self.placed else common_period([*steps, *(family.period for family in self.pairs)])

    def rate_rounding(self, sites: Collection[Site]) -> Fraction:
        of_pairs = sum(sum(family.roundings(sites, self.reach)) for family in self.pairs)
        return len(sites) * self.rounding + of_pairs

    def prototypes(self) -> list[Polynomial]:
        """Return operators of which each one of the family is a translate, or on pairs a linear combination."""
        parts = (part for family in self.pairs for part in family.template.parts.values())
        return [*(pattern.operator for pattern in self.patterns), *self.placed, *parts]

    def touching(self, sites: Iterable[Site]) -> Iterator[Polynomial]:
        """Yield each listed operator of the family that may act on any of the sites, once."""
        sites = tuple(sites)
        for index in sorted({index for site in sites for index in self._placed_by_site.get(site, ())}):
            yield self.placed[index]
        for pattern in self.patterns:
            yield from (move_operator(pattern.operator, move) for move in pattern.moves_touching(self.lattice, sites))
        for family in self.pairs:
            yield from family.touching(sites, self.reach)
