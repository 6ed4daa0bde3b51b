"""Lines the sites of a window up by their place on the lattice, and leaves diagonal pairs to be far terms."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.signals import STEADY, Waveform
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.engines.train.layouts.layout import Cells, long_axis
from dnpo_cli.model.lattice import Graph, Grid
from dnpo_cli.model.pairs import FEW_PARTNERS
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.train.trotter.chain import MAX_CELL_STATES, may_be_far

MOST_SITES = 200
"""A step takes gates in proportion to the square of this."""


def _may_be_far(quench: Quench, waveform: Waveform, word: Word) -> bool:
    return waveform == STEADY and may_be_far(quench.algebra, word)


class LineLayout:
    has_far_terms = True

    def __init__(self, quench: Quench) -> None:
        self._quench = quench

    @staticmethod
    def suits(quench: Quench) -> bool:
        """Without pairs, a wide lattice is better left to the other engines, unless it fits whole."""
        lattice, drives = quench.lattice, [drive for segment in quench.schedule.segments for drive in segment.drives]
        families = [(waveform, family) for waveform, part in drives for family in part.hamiltonian.pairs]
        for waveform, family in families:
            words = (word for part in family.template.parts.values() for word in part.terms if len(word) > 1)
            if family.most_partners > FEW_PARTNERS and not all(_may_be_far(quench, waveform, word) for word in words):
                return False
        fits_whole = (lattice.site_count or math.inf) <= MOST_SITES
        return lattice.lengths.count(None) <= 1 and (bool(families) or lattice.axes == 1 or fits_whole)

    def cells(self, sites: Iterable[Site], radius: int) -> Cells | None:
        """Return the smallest cells in which only diagonal pairs reach beyond neighbours, or None if there are none."""
        sites, algebra = list(sites), self._quench.algebra
        if (window := self._window(sites, radius)) is None:
            return None
        drives = (drive for in_segment in self._quench.near(window, None).drives for drive in in_segment)
        words = ((waveform, word) for waveform, part in drives for word in part.inside().terms)
        supports = {sites_of([word]) for waveform, word in words if not _may_be_far(self._quench, waveform, word)}
        size = 1
        while algebra.dimension**size <= MAX_CELL_STATES:
            for order in self._orders(window, sites[0]):
                cell_of = {site: place // size for place, site in enumerate(order)}
                if all(np.ptp([cell_of[site] for site in support]) <= 1 for support in supports):
                    cells = [order[first : first + size] for first in range(0, len(order), size)]
                    return cells if len(cells) > 1 else [*cells, []]
            size += 1
        return None

    def _window(self, sites: list[Site], radius: int) -> set[Site] | None:
        lattice, window = self._quench.lattice, set(sites)
        if isinstance(lattice, Graph) and lattice.positions is not None:
            points = np.array(lattice.positions, float)
            for (site,) in sites:
                nearest = np.argsort(np.linalg.norm(points - points[site], axis=1), kind="stable")[: 2 * radius + 1]
                window.update((other,) for other in nearest.tolist())
            return window if len(window) <= MOST_SITES else None
        layer = set(window)
        for _ in range(radius):
            if len(window) > MOST_SITES or not layer:
                break
            layer = set(self._next_to(layer)) - window
            window |= layer
        return window if len(window) <= MOST_SITES else None

    def _next_to(self, sites: set[Site]) -> Iterable[Site]:
        quench = self._quench
        if isinstance(quench.lattice, Grid):
            return (other for site in sites for other in quench.lattice.neighbours(site))
        return sites_of(word for part in quench.near(sites, None).parts for word in part.hamiltonian.terms)

    def _orders(self, window: set[Site], centre: Site) -> Iterator[list[Site]]:
        """Yield the sites along the longest axis, and then the same folded in two, as a ring may need."""
        lattice = self._quench.lattice
        if isinstance(lattice, Grid):
            axis = long_axis(lattice)
            around = lattice.circumferences[axis]
            order = sorted(
                window, key=lambda s: ((s[axis] - centre[axis] + around // 2) % around if around else s[axis], s)
            )
        elif isinstance(lattice, Graph) and lattice.positions is not None:
            points = np.array(lattice.positions, float)
            along = points[:, np.ptp(points, axis=0).argmax()]
            order = sorted(window, key=lambda site: (along[site[0]], site))
        else:
            order = sorted(window)
        yield order
        yield [order[place // 2 if place % 2 else -1 - place // 2] for place in range(len(order))]
