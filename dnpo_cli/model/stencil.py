"""The places on a lattice where an expression can stand."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import lcm, prod

from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.lattice import Graph, Grid, Lattice
from dnpo_cli.model.operator_sum import Period

Placing = dict[Site, Site]
"""From each site as written to the real one."""


@dataclass(frozen=True)
class Stencil:
    """One placing, and its shifts by the multiples of `step` that keep it on the grid."""

    grid: Grid
    placing: Placing
    step: Period

    def steps_over(self, cell: Period) -> Period:
        """Return the step after which both the stencil and this unit cell repeat; a finite axis is taken whole."""
        steps = zip(self.grid.lengths, self.step, cell, strict=True)
        return tuple(length or lcm(step, period) for length, step, period in steps)

    def shifts(self, cell: Period) -> list[range]:
        """Return, for each coordinate, the shifts within `steps_over`."""
        ranges = []
        for axis, (step, length) in enumerate(zip(self.step, self.steps_over(cell), strict=True)):
            start, stop = 0, length
            if self.grid.is_open(axis):
                coordinates = [site[axis] for site in self.placing.values()]
                start, stop = -(min(coordinates) // step) * step, length - max(coordinates)
            ranges.append(range(start, stop, step))
        return ranges

    def count(self, cell: Period) -> int:
        return prod(map(len, self.shifts(cell)))

    def starting_on(self, first: Site) -> Placing | None:
        """Return the placing whose first site is this one, if there is any."""
        shift = tuple(x - anchor for x, anchor in zip(first, next(iter(self.placing.values())), strict=True))
        placing = {written: self.grid.shifted(site, shift) for written, site in self.placing.items()}
        is_on_step = not any(dx % step for dx, step in zip(shift, self.step, strict=True))
        return placing if is_on_step and all(site in self.grid for site in placing.values()) else None

    def placings(self, shifts: Sequence[range]) -> Iterator[Placing]:
        for shift in product(*shifts):
            yield {written: self.grid.shifted(site, shift) for written, site in self.placing.items()}


def unit_step(grid: Grid) -> Period:
    return grid.in_whole_cells((1,) * grid.dimensions)


def placeholder_stencils(grid: Grid, ends: int) -> list[Stencil]:
    """With one end, site 0 stands for every site. With two, 0 and 1 stand for the ends of every bond."""
    places = [(member,) for member in grid.cell.members] if ends == 1 else grid.bonds
    return [Stencil(grid, _numbered(sites), unit_step(grid)) for sites in places]


def graph_placings(graph: Lattice, ends: int) -> Iterator[Placing]:
    assert isinstance(graph, Graph)
    if ends == 1:
        return (_numbered([site]) for site in graph.sites())
    return (_numbered([(start,), (end,)]) for start, end in graph.edges)


def _numbered(sites: Sequence[Site]) -> Placing:
    return {(number,): site for number, site in enumerate(sites)}
