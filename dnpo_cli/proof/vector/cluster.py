"""The state of a cluster of sites under a Hamiltonian or jumps: where it starts, and what its evolution holds."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property, partial

import numpy as np

from dnpo_cli import ProofError, prices
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import LocalSchedule
from dnpo_cli.model.selection_rules import fits_ladder_basis, shared_modulus
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, UNDERFLOW
from dnpo_cli.proof.boundary.departure import Departures
from dnpo_cli.proof.matrix.density import DensityMatrix
from dnpo_cli.proof.matrix.lindblad import lindblad_action
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.quantity import Quantity, functional, watched
from dnpo_cli.proof.quantities.readings import SEVERAL_STATES, State
from dnpo_cli.proof.states.dense_states import Levels, only_condition
from dnpo_cli.proof.states.site_vectors import site_root, site_vector
from dnpo_cli.proof.time.taylor import TaylorSteps
from dnpo_cli.proof.vector.basis import Basis
from dnpo_cli.proof.vector.chebyshev import ChebyshevSteps
from dnpo_cli.proof.vector.ground import WholeSystem
from dnpo_cli.proof.vector.listed.search import Limits, StateSearch
from dnpo_cli.proof.vector.listed.symmetry import Group, Invariants
from dnpo_cli.proof.vector.plain.schmidt import slab_size
from dnpo_cli.proof.vector.plain.space import TABLE_BYTES, Space
from dnpo_cli.proof.vector.schedule import ScheduleSteps
from dnpo_cli.proof.vector.state import VectorSetting

Trial = tuple[np.ndarray, Sequence[float], float]
"""The arguments of `WholeSystem.distance`."""
SCHMIDT_COPIES = 6
"""Of a slab, while it is decomposed."""


def product_start(quench: Quench, basis: Basis, charge: int) -> Approximate:
    """An amplitude of a site is rounded once, and then enters one complex product."""
    state, dimension = quench.state, quench.algebra.dimension
    assert isinstance(state, ProductState)
    factors = [(site_vector if state.pure_column(site) else site_root)(state, site, dimension) for site in basis.sites]
    amplitudes = basis.product_amplitudes([factor.reshape(dimension, -1) for factor in factors], charge)
    return Approximate(amplitudes, 4 * ROUNDOFF * len(factors) + UNDERFLOW)


def mixed_site_count(quench: Quench, sites: Iterable[Site]) -> int:
    """Each doubles its index in the purification of a product state."""
    state = quench.state
    assert isinstance(state, ProductState)
    return 0 if state.is_pure else sum(state.pure_column(site) is None for site in sites)


def equilibrium_start(quench: Quench, ground: tuple[WholeSystem, Trial] | None) -> Approximate:
    """Return the purification of a Gibbs state, or trial states for the ground states, on the whole system."""
    size, condition = int(quench.hilbert_dimension), only_condition(quench)
    if isinstance(condition, GibbsStates):
        require(size <= MAX_DENSE_SIZE, "its system is too large")
        root, distance = Levels(quench, condition).gibbs_root(condition.beta, size)
        return Approximate(np.ascontiguousarray(root.T), distance)
    if ground is None:
        raise ProofError("it does not say how its initial state is prepared")
    system, trial = ground
    amplitudes = np.zeros((trial[0].shape[1], size), trial[0].dtype)
    amplitudes[:, system.states] = trial[0].T
    return Approximate(amplitudes, system.distance(*trial))


class Cluster:
    def __init__(
        self, quench: Quench, sites: Sequence[Site], local: LocalSchedule, quantities: Sequence[Quantity]
    ) -> None:
        """The quantities have the same sides."""
        self.quench, self.local, self.quantities = quench, local, list(map(functional, quantities))
        self.sites, self.sides = sites, list(dict.fromkeys(self.quantities[0].sides))
        self.hamiltonians = [part.inside() for part in local.parts]
        self.is_basis = isinstance(only_condition(quench), GroundStates)
        self.copies = 1.0 if self.is_basis else quench.hilbert_dimension
        if isinstance(quench.state, ProductState) and not quench.has_jumps:
            self.copies = float(quench.algebra.dimension) ** min(99, mixed_site_count(quench, sites))
        elif quench.has_jumps:
            self.copies = float(quench.algebra.dimension) ** min(99, len(sites))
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
        require(self.is_pure_product, "a listed basis needs a pure product state, and no jumps")
        assert isinstance(self.quench.state, ProductState)
        factors = [factor for side in self.sides for factor in side]
        return Invariants(self.quench.algebra, sorted(self.sites), self.quench.state, [*factors, *self.hamiltonians])

    def search(self, group: Group, limits: Limits, each: Map) -> StateSearch:
        search = StateSearch(group, self.hamiltonians, limits, each)
        search.run(self.sides)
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
            amplitudes.append(self.amplitudes[0])  # the initial state, made again
        return float(TABLE_BYTES * words * space.row_count + prices.COMPLEX_BYTES * max(amplitudes, default=0))

    def memory(self, vectors: float) -> float:
        """An evolution holds so many complex vectors. Out of time order, a second one goes back and forth."""
        return self.reading_bytes + prices.COMPLEX_BYTES * vectors * sum(self.amplitudes) * min(2, self.evolutions)

    def charge_in(self, basis: Basis) -> int:
        return self.charge if isinstance(basis, Space) else 0

    def initial_state(
        self, steps: ChebyshevSteps | ScheduleSteps, equilibrium: Approximate | None, room: float = 1
    ) -> Callable[[], State]:
        """`equilibrium` is the start unless that is a product state."""
        charge = self.charge_in(steps.basis)

        def start() -> Approximate:
            if equilibrium is None:
                return product_start(self.quench, steps.basis, charge)
            return Approximate(equilibrium.matrix.copy(), equilibrium.error)

        if not self.quench.has_jumps:
            return VectorSetting(steps.basis, steps, start, charge, self.is_basis, steps.each, room).initial_state
        if not isinstance(steps, ScheduleSteps):
            raise ProofError("jumps need the steps of a schedule")
        amplitudes, distance = start()
        require(not self.is_basis or len(amplitudes) == 1, SEVERAL_STATES)
        density, sites = DensityMatrix.of_purification(Approximate(amplitudes.T, distance)), self.space.sites
        action_in = cache(partial(lindblad_action, self.local, sites, on_states=True))
        taylor = TaylorSteps(self.local.schedule, action_in, steps.tail, steps.deadline)
        return partial(DensityMatrix, self.quench.algebra, sites, taylor, steps.legs, density, room)


def departures_for(quench: Quench, sites: Iterable[Site], quantities: Sequence[Quantity]) -> Departures | None:
    """They sharpen the boundary for a pure product state on which no factor acts, under a constant Hamiltonian."""
    is_plain = isinstance(quench.state, ProductState) and not (quench.is_driven or quench.has_jumps)
    is_served = is_plain and all(isinstance(quantity, Polynomial) for quantity in quantities)
    return Departures(quench) if is_served and not mixed_site_count(quench, sites) else None
