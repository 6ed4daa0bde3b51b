"""Ever larger clusters around some observables. The boundary error of each is known before anything is evolved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.engines.cluster.sector import Sector, real_coefficient
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.selection_rules import conserved_modulus
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.departure import Departures
from dnpo_cli.proof.light_cone import LightCone

MOST_SITES = 64
NO_LEAK = 1e-25
REACH_BEYOND = 2
"""Pairs are listed this much further than across the cluster."""


@dataclass(frozen=True)
class Cluster:
    sector: Sector
    hamiltonian: Polynomial
    """The terms inside."""
    reach: int | None = None
    """As for `Quench.with_reach`."""

    @cached_property
    def norm(self) -> Fraction:
        return self.hamiltonian.one_norm()

    @cached_property
    def is_real(self) -> bool:
        """Whether the Hamiltonian and the initial state both are."""
        sector, terms = self.sector, self.hamiltonian.terms.items()
        if any(value.imag for site in sector.sites for value in sector.state.density(site).values()):
            return False
        return not any(real_coefficient(sector.algebra, word, complex(value)).imag for word, value in terms)

    @cached_property
    def entries_per_amplitude(self) -> float:
        """About how many entries a row of the Hamiltonian has. Words that move the same sites share one."""
        changes = self.sector.algebra.sz_changes
        moved = {tuple(site for site, letter in word if changes[letter]) for word in self.hamiltonian.terms}
        levels = self.sector.algebra.dimension
        filled = 2 * (1 - 1 / levels) ** 2 if self.sector.modulus == 0 else min(levels - 1, 4)
        return 2 + filled * len(moved)


def growing_clusters(
    quench: Quench, observables: Sequence[Polynomial], tau: Fraction
) -> Iterator[tuple[Cluster, LightCone]]:
    """Yield ever larger clusters, each with the one more site through which most leaks by the time tau."""
    state = quench.state
    assert isinstance(state, ProductState)
    sites = list(sites_of(word for observable in observables for word in observable.terms))
    departures = Departures(quench)
    while len(sites) <= MOST_SITES and all(state.pure_column(site) for site in sites):
        reach = (across := quench.reach_across(sites)) and across + REACH_BEYOND
        generator = quench.with_reach(reach).generator.near(sites, quench.algebra)
        hamiltonian, cone = generator.inside(), LightCone(generator, observables, departures=departures)
        modulus = conserved_modulus(hamiltonian, state, sites)
        # In order, neighbours fall into the same half, where their terms are added up.
        yield Cluster(Sector(quench.algebra, tuple(sorted(sites)), state, modulus), hamiltonian, reach), cone
        if not cone.crossing:
            return
        while not (series := cone.integrals(tau)):  # an earlier time still shows where it leaks
            tau /= 4
        crossing = slice(len(cone.supports) - len(cone.crossing), len(cone.supports))
        errors = min((terms[:, crossing].sum(axis=0) for terms in series), key=np.sum)
        if errors.sum() < NO_LEAK:
            return
        leaks: dict[Site, float] = {}
        for support, error in zip(cone.crossing, errors, strict=True):
            for site in support:
                if site not in generator.region:
                    leaks[site] = leaks.get(site, 0) + error
        sites.append(max(leaks, key=lambda site: np.float32(leaks[site] / errors.sum())))  # no tie is left to rounding
