"""Spins, fermions and bosons as kinds of site, and a pattern of them over a lattice.

All sites of a lattice share one set of levels, so that they share one algebra. A kind that needs fewer leaves the
others *spare*. No operator of a model leads into or out of those, and no initial state has any weight on them.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import Literal

from dnpo_cli.algebra.fermions import fermion_algebra
from dnpo_cli.algebra.spins import ExactMatrix, Site, SpinAlgebra, spin_algebra


@dataclass(frozen=True)
class SiteKind:
    """Its own levels count Sz down from the top, or particles up. Those of `hubbard` are empty, up, down and both."""

    name: Literal["spin", "fermion", "hubbard", "boson"]
    dimension: int

    @property
    def numbers(self) -> dict[str, tuple[int, ...]]:
        """What a model may conserve, by level."""
        if self.name == "hubbard":
            return {"up": (0, 1, 0, 1), "down": (0, 0, 1, 1)}
        return {self.name: tuple(range(self.dimension))[:: -1 if self.name == "spin" else 1]}

    @property
    def odd_levels(self) -> tuple[int, ...]:
        return {"fermion": (1,), "hubbard": (1, 2)}.get(self.name, ())

    def describe(self) -> str:
        if self.name == "spin":
            return f"spin {Fraction(self.dimension - 1, 2)}"
        return f"boson (up to {self.dimension - 1})" if self.name == "boson" else self.name


FERMION, HUBBARD = SiteKind("fermion", 2), SiteKind("hubbard", 4)


@dataclass(frozen=True)
class SiteKinds:
    shape: tuple[int, ...]
    cell: dict[Site, SiteKind]
    """The kind of each site in the box of that shape."""

    @classmethod
    def alike(cls, kind: SiteKind, axes: int = 1) -> SiteKinds:
        return cls((1,) * axes, {(0,) * axes: kind})

    @cached_property
    def distinct(self) -> tuple[SiteKind, ...]:
        return tuple(dict.fromkeys(self.cell.values()))

    @property
    def is_mixed(self) -> bool:
        return len(self.distinct) > 1

    @property
    def are_equal_spins(self) -> bool:
        return not self.is_mixed and self.distinct[0].name == "spin"

    @property
    def algebra(self) -> SpinAlgebra:
        return _shared_levels(self.distinct)[0]

    @property
    def has_spare_levels(self) -> bool:
        return any(kind.dimension < self.algebra.dimension for kind in self.distinct)

    def at(self, site: Site) -> SiteKind:
        if not self.is_mixed:
            return self.distinct[0]
        return self.cell[tuple(x % length for x, length in zip(site, self.shape, strict=True))]

    def levels(self, kind: SiteKind) -> tuple[int, ...]:
        """Return the shared level for each of its own."""
        return _shared_levels(self.distinct)[1][kind]

    def spare_levels(self, site: Site) -> list[int]:
        return sorted(set(range(self.algebra.dimension)) - set(self.levels(self.at(site))))

    def shared(self, kind: SiteKind, matrix: ExactMatrix) -> ExactMatrix:
        levels = self.levels(kind)
        return {(levels[row], levels[column]): value for (row, column), value in matrix.items()}

    def describe(self) -> str:
        return " and ".join(kind.describe() for kind in self.distinct)


@cache
def _shared_levels(kinds: tuple[SiteKind, ...]) -> tuple[SpinAlgebra, dict[SiteKind, tuple[int, ...]]]:
    """A shared level has one parity on all sites, and the odd ones follow level 0.

    Beside other kinds a spin counts up from its lowest level, so that exchanging a quantum keeps the sum of all levels.
    """
    odd = max(len(kind.odd_levels) for kind in kinds)
    dimension = odd + max(kind.dimension - len(kind.odd_levels) for kind in kinds)
    levels = {}
    for kind in kinds:
        pools = iter([0, *range(odd + 1, dimension)]), iter(range(1, odd + 1))
        own = tuple(next(pools[level in kind.odd_levels]) for level in range(kind.dimension))
        levels[kind] = own[::-1] if kind.name == "spin" and len(kinds) > 1 else own
    return fermion_algebra(dimension, tuple(range(1, odd + 1))) if odd else spin_algebra(dimension), levels
