"""The state of a cluster of sites under a Hamiltonian: where it starts, and what its evolution holds."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial

from dnpo_cli import ProofError, prices
from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import LocalSchedule
from dnpo_cli.model.selection_rules import fits_ladder_basis, shared_modulus
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.boundary.departure import Departures
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.quantity import Quantity, functional, watched
from dnpo_cli.proof.quantities.readings import State
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.time.steps import read_legs
from dnpo_cli.proof.vector.arguments import VectorArgument
from dnpo_cli.proof.vector.basis import Basis
from dnpo_cli.proof.vector.chebyshev import ChebyshevSteps
from dnpo_cli.proof.vector.compiled import CompiledSteps
from dnpo_cli.proof.vector.diagonalized import DiagonalizedSteps
from dnpo_cli.proof.vector.listed.basis import ListedBasis
from dnpo_cli.proof.vector.listed.search import Limits, StateSearch
from dnpo_cli.proof.vector.listed.seeds import Seeds
from dnpo_cli.proof.vector.listed.symmetry import Group, Invariants
from dnpo_cli.proof.vector.plain.schmidt import slab_size
from dnpo_cli.proof.vector.plain.space import TABLE_BYTES, Space
from dnpo_cli.proof.vector.schedule import ScheduleSteps
from dnpo_cli.proof.vector.starts import SeededStart, product_start, seeded_product
from dnpo_cli.proof.vector.state import VectorSetting, VectorSteps

SCHMIDT_COPIES = 6
"""Of a slab, while it is decomposed."""


def mixed_site_count(quench: Quench, sites: Iterable[Site]) -> int:
    """Each doubles its index in the purification of a product state."""
    state = quench.state
    assert isinstance(state, ProductState)
    return 0 if state.is_pure else sum(state.pure_column(site) is None for site in sites)


class Cluster:
    def __init__(
        self, quench: Quench, sites: Sequence[Site], local: LocalSchedule, quantities: Sequence[Quantity]
    ) -> None:
        """The quantities have the same sides."""
        self.quench, self.local, self.quantities = quench, local, list(map(functional, quantities))
        self.sites, self.sides = sites, list(dict.fromkeys(self.quantities[0].sides))
        self.hamiltonians = [part.inside() for part in local.parts]
        self.is_basis = isinstance(only_condition(quench), GroundStates)
        self.seeds = Seeds.of(quench, sites)
        if isinstance(state := quench.state, ProductState):
            ranks = [
                len(levels)
                for site, levels in zip(self.seeds.sites, self.seeds.supports, strict=True)
                if not state.pure_column(site)
            ]
            self.copies = float(quench.algebra.dimension) ** min(99, len(ranks))
            self.listed_copies = math.prod(map(float, ranks[:99]))
        else:
            self.copies = self.listed_copies = 1.0 if self.is_basis else self.seeds.most
        self.is_pure_product = isinstance(quench.state, ProductState) and self.copies == 1

    @cached_property
    def space(self) -> Space:
        """Its plain basis."""
        state, modulus = self.quench.state, 1
        if self.is_pure_product:
            assert isinstance(state, ProductState)
            modulus = shared_modulus(self.hamiltonians, state, self.sites)
        return Space(self.quench.algebra, self.sites, modulus)

    @cached_property
    def charge(self) -> int:
        """That of the initial state, in the plain basis."""
        if not isinstance(state := self.quench.state, ProductState):
            return 0
        return self.space.reduced(sum(min(state.density(site))[0] for site in self.sites))

    @cached_property
    def invariants(self) -> Invariants:
        """What the symmetries of a listed basis have to keep."""
        state = self.quench.state if isinstance(self.quench.state, ProductState) and self.is_pure_product else None
        factors = [factor for side in self.sides for factor in side]
        return Invariants(self.quench.algebra, sorted(self.sites), state, [*factors, *self.hamiltonians])

    @property
    def takes_orbits(self) -> bool:
        return self.is_pure_product and all(quantity.is_read_on_orbits for quantity in self.quantities)

    def search(self, group: Group, limits: Limits, each: Map) -> StateSearch:
        require(self.takes_orbits or len(group.members) == 1, "its state or its quantity takes no symmetries")
        search = StateSearch(group, self.hamiltonians, limits, each)
        search.run(self.sides, None if self.is_pure_product else self.seeds.keys(limits.states))
        return search

    @cached_property
    def amplitudes(self) -> list[float]:
        """For each side, the most that a vector has."""
        counts = []
        for side in self.sides:
            charges = [self.charge]
            for place, factor in enumerate(side):
                charges = self.space.charges_after(charges, factor if place else self._acting_part(factor))
            counts.append(self.copies * sum(map(self.space.size, charges)))
        return counts

    def _acting_part(self, factor: Polynomial) -> Polynomial:
        """Leave out the words that annihilate the initial state, such as half of X on a spin that is up."""
        state, ladder = self.quench.state, self.quench.algebra.in_ladder_basis
        if self.space.modulus or not all(fits_ladder_basis(self.quench.algebra, word) for word in factor.terms):
            return factor
        assert isinstance(state, ProductState)
        words = [Polynomial.of_word(ladder, word) for word in ladder.rewrite(factor).terms]
        return self.quench.algebra.rewrite(
            Polynomial.total(ladder, (word for word in words if state.expectation(word.adjoint() * word)))
        )

    @cached_property
    def words(self) -> int:
        return sum(len(hamiltonian.terms) for hamiltonian in self.hamiltonians)

    @cached_property
    def evolutions(self) -> int:
        """How often each side goes through the time of a row."""
        return max(1, len(self.quantities[0].sides[0]))

    @cached_property
    def _schmidt_sites(self) -> list[int]:
        """For each quantity that needs Schmidt values, the sites on the side that is kept."""
        counts = [len(quantity.sites) for quantity in self.quantities if quantity.needs_schmidt_values]
        return [min(count, len(self.space.sites) - count) if self.copies == 1 else count for count in counts]

    @cached_property
    def schmidt_work(self) -> float:
        """The amplitudes of the unfolded vector, each counted 4 times, and once more for every 16 Schmidt values."""
        dimension = float(self.space.algebra.dimension)
        unfolded = self.copies * dimension ** len(self.space.sites)
        return max((unfolded * (4 + dimension**kept / 16) for kept in self._schmidt_sites), default=0)

    @cached_property
    def reading_bytes(self) -> float:
        """What the tables and the readings take, beside the vectors that are evolved."""
        space, operators = self.space, [seen for seen in watched(self.quantities) if isinstance(seen, Polynomial)]
        words = self.words + 1 + sum(len(operator.terms) for operator in operators)
        amplitudes = [
            SCHMIDT_COPIES * self.copies * slab_size(space.algebra.dimension, len(self.sites), kept)
            for kept in self._schmidt_sites
        ]
        if not all(isinstance(quantity, Product) or quantity.needs_schmidt_values for quantity in self.quantities):
            amplitudes.append(2 * self.amplitudes[0])  # the initial state again, or a diagonal and its image
        if any(quantity.needs_every_state for quantity in self.quantities):
            amplitudes.append(3 * self.copies * float(space.algebra.dimension) ** len(self.sites))
        return float(TABLE_BYTES * words * space.row_count + prices.COMPLEX_BYTES * max(amplitudes, default=0))

    def memory(self, vectors: float) -> float:
        """An evolution holds so many complex vectors. Out of time order, a second one goes back and forth."""
        return self.reading_bytes + prices.COMPLEX_BYTES * vectors * sum(self.amplitudes) * min(2, self.evolutions)

    def charge_in(self, basis: Basis) -> int:
        return self.charge if isinstance(basis, Space) else 0

    def steps(
        self, basis: Basis, recipe: VectorArgument, tail: float, each: Map, deadline: float = math.inf
    ) -> VectorSteps:
        legs = None if recipe.legs is None else read_legs(recipe.legs)
        require(
            legs is not None or not self.quench.is_driven, "its method needs a generator that does not depend on time"
        )
        if recipe.stepping == "series" and legs is None:
            restarts = list(map(from_rational_text, recipe.restarts))
            return ChebyshevSteps(basis, self.hamiltonians[0], restarts, tail, each, deadline)
        if recipe.stepping == "series" and legs is not None:
            return ScheduleSteps(basis, self.local, legs, tail, each, deadline)
        if not isinstance(basis, ListedBasis) or (legs is None) != (recipe.stepping == "eigenbasis"):
            raise ProofError("its steps do not go with its basis or its legs")
        if legs is None:
            return DiagonalizedSteps(basis, self.hamiltonians[0], deadline)
        return CompiledSteps(basis, self.local, legs, tail, recipe.stepping == "powers", deadline)

    def initial_state(
        self, basis: Basis, steps: VectorSteps, equilibrium: SeededStart | None, each: Map, room: float = 1
    ) -> Callable[[], State]:
        """`equilibrium` is the start unless that is a product state."""
        charge = self.charge_in(basis)
        if equilibrium is None and not self.is_pure_product and isinstance(basis, ListedBasis):
            equilibrium = seeded_product(self.quench, self.seeds)
        start = (
            partial(equilibrium.in_basis, basis) if equilibrium else partial(product_start, self.quench, basis, charge)
        )
        return VectorSetting(basis, steps, start, charge, self.is_basis, each, room).initial_state


def departures_for(quench: Quench, sites: Iterable[Site], quantities: Sequence[Quantity]) -> Departures | None:
    """They sharpen the boundary for a pure product state on which no factor acts, under a constant Hamiltonian."""
    is_plain = isinstance(quench.state, ProductState) and not (quench.is_driven or quench.has_jumps)
    is_served = is_plain and all(isinstance(quantity, Polynomial) for quantity in quantities)
    return Departures(quench) if is_served and not mixed_site_count(quench, sites) else None
