"""Chooses the windows of an observable, and with them the relaxations to solve."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.engines.moments.relaxation.patch import Patch, likeness, make_patch
from dnpo_cli.engines.moments.relaxation.size import count_moments, count_state_moments
from dnpo_cli.engines.moments.relaxation.windows import Window, side_lengths, split_observable, widened
from dnpo_cli.model.lattice import Grid
from dnpo_cli.model.quench import Level, Quench, Width
from dnpo_cli.model.selection_rules import without_vanishing_terms
from dnpo_cli.model.states.base import StateSet

AUTO_MOMENTS = 2_000
"""`n: auto` narrows the window until it has at most this many moments: about a minute a row."""
AUTO_STATE_MOMENTS = 5_000
"""The initial state has one time node instead of several, so it can afford more."""
AUTO_RING_SITES = 32
AUTO_RING_MATRIX = 150
"""A ring up to this long is taken whole if it has few enough moments, and no moment matrix larger than this."""
MAX_MEASURED_SITES = 64


@dataclass(frozen=True)
class Part:
    """A piece of an observable. `copies` lists it, then each shifted piece with the same relaxation."""

    patch: Patch
    copies: tuple[tuple[Window, Polynomial], ...]


@dataclass(frozen=True)
class Plan:
    """The observable is `constant` plus its parts, plus terms whose expectation is 0."""

    constant: Fraction
    parts: tuple[Part, ...]
    level: Level
    """With `n` resolved."""


def plan_observable(quench: Quench, observable: Polynomial, level: Level, symmetric: bool = True) -> Plan:
    if symmetric:
        observable = without_vanishing_terms(quench, observable)
    level = replace(level, n=_resolved_width(quench, observable, level))
    pieces = split_observable(quench, observable, level.n)
    alike: dict[Hashable, list[tuple[Window, Polynomial]]] = {}
    for piece in pieces:
        alike.setdefault(likeness(quench, *piece) if len(pieces) > 1 else None, []).append(piece)
    parts = tuple(Part(_patch(quench, *copies[0], level, symmetric), tuple(copies)) for copies in alike.values())
    return Plan(Fraction(observable.constant().real), parts, level)


def narrowest_useful_width(quench: Quench) -> int:
    """Below this, a site in the bulk lacks a neighbour and so has no equation of motion.

    Translations stand in for one of two neighbours, and so does a cell with several sites.
    """
    lattice = quench.lattice
    has_no_ends = quench.period is not None and not any(lattice.lengths)
    return 2 if has_no_ends or lattice.axes > lattice.dimensions else 3


def _resolved_width(quench: Quench, observable: Polynomial, level: Level) -> Width:
    lattice = quench.lattice
    if level.n == "all":
        return level.n
    if level.n != "auto":
        sides = side_lengths(lattice, level.n)
        return max(sides) if isinstance(level.n, int) else sides
    widest = (min(2 * level.k_sigma + 2, 12), min(level.k_sigma + 1, 5), min(level.k_sigma, 3))[lattice.dimensions - 1]
    narrowest = narrowest_useful_width(quench)
    if isinstance(lattice, Grid) and sum(length > 2 for length in side_lengths(lattice, 3)) == 1:
        widest = max(widest, 4)  # a ladder
    width = max(side_lengths(lattice, max(widest, narrowest)))
    sample = Polynomial(observable.algebra, dict(list(observable.without_constant().terms.items())[:32]))
    if _fits_as_whole_ring(quench, sample, level):
        return max(side_lengths(lattice, "all"))
    while width > narrowest and (pieces := split_observable(quench, sample, width)):
        window, operator = pieces[len(pieces) // 2]
        if count_moments(make_patch(quench, window, window, operator, level), window, level.k_sigma)[0] <= AUTO_MOMENTS:
            break
        width -= 1
    return width


def _fits_as_whole_ring(quench: Quench, sample: Polynomial, level: Level) -> bool:
    """A window loses the equations at its two ends, and a whole ring has no ends."""
    grid = quench.lattice
    if not (isinstance(grid, Grid) and all(grid.periodic) and grid.shape and sample.terms):
        return False
    if max(grid.shape) != grid.site_count or max(grid.shape) > AUTO_RING_SITES:
        return False
    ring = tuple(grid.sites())
    moments, sizes = count_moments(make_patch(quench, ring, ring, sample, level), ring, level.k_sigma)
    return moments <= AUTO_MOMENTS and max(sizes) <= AUTO_RING_MATRIX


def _patch(quench: Quench, window: Window, operator: Polynomial, level: Level, symmetric: bool) -> Patch:
    if not isinstance(quench.state, StateSet):
        return make_patch(quench, window, window, operator, level, symmetric)
    for scope in dict.fromkeys(_scopes(quench, quench.state, window, level)):
        patch = make_patch(quench, window, scope, operator, level)
        if count_state_moments(patch, AUTO_STATE_MOMENTS)[0] <= AUTO_STATE_MOMENTS:
            break
    return patch if symmetric else make_patch(quench, window, patch.scope, operator, level, symmetric)


def _scopes(quench: Quench, state: StateSet, window: Window, level: Level) -> Iterator[Window]:
    """Yield the candidates for the sites on which the initial state is constrained, the largest first."""
    widths: list[Width] = [level.n_state]
    if level.n_state == "auto":
        sides = side_lengths(quench.lattice, level.n)
        widths = [tuple(side + extra for side in sides) for extra in (2, 1, 0)]
    scopes = [widened(quench, window, width) for width in widths]
    measured = sites_of(word for operator in state.named_operators() for word in operator.terms)
    if quench.lattice.site_count and len(measured) <= MAX_MEASURED_SITES:
        yield from (tuple(sorted({*scope, *measured})) for scope in scopes)
    yield from scopes
