"""The bases that a cluster could have, each with its cost."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.stepping import disc_radius
from dnpo_cli.engines.vector.census import census_of
from dnpo_cli.engines.vector.cost import BasisCost, listed_cost, plain_cost
from dnpo_cli.engines.vector.symmetries import group_of
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.selection_rules import modulus_of
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.quantities.quantity import Quantity
from dnpo_cli.proof.vector.arguments import MOST_PLAIN_SITES, MOST_SITES, Listing, SymmetryRecord
from dnpo_cli.proof.vector.basis import Basis
from dnpo_cli.proof.vector.cluster import Cluster
from dnpo_cli.proof.vector.listed.basis import SHORT_LIST, ListedBasis
from dnpo_cli.proof.vector.listed.moves import fits_tables, moving_words
from dnpo_cli.proof.vector.listed.needs import WORKING_BYTES, ListedNeeds
from dnpo_cli.proof.vector.listed.schmidt import MOST_UNFOLDED
from dnpo_cli.proof.vector.listed.search import MOST_STATES, Limits
from dnpo_cli.proof.vector.listed.symmetry import Group

LISTED_FROM = 2**17
"""Up to so many amplitudes, the plain basis takes less time than looking for another."""
SHORT_ENTRIES = 2**19
SHORT_AMPLITUDES = 2**24
LEAST_SAVING = 3
"""A list is of use only if it is so many times shorter."""
MOST_COUNTED = 2e8
MOST_SITES_WITH_PAIRS = 300
"""On more, listing the pairs alone takes a minute."""


@dataclass(frozen=True)
class BasisChoice:
    cost: BasisCost
    needs: ListedNeeds | None = None
    """None for the plain basis."""
    short_list: ListedBasis | None = None
    """It is made while planning."""

    def built(self, cluster: Cluster, memory: float, each: Map, deadline: float) -> tuple[Basis, Listing | None]:
        if (needs := self.needs) is None:
            return cluster.space, None
        if (basis := self.short_list) is not None:
            return basis, Listing(symmetries=[], states=len(basis.keys), entries=basis.entries)
        failure = "far more states can occur than a sample showed, and they do not fit in memory"
        room = (memory - WORKING_BYTES) / (self.cost.memory(2) - WORKING_BYTES)
        limits = Limits(room * needs.states, room * (needs.entries + needs.states), failure, needs.states, deadline)
        search = cluster.search(needs.group, limits, each)
        symmetries = [SymmetryRecord.model_validate(symmetry._asdict()) for symmetry in needs.group.generators]
        return ListedBasis(search), Listing(symmetries=symmetries, states=len(search.listed), entries=search.entries)


def basis_choices(cluster: Cluster) -> list[BasisChoice]:
    is_plain = len(cluster.sites) <= MOST_PLAIN_SITES and cluster.copies <= MAX_DENSE_SIZE
    choices = [BasisChoice(plain_cost(cluster))] if is_plain else []
    plain_states = max(cluster.amplitudes) if choices else math.inf
    may_list = cluster.is_pure_product or cluster.is_basis
    if may_list and plain_states > LISTED_FROM and (listed := _listed_choice(cluster, plain_states)):
        choices.append(listed)
    return choices


def short_choice(cluster: Cluster) -> BasisChoice | None:
    """List the states without any symmetry, unless they are many."""
    group, most = Group(cluster.invariants, []), min(SHORT_LIST, SHORT_AMPLITUDES / cluster.listed_copies)
    if cluster.seeds.most > (most if cluster.is_pure_product or cluster.is_basis else min(most, MAX_DENSE_SIZE)):
        return None
    try:
        basis = ListedBasis(cluster.search(group, Limits(most, SHORT_ENTRIES, ""), map))
    except ProofError:
        return None
    needs = ListedNeeds(group, cluster.hamiltonians, cluster.quantities, len(basis.keys), basis.entries)
    if needs.unfolded * cluster.listed_copies > MOST_UNFOLDED or not all(map(fits_tables, needs.read_operators)):
        return None
    radius = max(disc_radius(basis.sparse(hamiltonian).matrix) for hamiltonian in cluster.hamiltonians)
    return BasisChoice(listed_cost(cluster, needs, radius)._replace(setup_work=0.0, radius=radius), needs, basis)


def _listed_choice(cluster: Cluster, plain_states: float) -> BasisChoice | None:
    invariants = cluster.invariants
    group = group_of(cluster.quench.lattice, invariants) if cluster.takes_orbits else Group(invariants, [])
    try:
        census = census_of(
            group, cluster.hamiltonians, cluster.sides, cluster.seeds, min(MOST_COUNTED, plain_states / LEAST_SAVING)
        )
    except ProofError:  # a term is too wide for a table
        return None
    stays_in_sector = cluster.is_basis and cluster.sides == [()] and census.states < 2 * cluster.seeds.most
    found = cluster.seeds.most if stays_in_sector else census.states
    states = min(found, max(1, len(cluster.sides)) * 1.1 * plain_states / len(group.members))
    needs = ListedNeeds(group, cluster.hamiltonians, cluster.quantities, states, states * census.entries_per_state)
    if not math.isfinite(states) or needs.unfolded > MOST_UNFOLDED:
        return None
    if not all(_can_be_read(group, operator) for operator in needs.read_operators):
        return None
    return BasisChoice(listed_cost(cluster, needs, census.radius), needs)


def _can_be_read(group: Group, operator: Polynomial) -> bool:
    """Its mean over the group can be wider only if a word that changes some sites also depends on others."""
    may_widen = any(len(word) > len(change) > 0 for change, words in moving_words(operator).items() for word in words)
    return fits_tables(group.averaged(operator) if may_widen else operator)


def may_be_listed(quench: Quench) -> bool:
    """A quick test of a whole system. On many sites, it has to conserve a few excitations."""
    count, state = quench.lattice.site_count, quench.state
    if count is None or not isinstance(state, ProductState) or not quench.stays_pure:
        return False
    if count <= MOST_PLAIN_SITES or count > (MOST_SITES_WITH_PAIRS if quench.has_pairs else MOST_SITES):
        return count <= MOST_PLAIN_SITES
    sites = list(quench.lattice.sites())
    supports = Counter(tuple(state.density(site)) for site in sites)
    excited = count - max(many * (len(support) == 1) for support, many in supports.items())
    if excited > count / 2 or math.comb(count, excited) > MOST_COUNTED:
        return False
    return all(modulus_of(part.hamiltonian) == 0 for part in quench.near([sites[count // 2]], 2).parts)


def has_short_list(quench: Quench, quantity: Quantity) -> bool:
    """Say whether few enough states can occur on the whole system."""
    if not may_be_listed(quench):
        return False
    sites = list(quench.lattice.sites())
    cluster = Cluster(quench, sites, quench.near(sites, quench.reach_across(sites)), [quantity])
    return any(choice.cost.amplitudes <= MOST_STATES for choice in basis_choices(cluster))
