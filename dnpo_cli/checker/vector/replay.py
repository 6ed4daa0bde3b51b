"""Evolves the state of a cluster again, and adds the error at its boundary; see `proof.vector`."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any

from pydantic import model_validator

from dnpo_cli import prices
from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.checker.replay import Allowance, Question, Replay, answers_to
from dnpo_cli.checker.well_formed import check_within
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import Map, kernel_threads
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.boundary.driven_cone import cone_of
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime, all_asked, cone_boundary
from dnpo_cli.proof.quantities.functional import Functional
from dnpo_cli.proof.quantities.quantity import watched
from dnpo_cli.proof.quantities.schroedinger import evolve_states
from dnpo_cli.proof.states.dense_states import check_whole_system
from dnpo_cli.proof.time.steps import legs_until, read_legs
from dnpo_cli.proof.time.taylor import CHECKED_TAIL, vectors_held
from dnpo_cli.proof.vector.arguments import MOST_PLAIN_SITES, TrialStates, VectorArgument
from dnpo_cli.proof.vector.basis import Basis
from dnpo_cli.proof.vector.chebyshev import ChebyshevSteps, phase_rate, series_until
from dnpo_cli.proof.vector.cluster import Cluster, departures_for, equilibrium_start
from dnpo_cli.proof.vector.ground import MAX_DIMENSION, WholeSystem
from dnpo_cli.proof.vector.listed.basis import ListedBasis
from dnpo_cli.proof.vector.listed.needs import ListedNeeds
from dnpo_cli.proof.vector.listed.search import Limits
from dnpo_cli.proof.vector.listed.symmetry import Group, Symmetry
from dnpo_cli.proof.vector.schedule import ScheduleSteps

FINEST_TAIL = 1e-18
TAIL_PER_BOUNDARY_ERROR = 1e-6
"""For a recipe that states no tail."""
ORDERS_PER_STEP = 20


class VectorReplay(VectorArgument, Replay):
    serves_many = takes_fermions = True
    answers = (Functional,)

    @model_validator(mode="before")
    @classmethod
    def _with_nested_trial_states(cls, content: dict[str, Any]) -> dict[str, Any]:
        """Those of `gapped` stand beside its other fields."""
        if content.get("method") != "gapped":
            return content
        ground = {key: value for key, value in content.items() if key in TrialStates.model_fields}
        return {key: value for key, value in content.items() if key not in ground} | {"ground": ground}

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        sites, reach = self.sites, self.reach
        if sites is None:
            require(quench.hilbert_dimension <= MAX_DIMENSION, "its system is too large")
            sites = list(quench.lattice.sites())
            reach = quench.reach_across(sites) or 1
        check_within(quench, sites, questions)
        if not isinstance(quench.state, ProductState):
            check_whole_system(quench, sites)
        local, equilibrium = quench.near(sites, reach), cache(partial(self._equilibrium, quench, allowance))

        def evolve(asked: Asked) -> BoundsByTime:
            quantities, times = all_asked(asked), sorted(asked)
            horizon = times[-1] if self.horizon is None else from_rational_text(self.horizon)
            require(times[-1] <= horizon, "its light cone ends too early")
            cone = cone_of(local, watched(quantities), horizon, departures=departures_for(quench, sites, quantities))
            boundary, cluster = cone_boundary(cone, quantities, times), Cluster(quench, sites, local, quantities)
            least_boundary = min(boundary(tau, quantity) for tau in times for quantity in asked[tau])
            tail = max(FINEST_TAIL, TAIL_PER_BOUNDARY_ERROR * float(min(least_boundary, Fraction(1))))
            with kernel_threads(allowance.threads) as each:
                steps = self._steps(cluster, times, CHECKED_TAIL * self.tail if self.tail else tail, each, allowance)
                yield from evolve_states(cluster.initial_state(steps, equilibrium()), asked, boundary)

        return answers_to(questions, evolve, "sides")

    def _steps(
        self, cluster: Cluster, times: list[Fraction], tail: float, each: Map, allowance: Allowance
    ) -> ChebyshevSteps | ScheduleSteps:
        """Return them once they are paid for."""
        legs = None if self.legs is None else legs_until(read_legs(self.legs), times[-1])
        if legs is None:
            require(not cluster.quench.is_driven, "its method needs a generator that does not depend on time")
            restarts = list(map(from_rational_text, self.restarts))
            all_series = series_until(restarts, times)
            vectors = 1 + max(len(stops) for _, stops in all_series)
        else:
            vectors = vectors_held(cluster.local.schedule)
        basis, work, memory = (self._listed if self.listing else self._plain)(cluster, vectors, each, allowance)
        steps: ChebyshevSteps | ScheduleSteps
        if legs is None:
            steps = ChebyshevSteps(basis, cluster.hamiltonians[0], restarts, tail, each)
            orders = float(phase_rate(basis, steps.hamiltonian, cluster.charge_in(basis)) * times[-1]) + 10 * len(
                all_series
            )
        else:
            steps = ScheduleSteps(basis, cluster.local, legs, tail, each)
            orders = ORDERS_PER_STEP * sum(leg.steps for leg in legs)
        allowance.spend(cluster.evolutions * orders * (work + 1e5) / allowance.threads, memory)
        return steps

    def _plain(self, cluster: Cluster, vectors: int, each: Map, allowance: Allowance) -> tuple[Basis, float, float]:
        """Return the basis, the work of one order, and the memory."""
        require(len(cluster.sites) <= MOST_PLAIN_SITES, "its cluster is too large")
        require(not cluster.quench.has_jumps or cluster.copies <= MAX_DENSE_SIZE, "its cluster is too large")
        copies = len(self.ground.energies) if self.ground else 1
        work = copies * sum(cluster.amplitudes) * (cluster.words / len(cluster.local.drives) / 4 + vectors)
        allowance.spend(work / allowance.threads, memory := cluster.memory(copies * vectors))
        return cluster.space, work, memory

    def _listed(self, cluster: Cluster, vectors: int, each: Map, allowance: Allowance) -> tuple[Basis, float, float]:
        listing = self.listing
        assert listing is not None
        generators = [
            Symmetry(tuple(stated.sites), tuple(stated.levels), tuple(stated.signs)) for stated in listing.symmetries
        ]
        group = Group(cluster.invariants, generators)
        needs = ListedNeeds(group, cluster.hamiltonians, cluster.quantities, listing.states, listing.entries)
        memory = needs.memory(vectors * len(cluster.sides) * min(2, cluster.evolutions))
        allowance.spend(needs.listing_work / allowance.threads, memory)
        limits = Limits(listing.states, listing.entries, "its basis is not closed: more states can occur than it says")
        return ListedBasis(cluster.search(group, limits, each)), len(cluster.sides) * needs.product_work, memory

    def _equilibrium(self, quench: Quench, allowance: Allowance) -> Approximate | None:
        if isinstance(quench.state, ProductState):
            return None
        if self.ground is None:
            return equilibrium_start(quench, None)
        system, ground = WholeSystem(quench), self.ground
        vectors = ground.vectors.values("vectors", len(system.states), len(ground.energies))
        sizes, entry_bytes = list(map(len, system.blocks())), max(vectors.itemsize, system.matrix.dtype.itemsize)
        products = sum(size**3 for size in sizes) / 3
        allowance.spend(products * prices.BLAS_PRODUCT / prices.ENTRY, 0.7 * entry_bytes * max(sizes) ** 2)
        return equilibrium_start(quench, (system, (vectors, ground.energies, ground.next_level)))
