"""Lattices: which sites exist, which are neighbours, and how sites move."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import permutations, product
from math import prod
from typing import Protocol

from dnpo_cli.algebra.spins import Site
from dnpo_cli.errors import InputError
from dnpo_cli.model.cell import HYPERCUBIC, Cell
from dnpo_cli.model.fingerprint import LATER_FIELD

Rotation = tuple[tuple[int, int], ...]
"""A signed permutation of axes: new coordinate a is sign * old coordinate axis, for (axis, sign) at a."""


class Lattice(Protocol):
    @property
    def axes(self) -> int:
        """The number of coordinates of a site."""

    @property
    def dimensions(self) -> int:
        """How many of them count cells. A last one may number the sites of a cell."""

    @property
    def lengths(self) -> tuple[int | None, ...]:
        """How many values each coordinate has; None is infinitely many."""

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
    """A cell, repeated along each axis. `size` counts cells, with None for an infinite axis."""

    cell: Cell
    size: tuple[int | None, ...]
    periodic: tuple[bool, ...]
    """By axis. An infinite one is not."""

    @property
    def dimensions(self) -> int:
        return self.cell.dimensions

    @property
    def axes(self) -> int:
        return len(self.lengths)

    @cached_property
    def lengths(self) -> tuple[int | None, ...]:
        return (*self.size, *self._within_cell)

    @cached_property
    def circumferences(self) -> tuple[int, ...]:
        """By coordinate, the length after which it wraps around, or 0."""
        around = [(length or 0) * wraps for length, wraps in zip(self.size, self.periodic, strict=True)]
        return (*around, *[0] * len(self._within_cell))

    @property
    def _within_cell(self) -> tuple[int, ...]:
        return (len(self.cell.members),) if len(self.cell.members) > 1 else ()

    def in_whole_cells(self, counts: Sequence[int]) -> tuple[int, ...]:
        """Complete one number an axis, such as a step or a width, to one a coordinate."""
        return (*counts, *self._within_cell)

    @cached_property
    def shape(self) -> tuple[int, ...] | None:
        """The `lengths`, if all are finite."""
        return None if None in self.lengths else tuple(length or 0 for length in self.lengths)

    @property
    def site_count(self) -> int | None:
        return None if self.shape is None else prod(self.shape)

    def is_open(self, axis: int) -> bool:
        """Say whether a coordinate has ends, so that nothing can be shifted along it for good."""
        return self.lengths[axis] is not None and not self.circumferences[axis]

    def __contains__(self, site: Site) -> bool:
        return all(length is None or 0 <= x < length for x, length in zip(site, self.lengths, strict=True))

    def sites(self) -> Iterable[Site]:
        assert self.shape is not None
        return box(self.shape)

    @cached_property
    def bonds(self) -> tuple[tuple[Site, Site], ...]:
        """Those of the cell that fit somewhere. A site is never its own neighbour."""
        return tuple(
            (start, end)
            for start, end in self.cell.bonds
            if self.can_hold((start, end)) and any(self.shifted(end, start, -1))
        )

    def can_hold(self, sites: Sequence[Site]) -> bool:
        """Say whether some translate of the sites stays clear of the open ends."""
        extents = [max(along) - min(along) for along in zip(*sites, strict=True)]
        return all(extents[axis] < (self.lengths[axis] or 0) for axis in range(self.axes) if self.is_open(axis))

    def neighbours(self, site: Site) -> Iterable[Site]:
        for bond in self.bonds:
            for own, other in (bond, bond[::-1]):
                shift = self.shifted(site, own, -1)
                if not any(shift[self.dimensions :]) and (found := self.shifted(other, shift)) in self:
                    yield found

    def shifted(self, site: Site, shift: Site, sign: int = 1) -> Site:
        """Return site + sign * shift. It wraps around a ring, but may fall off an open edge."""
        moved = zip(site, shift, self.circumferences, strict=True)
        return tuple([(x + sign * dx) % around if around else x + sign * dx for x, dx, around in moved])

    def rotations(self) -> Iterator[Rotation]:
        """Yield the rotations and reflections that are one-to-one on coordinates, the identity first.

        They need not keep distances. Whether one is a symmetry is tested on the terms of the model.
        """
        for order in permutations(range(self.axes)):
            keeps_members = order[self.dimensions :] == tuple(range(self.dimensions, self.axes))
            if keeps_members and tuple(self.circumferences[axis] for axis in order) == self.circumferences:
                for signs in product((1, -1), repeat=self.axes):
                    yield tuple(zip(order, signs, strict=True))

    def is_kept_by(self, rotation: Rotation, shift: Site) -> bool:
        """Say whether one of `rotations`, followed by the shift, maps the whole grid onto itself."""
        for place, (axis, sign) in enumerate(rotation):
            if self.lengths[axis] != self.lengths[place]:
                return False
            if self.is_open(place) and shift[place] != (0 if sign > 0 else (self.lengths[place] or 0) - 1):
                return False
        return True

    def extents(self, sites: Collection[Site]) -> list[tuple[int, int]]:
        """Return, for each coordinate, the start and the length of the shortest interval that holds the sites."""
        return [
            _covering_interval({site[axis] for site in sites}, around or None)
            for axis, around in enumerate(self.circumferences)
        ]

    def box_around(self, sites: Collection[Site], widths: Sequence[int]) -> tuple[Site, ...] | None:
        """Return the box of cells centred on `sites` and shifted to fit, or None if they spread beyond it."""
        ranges: list[Sequence[int]] = []
        for axis, (first, extent) in enumerate(self.extents(sites)):
            length, width = self.lengths[axis], self.in_whole_cells(widths)[axis]
            width = min(width, length or width)
            if extent > width:
                return None
            start = first - (width - extent) // 2
            if around := self.circumferences[axis]:
                ranges.append(sorted(x % around for x in range(start, start + width)))
            else:
                start = start if length is None else min(max(start, 0), length - width)
                ranges.append(range(start, start + width))
        return tuple(product(*ranges))

    def check_site(self, site: Site) -> None:
        check_coordinates(site, self.axes)
        if site in self:
            return
        cause = f"site {site_name(site)} is outside this {self.cell.noun}"
        if self.shape is not None:
            first, last = site_name((0,) * self.axes), site_name(tuple(length - 1 for length in self.shape))
            raise InputError(f"{cause}; sites count from {first} to {last}")
        axis = next(axis for axis, length in enumerate(self.lengths) if length and not 0 <= site[axis] < length)
        raise InputError(f"{cause}; coordinate {axis + 1} counts from 0 to {(self.lengths[axis] or 0) - 1}")

    def describe(self) -> str:
        if not any(self.size):
            return f"infinite {self.cell.noun}"
        ends = [("open", "periodic")[wraps] for length, wraps in zip(self.size, self.periodic, strict=True) if length]
        size = " x ".join(str(length or "infinitely many") for length in self.size)
        size = size.replace(" ", "") if self.shape else size
        kind = ends[0] if len(set(ends)) == 1 else " by ".join(ends)
        return f"{kind} {self.cell.noun} of {size} {'cells' if self._within_cell else 'sites'}"

    def canonical_text(self) -> str:
        """Stored digests know the hypercubic lattices with alike axes by their axes, shape and boundary."""
        if self.cell in HYPERCUBIC and len(set(self.periodic)) == 1 and (self.shape or not any(self.size)):
            return f"Grid({self.axes},{self.shape},{self.periodic[0]})"
        return f"Grid({self.cell.noun},{self.size},{self.periodic})"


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
    positions: tuple[tuple[Fraction, ...], ...] | None = field(default=None, metadata=LATER_FIELD)
    rounding: Fraction = field(default=Fraction(0), compare=False)
    """Of any coordinate of a position."""

    @property
    def dimensions(self) -> int:
        return 1

    @property
    def lengths(self) -> tuple[int | None, ...]:
        return (self.site_count,)

    def squared_distance(self, first: Site, second: Site) -> Fraction:
        assert self.positions is not None
        gaps = (a - b for a, b in zip(self.positions[first[0]], self.positions[second[0]], strict=True))
        return Fraction(sum(gap * gap for gap in gaps))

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

    def two_colouring(self) -> list[int] | None:
        """Return 0 or 1 by site, unlike across each edge and 0 at each component's lowest; None with an odd cycle."""
        colours: dict[Site, int] = {}
        for lowest in self.sites():
            if lowest in colours:
                continue
            colours[lowest], waiting = 0, [lowest]
            while waiting:
                site = waiting.pop()
                for other in self.neighbours(site):
                    if other not in colours:
                        colours[other] = 1 - colours[site]
                        waiting.append(other)
                    elif colours[other] == colours[site]:
                        return None
        return [colours[site] for site in self.sites()]

    def check_site(self, site: Site) -> None:
        check_coordinates(site, 1)
        if site not in self:
            raise InputError(f"site {site[0]} is outside this graph; sites count from 0 to {self.site_count - 1}")

    def describe(self) -> str:
        if self.positions is not None and not self.edges:
            return f"array of {self.site_count} sites"
        return f"graph of {self.site_count} sites and {len(self.edges)} edges"
