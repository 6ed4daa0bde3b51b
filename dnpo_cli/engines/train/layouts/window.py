"""The window of a run, and how long each of its bonds has to be evolved.

A bond that lies outside the backward light cone of the observables can be left alone from then on. So the part that
is evolved shrinks with time, just as its entanglement grows.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from dnpo_cli.algebra.spins import Site
from dnpo_cli.engines.train.layouts.layout import Cells, Layout, slice_sites
from dnpo_cli.engines.train.layouts.line_layout import LineLayout
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.boundary.driven_cone import Cone
from dnpo_cli.proof.boundary.links import Watched
from dnpo_cli.proof.train.trotter.chain import MAX_CELL_STATES, Chain

FIRST_RADIUS = 4
LARGEST_RADIUS = 2_000
RADIUS_GROWTH = 1.3
OUTSIDE_SHARE = 0.1
FAR_OUTSIDE_SHARE = 2.0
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
    families = (family for part in quench.schedule.parts for family in part.hamiltonian.pairs)
    is_short = all(family.most_partners <= SHORT_RANGE_PARTNERS for family in families)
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
    cone: Cone

    def shares_evolved(self, tau: Fraction, error: float) -> np.ndarray:
        """Return for each bond the share of tau after which it can end, if all that may cost this boundary error."""
        options = [np.ones(len(self.chain.bond_states))]
        if self.chain.has_far_terms or not self.chain.bonds_of:
            return options[0]
        reach, costs = self.cone.omission_costs(tau, GRID)  # if that is short of tau, late bonds may still end early
        for by_term in costs:
            by_bond = np.zeros((GRID + 1, len(options[0])))
            for column, support in enumerate(self.cone.supports):
                by_bond[:, self.chain.bonds_of.get(support, [])] += by_term[:, [column]]
            options.append(1 - float(reach / tau) * _affordable(by_bond, error) / GRID)
        return min(options, key=np.sum)


def _affordable(costs: np.ndarray, total: float) -> np.ndarray:
    """`costs` has shape (durations, bonds). Return each bond's longest, under one limit that keeps to the total."""
    limit, bonds = total, np.arange(costs.shape[1])
    while True:
        longest = np.maximum(0, (costs <= limit).sum(axis=0) - 1)
        if costs[longest, bonds].sum() <= total:
            return longest
        limit /= 1.3


class AnyLayout(Protocol):
    has_far_terms: bool

    def cells(self, sites: Iterable[Site], radius: int) -> Cells | None: ...


class Needs(NamedTuple):
    """What some rows ask of a window."""

    sites: Sequence[Site]
    watched: Sequence[Watched]
    """The light cone starts from these."""
    weight: float = 1
    """Its error counts about so many times."""
    stretch: int = 1
    """It grows for so many times as long as the circuit runs."""
    keeps_all_bonds: bool = False


class Windows:
    """Each is built once."""

    def __init__(self, quench: Quench, needs: Needs, layout: AnyLayout) -> None:
        self._quench, self.needs, self._layout = quench, needs, layout
        self._chain, self._window = cache(self._chain_of), cache(self._window_of)

    def _chain_of(self, radius: int) -> Chain | None:
        if (cells := self._layout.cells(self.needs.sites, radius)) is None:
            return None
        sites = [site for cell in cells for site in cell]
        is_whole = not isinstance(self._quench.state, ProductState)
        return Chain(
            self._quench, cells, self._quench.reach_across(sites) if is_whole or self._layout.has_far_terms else None
        )

    def _window_of(self, horizon: Fraction, radius: int) -> Window | None:
        chain = self._chain(radius)
        return None if chain is None else Window(chain, chain.cone(self.needs.watched, horizon))

    def wide_enough(self, tau: Fraction, error: float) -> Window | None:
        """Return the first window whose outside matters much less than `error`, or else the widest that is a chain."""
        window, radius, fitting = None, FIRST_RADIUS, -1
        share = FAR_OUTSIDE_SHARE if self._layout.has_far_terms else OUTSIDE_SHARE
        can_be_whole = (self._quench.lattice.site_count or math.inf) <= LARGEST_RADIUS
        of_radius = partial(self._window, tau if self._quench.is_driven else Fraction(0))  # else a cone has no horizon
        while radius <= LARGEST_RADIUS:
            if (wider := of_radius(radius)) is None:  # a ring has closed, and cannot be folded
                return next(filter(None, map(of_radius, range(radius - 1, fitting, -1))), window)
            window, fitting = wider, radius
            if window.cone.errors([tau])[0, 0] <= share * error or not (can_be_whole or window.cone.is_useful(tau)):
                break
            radius = math.ceil(RADIUS_GROWTH * radius)
        return window
