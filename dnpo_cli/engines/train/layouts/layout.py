"""Chooses a window around the observables, and lines its sites up as a chain of cells.

A *slice* is a site of a chain or a graph, or a rung of a ladder. The cells are the layers of a breadth-first search
through the couplings, from one end. So no term reaches beyond two of them, and a ring that closes is folded in two.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product
from math import inf, prod

from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.model.lattice import Grid
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.train.trotter.chain import MAX_CELL_STATES

Slice = tuple[Site, ...]
Cells = list[list[Site]]


def slice_sites(quench: Quench) -> int | None:
    """Return how many sites a slice has, or None if the lattice is infinite along two axes."""
    grid = quench.lattice
    if not isinstance(grid, Grid) or grid.axes == 1:
        return 1
    across = [length for axis, length in enumerate(grid.lengths) if axis != long_axis(grid)]
    return None if None in across else prod(length or 0 for length in across)


def long_axis(grid: Grid) -> int:
    lengths = [length or inf for length in grid.size]
    return lengths.index(max(lengths))


class Layout:
    has_far_terms = False

    def __init__(self, quench: Quench) -> None:
        self._quench = quench
        self._coupled = cache(self._coupled_slices)

    def _slice_of(self, site: Site) -> Slice:
        grid = self._quench.lattice
        if not isinstance(grid, Grid):
            return (site,)
        along = long_axis(grid)
        return tuple(
            product(*([x] if axis == along else range(grid.lengths[axis] or 0) for axis, x in enumerate(site)))
        )

    def _coupled_slices(self, origin: Slice) -> list[frozenset[Slice]]:
        """Return, for each word of the Hamiltonian and each jump that touches the slice, the slices that it acts on."""
        schedule = self._quench.schedule
        sites = [sites_of([word]) for word in schedule.words_touching(origin)]
        sites += [sites_of(jump.terms) for part in schedule.parts for jump in part.jumps.touching(origin)]
        supports = {frozenset(map(self._slice_of, support)) for support in sites}
        return [support for support in supports if origin in support]

    def _layers(self, seeds: Iterable[Slice], window: set[Slice] | None = None) -> Iterator[list[Slice]]:
        """With a window, only the terms that lie wholly inside it lead on."""
        layer = sorted(set(seeds))
        seen = set(layer)
        while layer:
            yield layer
            supports = (support for member in layer for support in self._coupled(member))
            layer = sorted(
                {other for support in supports if window is None or support <= window for other in support} - seen
            )
            seen.update(layer)

    def cells(self, sites: Iterable[Site], radius: int) -> Cells | None:
        """Return the cells of all that lies within `radius` couplings of the sites, or None if one is too large."""
        layers = zip(range(radius + 1), self._layers(map(self._slice_of, sites)), strict=False)
        window = {member for _, layer in layers for member in layer}
        cells: Cells = []
        unplaced = set(window)
        while unplaced:  # parts of the window that nothing couples are simply put end to end
            *_, farthest = self._layers([min(unplaced)], window)
            ends = sorted({min(unplaced), farthest[0], farthest[-1]})
            options = [list(self._layers([end], window)) for end in ends]
            for layer in min(options, key=lambda layers: max(map(len, layers))):
                cells.append([site for member in layer for site in member])
                unplaced.difference_update(layer)
        if self._quench.algebra.dimension ** min(8, max(map(len, cells))) > MAX_CELL_STATES:
            return None
        return cells if len(cells) > 1 else [*cells, []]
