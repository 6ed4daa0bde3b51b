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
from dnpo_cli.model.selection_rules import conserved_modulus
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.departure import Departures
from dnpo_cli.proof.light_cone import LightCone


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
    state = quench.state
    assert isinstance(state, ProductState)
    for region in growing_regions(quench, observables, tau, Departures(quench)):
        if not all(map(state.pure_column, region.sites)):
            return
        hamiltonian = region.generator.inside()
        modulus = conserved_modulus(hamiltonian, state, region.sites)
        # In order, neighbours fall into the same half, where their terms are added up.
        yield Cluster(Sector(quench.algebra, region.sites, state, modulus), hamiltonian, region.reach), region.cone
