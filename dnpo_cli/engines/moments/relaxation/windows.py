"""Which sites the monomials cover, and how an observable too wide for one window is cut up."""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import prod

import numpy as np

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.model.lattice import Graph, Grid, Lattice
from dnpo_cli.model.quench import Quench, Width

Window = tuple[Site, ...]


def side_lengths(lattice: Lattice, width: Width) -> tuple[int, ...]:
    """Return the window's extent in cells along each axis, cut down to the lattice. A graph has one axis."""
    limits = lattice.lengths[: lattice.dimensions]
    if isinstance(width, str):
        assert width == "all" and None not in limits
        return tuple(limit or 0 for limit in limits)
    sides = (width,) * lattice.dimensions if isinstance(width, int) else width
    return tuple(min(side, limit or side) for side, limit in zip(sides, limits, strict=True))


def window_size(lattice: Lattice, width: Width) -> int:
    sides = side_lengths(lattice, width)
    return prod(lattice.in_whole_cells(sides) if isinstance(lattice, Grid) else sides)


def window_around(quench: Quench, sites: Sequence[Site], width: Width) -> Window | None:
    """Return the window centred on `sites`, or None if they do not fit in one."""
    sides = side_lengths(quench.lattice, width)
    if isinstance(grid := quench.lattice, Grid):
        # A site is not in the middle of a cell that has several, so its neighbours decide which cells to take.
        roomy = grid.axes > grid.dimensions and grid.box_around(_with_neighbours(quench, sites), sides)
        return roomy or grid.box_around(sites, sides)
    return nearest_sites(quench, sites, sides[0]) if len(sites) <= sides[0] else None


def widened(quench: Quench, window: Window, width: Width) -> Window:
    """Return a window of this width that contains `window`."""
    count = window_size(quench.lattice, width)
    return window_around(quench, window, width) or nearest_sites(quench, window, count)


def nearest_sites(quench: Quench, sites: Sequence[Site], count: int) -> Window:
    """Return `sites` and those nearest to them, `count` in all if that is more."""
    return tuple(sorted(islice(_by_distance(quench, sites), max(count, len(sites)))))


def _by_distance(quench: Quench, sites: Sequence[Site]) -> Iterator[Site]:
    lattice, seen, layer = quench.lattice, set(sites), list(sites)
    if isinstance(lattice, Graph) and lattice.positions is not None and quench.has_pairs:
        points = np.array(lattice.positions, float)
        gaps = np.linalg.norm(points[:, None] - points[[site for (site,) in sites]], axis=2).min(axis=1)
        yield from layer
        yield from ((site,) for site in np.argsort(gaps, kind="stable").tolist() if (site,) not in seen)
        return
    while layer:
        yield from layer
        nearby = {other for site in layer for other in lattice.neighbours(site)}
        if not isinstance(lattice, Grid):  # the couplings of a graph may all be explicit terms
            nearby.update(sites_of(quench.schedule.words_touching(layer)))
        layer = sorted(nearby - seen)
        seen.update(layer)
    yield from (site for site in lattice.sites() if site not in seen)


def split_observable(quench: Quench, observable: Polynomial, width: Width) -> list[tuple[Window, Polynomial]]:
    """Return parts that add up to the observable less its constant, each with a window that holds it."""
    operator = observable.without_constant()
    if not operator.terms:
        return []
    if (window := _roomy_window(quench, sites_of(operator.terms), width)) is not None:
        return [(window, operator)]
    parts: dict[Window, dict[Word, Exact]] = {}
    for word, value in operator.terms.items():
        parts.setdefault(_window_of_word(quench, sites_of([word]), width), {})[word] = value
    return [(window, Polynomial(operator.algebra, terms)) for window, terms in parts.items()]


def _with_neighbours(quench: Quench, sites: Sequence[Site]) -> set[Site]:
    return set(sites).union(*map(quench.lattice.neighbours, sites))


def _roomy_window(quench: Quench, sites: Sequence[Site], width: Width) -> Window | None:
    """A site on the very edge of its window would have no equation of motion."""
    window = window_around(quench, sites, width)
    return window if window is not None and _with_neighbours(quench, sites).issubset(window) else None


def _window_of_word(quench: Quench, sites: Sequence[Site], width: Width) -> Window:
    """A long or spread-out word takes the sites nearest to it, up to twice as many if its neighbours need that."""
    count, needed = window_size(quench.lattice, width), len(_with_neighbours(quench, sites))
    if len(sites) == 1 or needed > 2 * max(count, len(sites)):
        return widened(quench, tuple(sites), width)
    return _roomy_window(quench, sites, width) or nearest_sites(quench, sites, max(count, needed))
