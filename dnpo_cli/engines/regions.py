"""Ever larger sets of sites around some observables. The boundary error of each is known before anything is evolved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import LocalSchedule
from dnpo_cli.proof.boundary.departure import Departures
from dnpo_cli.proof.boundary.driven_cone import Cone, cone_of
from dnpo_cli.proof.boundary.links import Watched
from dnpo_cli.proof.quantities.quantity import Quantity, sites_needed, watched

MOST_SITES = 64
NO_LEAK = 1e-25
REACH_BEYOND = 2
"""Pairs are listed this much further than across the region."""


@dataclass(frozen=True)
class Region:
    sites: tuple[Site, ...]
    """In order."""
    reach: int | None
    """As for `Quench.with_reach`."""
    local: LocalSchedule
    cone: Cone
    horizon: Fraction
    """The latest time that the cone serves."""


def _region(
    quench: Quench,
    sites: Sequence[Site],
    observables: Sequence[Watched],
    tau: Fraction,
    departures: Departures | None,
) -> Region:
    reach = (across := quench.reach_across(sites)) and across + REACH_BEYOND
    local = quench.near(sites, reach)
    return Region(tuple(sorted(sites)), reach, local, cone_of(local, observables, tau, departures=departures), tau)


def whole_region(quench: Quench, quantities: Sequence[Quantity], tau: Fraction) -> Region:
    return _region(quench, list(quench.lattice.sites()), watched(quantities), tau, None)


def growing_regions(
    quench: Quench, quantities: Sequence[Quantity], tau: Fraction, departures: Departures | None = None
) -> Iterator[Region]:
    """Yield ever larger regions, each with the one more site through which most leaks by the time tau."""
    sites, observables, useful = list(sites_needed(quantities)), watched(quantities), tau
    while len(sites) <= MOST_SITES:
        yield (region := _region(quench, sites, observables, tau, departures))
        cone = region.cone
        if not cone.crossing:
            return
        useful, costs = cone.omission_costs(useful, 1)  # an earlier time still shows where it leaks
        crossing = slice(len(cone.supports) - len(cone.crossing), len(cone.supports))
        errors = min((cost[1, crossing] for cost in costs), key=np.sum)
        if errors.sum() < NO_LEAK:
            return
        leaks: dict[Site, float] = {}
        for support, error in zip(cone.crossing, errors, strict=True):
            for site in support:
                if site not in region.local.region:
                    leaks[site] = leaks.get(site, 0) + error
        sites.append(max(leaks, key=lambda site: np.float32(leaks[site] / errors.sum())))  # no tie is left to rounding
