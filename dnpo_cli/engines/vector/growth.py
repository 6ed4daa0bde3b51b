"""Ever larger clusters around some observables, each with the sector that its state stays in."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.regions import Region, growing_regions
from dnpo_cli.engines.vector.sector import Sector, real_coefficient
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.selection_rules import shared_modulus
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.boundary.departure import Departures


@dataclass(frozen=True)
class Part:
    """The terms of one drive that lie inside a cluster."""

    sector: Sector
    hamiltonian: Polynomial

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
class Cluster:
    sector: Sector
    region: Region
    parts: list[list[Part]]
    """By segment and drive."""

    @property
    def words(self) -> int:
        return sum(part.words for own in self.parts for part in own)

    @property
    def constant_part(self) -> Part | None:
        """The whole Hamiltonian, if there is no schedule. A Chebyshev series then beats Taylor steps."""
        return self.parts[0][0] if self.region.local.schedule.is_constant else None


def growing_clusters(quench: Quench, observables: Sequence[Polynomial], tau: Fraction) -> Iterator[Cluster]:
    regions = growing_regions(quench, observables, tau, None if quench.is_driven else Departures(quench))
    for region in regions:
        if (cluster := cluster_on(quench, region)) is None:
            return
        yield cluster


def cluster_on(quench: Quench, region: Region) -> Cluster | None:
    """Return None if the state is not pure there."""
    state = quench.state
    assert isinstance(state, ProductState)
    if not all(map(state.pure_column, region.sites)):
        return None
    inside = [[part.inside() for _, part in drives] for drives in region.local.drives]
    modulus = shared_modulus((hamiltonian for own in inside for hamiltonian in own), state, region.sites)
    # In order, neighbours fall into the same half, where their terms are added up.
    sector = Sector(quench.algebra, region.sites, state, modulus)
    return Cluster(sector, region, [[Part(sector, hamiltonian) for hamiltonian in own] for own in inside])
