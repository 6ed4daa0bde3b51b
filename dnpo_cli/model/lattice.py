"""Lattices: which sites exist, which are neighbours, and how sites move."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations, product
from math import prod
from typing import Protocol

from dnpo_cli.algebra.spins import Site
from dnpo_cli.errors import InputError

GRID_DIMENSIONS = {"chain": 1, "square": 2, "cubic": 3}

Rotation = tuple[tuple[int, int], ...]
"""A signed permutation of axes: new coordinate a is sign * old coordinate axis, for (axis, sign) at a."""


class Lattice(Protocol):
    @property
    def axes(self) -> int:
        """The number of coordinates of a site."""

    @property
    def site_count(self) -> int | None:
        """None on an infinite lattice."""

    def __contains__(self, site: Site) -> bool: ...

    def sites(self) -> Iterable[Site]: ...

    def neighbours(self, site: Site) -> Iterable[Site]: ...

    def check_site(self, site: Site) -> None:
        """Raise an `InputError` unless the site exists."""

    def describe(self) -> str: ...


def site_name(site: Site) -> str:
    return str(site[0]) if len(site) == 1 else "[" + ",".join(map(str, site)) + "]"


def check_coordinates(site: Site, axes: int) -> None:
    if len(site) != axes:
        example = "Sz" + "_".join("0" * axes)
        raise InputError(
            f"site {site_name(site)} has the wrong number of coordinates: this lattice needs {axes}, as in {example}"
        )


@dataclass(frozen=True)
class Grid:
    """A chain, square or cubic lattice. `shape` is None if it is infinite."""

    axes: int
    shape: tuple[int, ...] | None
    periodic: bool = False

    @property
    def site_count(self) -> int | None:
        return None if self.shape is None else prod(self.shape)

    @property
    def has_boundary(self) -> bool:
        return self.shape is not None and not self.periodic

    def __contains__(self, site: Site) -> bool:
        return self.shape is None or all(0 <= x < length for x, length in zip(site, self.shape, strict=True))

    def sites(self) -> Iterable[Site]:
        assert self.shape is not None
        return box(self.shape)

    def steps(self) -> list[Site]:
        """Return one step along each axis that has bonds; a site is never its own neighbour."""
        return [
            tuple(int(axis == along) for axis in range(self.axes))
            for along in range(self.axes)
            if self.shape is None or self.shape[along] > 1
        ]

    def neighbours(self, site: Site) -> Iterable[Site]:
        nearby = (self.shifted(site, step, sign) for step in self.steps() for sign in (1, -1))
        return (other for other in nearby if other in self)

    def shifted(self, site: Site, shift: Site, sign: int = 1) -> Site:
        """Return site + sign * shift. It wraps around a ring, but may fall off an open edge."""
        if self.periodic and self.shape:
            return tuple((x + sign * dx) % size for x, dx, size in zip(site, shift, self.shape, strict=True))
        return tuple(x + sign * dx for x, dx in zip(site, shift, strict=True))

    def rotations(self) -> Iterator[Rotation]:
        """Yield the rotations and reflections that are one-to-one on coordinates, the identity first."""
        for order in permutations(range(self.axes)):
            if not (self.periodic and self.shape) or tuple(self.shape[axis] for axis in order) == self.shape:
                for signs in product((1, -1), repeat=self.axes):
                    yield tuple(zip(order, signs, strict=True))

    def box_around(self, sites: Sequence[Site], widths: Sequence[int]) -> tuple[Site, ...] | None:
        """Return the box centred on `sites` and shifted to fit, or None if they spread beyond it."""
        ranges: list[Sequence[int]] = []
        for axis, width in enumerate(widths):
            length = None if self.shape is None else self.shape[axis]
            first, extent = _covering_interval({site[axis] for site in sites}, length if self.periodic else None)
            width = min(width, length or width)
            if extent > width:
                return None
            start = first - (width - extent) // 2
            if length is not None and self.periodic:
                ranges.append(sorted(x % length for x in range(start, start + width)))
            else:
                start = start if length is None else min(max(start, 0), length - width)
                ranges.append(range(start, start + width))
        return tuple(product(*ranges))

    def check_site(self, site: Site) -> None:
        check_coordinates(site, self.axes)
        if self.shape is not None and site not in self:
            first, last = site_name((0,) * self.axes), site_name(tuple(length - 1 for length in self.shape))
            raise InputError(
                f"site {site_name(site)} is outside this {self._noun()}; sites count from {first} to {last}"
            )

    def _noun(self) -> str:
        return ("chain", "square lattice", "cubic lattice")[self.axes - 1]

    def describe(self) -> str:
        if self.shape is None:
            return f"infinite {self._noun()}"
        return f"{'periodic' if self.periodic else 'open'} {self._noun()} of {'x'.join(map(str, self.shape))} sites"


def box(shape: Iterable[int]) -> tuple[Site, ...]:
    return tuple(product(*map(range, shape)))


def _covering_interval(coordinates: set[int], circumference: int | None) -> tuple[int, int]:
    """Return the start and length of the shortest interval, on a line or a circle, that holds them all."""
    ordered = sorted(coordinates)
    options = [(ordered[-1] - ordered[0] + 1, ordered[0])]
    if circumference is not None:
        options += [(ordered[k - 1] + circumference - ordered[k] + 1, ordered[k]) for k in range(1, len(ordered))]
    extent, first = min(options)
    return first, extent


@dataclass(frozen=True)
class Graph:
    """Sites 0 to `site_count` - 1, joined by `edges` in the direction written."""

    site_count: int
    edges: tuple[tuple[int, int], ...]
    axes: int = 1

    @cached_property
    def _adjacent(self) -> dict[Site, list[Site]]:
        adjacent: dict[Site, list[Site]] = {}
        for start, end in self.edges:
            adjacent.setdefault((start,), []).append((end,))
            adjacent.setdefault((end,), []).append((start,))
        return adjacent

    def __contains__(self, site: Site) -> bool:
        return 0 <= site[0] < self.site_count

    def sites(self) -> Iterable[Site]:
        return ((index,) for index in range(self.site_count))

    def neighbours(self, site: Site) -> Iterable[Site]:
        return self._adjacent.get(site, ())

    def check_site(self, site: Site) -> None:
        check_coordinates(site, 1)
        if site not in self:
            raise InputError(f"site {site[0]} is outside this graph; sites count from 0 to {self.site_count - 1}")

    def describe(self) -> str:
        return f"graph of {self.site_count} sites and {len(self.edges)} edges"
