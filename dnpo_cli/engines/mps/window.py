"""The window of a run, and how long each of its bonds has to be evolved.

A bond that lies outside the backward light cone of the observables can be left alone from then on. So the part that
is evolved shrinks with time, just as its entanglement grows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.engines.mps.layout import Cells, Layout, slice_sites
from dnpo_cli.engines.mps.line_layout import LineLayout
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.chain import MAX_CELL_STATES, Chain
from dnpo_cli.proof.light_cone import LightCone

FIRST_RADIUS, LARGEST_RADIUS = 4, 2_000
RADIUS_GROWTH = 1.3
OUTSIDE_SHARE, FAR_OUTSIDE_SHARE = 0.1, 2.0
"""Of the boundary error, for what lies beyond the window. With far terms no bond ends early, and sites are dear."""
SHORT_RANGE_PARTNERS = 4
GRID = 256
"""The times at which bonds may end are first found on a grid of this many."""


def has_thin_slices(quench: Quench) -> bool:
    width = slice_sites(quench)
    return width is not None and quench.algebra.dimension ** min(width, 8) <= MAX_CELL_STATES


def chosen_layout(quench: Quench, site: Sequence[Site]) -> tuple[Layout | LineLayout, Cells] | None:
    """Return a layout, and its cells near the site. One without far terms allows steps of higher order."""
    options: list[tuple[Layout | LineLayout, int]] = []
    is_short = all(family.most_partners <= SHORT_RANGE_PARTNERS for family in quench.generator.hamiltonian.pairs)
    if has_thin_slices(quench) and is_short:
        options.append((Layout(quench), FIRST_RADIUS))
    if LineLayout.suits(quench):
        options.append((LineLayout(quench), FIRST_RADIUS))
    if has_thin_slices(quench):
        options.append((Layout(quench), 1))
    return next(((layout, cells) for layout, radius in options if (cells := layout.cells(site, radius))), None)


@dataclass(frozen=True)
class Window:
    chain: Chain
    cone: LightCone

    def shares_evolved(self, tau: Fraction, error: float) -> np.ndarray:
        """Return for each bond the share of tau after which it can end, if all that may cost this boundary error."""
        options = [np.ones(len(self.chain.bonds))]
        if self.chain.far:
            return options[0]
        reach = tau
        while self.chain.bonds_of and not (series := self.cone.integrals(reach)):  # late bonds may still end early
            reach /= 2
        for terms in series if self.chain.bonds_of else ():
            by_bond = np.zeros((len(terms), len(self.chain.bonds)))
            for column, support in enumerate(self.cone.supports):
                by_bond[:, self.chain.bonds_of.get(support, [])] += terms[:, [column]]
            costs = np.linspace(0, 1, GRID + 1)[:, None] ** np.arange(1, len(terms) + 1) @ by_bond
            options.append(1 - float(reach / tau) * _affordable(costs, error) / GRID)
        return min(options, key=np.sum)


def _affordable(costs: np.ndarray, total: float) -> np.ndarray:
    """`costs` has shape (durations, bonds). Return each bond's longest, under one limit that keeps to the total."""
    limit, bonds = total, np.arange(costs.shape[1])
    while True:
        longest = np.maximum(0, (costs <= limit).sum(axis=0) - 1)
        if costs[longest, bonds].sum() <= total:
            return longest
        limit /= 1.3


class Windows:
    """Those around some observables. Each is built once."""

    def __init__(self, quench: Quench, observables: Sequence[Polynomial], layout: Layout | LineLayout) -> None:
        self._quench, self._observables, self._layout = quench, observables, layout
        self._sites = sites_of(word for observable in observables for word in observable.terms)
        self._known: dict[int, Window | None] = {}

    def _of_radius(self, radius: int) -> Window | None:
        if radius not in self._known:
            self._known[radius] = None
            if (cells := self._layout.cells(self._sites, radius)) is not None:
                sites = [site for cell in cells for site in cell]
                reach = self._quench.reach_across(sites) if self._layout.has_far_terms else None
                chain = Chain(self._quench, cells, reach)
                self._known[radius] = Window(chain, LightCone(chain.generator, self._observables, for_circuit=True))
        return self._known[radius]

    def wide_enough(self, tau: Fraction, error: float) -> Window | None:
        """Return the first window whose outside matters much less than `error`, or else the widest that is a chain."""
        window, radius, fitting = None, FIRST_RADIUS, -1
        share = FAR_OUTSIDE_SHARE if self._layout.has_far_terms else OUTSIDE_SHARE
        can_be_whole = (self._quench.lattice.site_count or math.inf) <= LARGEST_RADIUS
        while radius <= LARGEST_RADIUS:
            if (wider := self._of_radius(radius)) is None:  # a ring has closed, and cannot be folded
                return next(filter(None, map(self._of_radius, range(radius - 1, fitting, -1))), window)
            window, fitting = wider, radius
            if window.cone.errors([tau])[0, 0] <= share * error or not (can_be_whole or window.cone.integrals(tau)):
                break
            radius = math.ceil(RADIUS_GROWTH * radius)
        return window
