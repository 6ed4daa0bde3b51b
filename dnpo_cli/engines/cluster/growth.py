"""Ever larger clusters around some observables, each with the sector that its state stays in."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.cluster.sector import Sector, real_coefficient
from dnpo_cli.engines.regions import growing_regions
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Schedule
from dnpo_cli.model.selection_rules import shared_modulus
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.boundary.departure import Departures
from dnpo_cli.proof.boundary.driven_cone import Cone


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

    @property
    def words(self) -> int:
        return len(self.hamiltonian.terms)


@dataclass(frozen=True)
class DrivenCluster:
    sector: Sector
    schedule: Schedule
    parts: list[list[Cluster]]
    """By segment and drive."""
    horizon: Fraction
    """That of its light cone."""
    reach: int | None

    @property
    def words(self) -> int:
        return sum(part.words for own in self.parts for part in own)


def growing_clusters(
    quench: Quench, observables: Sequence[Polynomial], tau: Fraction
) -> Iterator[tuple[Cluster | DrivenCluster, Cone]]:
    state = quench.state
    assert isinstance(state, ProductState)
    for region in growing_regions(quench, observables, tau, None if quench.is_driven else Departures(quench)):
        if not all(map(state.pure_column, region.sites)):
            return
        inside = [[part.inside() for _, part in drives] for drives in region.local.drives]
        modulus = shared_modulus((hamiltonian for own in inside for hamiltonian in own), state, region.sites)
        # In order, neighbours fall into the same half, where their terms are added up.
        sector = Sector(quench.algebra, region.sites, state, modulus)
        parts = [[Cluster(sector, hamiltonian, region.reach) for hamiltonian in own] for own in inside]
        driven = DrivenCluster(sector, quench.schedule, parts, tau, region.reach)
        yield driven if quench.is_driven else parts[0][0], region.cone
