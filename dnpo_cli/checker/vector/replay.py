"""Evolves the state of a cluster again, and adds the error at its boundary; see `proof.vector`."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any

from pydantic import model_validator

from dnpo_cli import ProofError, prices
from dnpo_cli.algebra.exact import from_rational_text, rational_text
from dnpo_cli.algebra.spins import Site
from dnpo_cli.checker.equilibrium import equilibrium_of
from dnpo_cli.checker.matrix.version_3 import EarlierDensityReplay
from dnpo_cli.checker.replay import Allowance, Question, Replay, answers_to
from dnpo_cli.checker.well_formed import check_within
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import Map, kernel_threads
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.boundary.driven_cone import cone_of
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime, all_asked, cone_boundary
from dnpo_cli.proof.quantities.functional import Functional
from dnpo_cli.proof.quantities.quantity import watched
from dnpo_cli.proof.quantities.schroedinger import evolve_states
from dnpo_cli.proof.states.dense_states import check_whole_system, only_condition
from dnpo_cli.proof.time.needs import ORDERS_PER_STEP
from dnpo_cli.proof.time.steps import legs_until, read_legs
from dnpo_cli.proof.time.taylor import CHECKED_TAIL, vectors_held
from dnpo_cli.proof.vector.arguments import MOST_PLAIN_SITES, TrialStates, VectorArgument
from dnpo_cli.proof.vector.basis import Basis
from dnpo_cli.proof.vector.chebyshev import phase_rate, series_until
from dnpo_cli.proof.vector.cluster import Cluster, departures_for
from dnpo_cli.proof.vector.compiled import compiled_needs
from dnpo_cli.proof.vector.diagonalized import diagonalizing_needs
from dnpo_cli.proof.vector.ground.factor import MOST_FACTORED_STATES
from dnpo_cli.proof.vector.listed.basis import ListedBasis
from dnpo_cli.proof.vector.listed.needs import ListedNeeds
from dnpo_cli.proof.vector.listed.search import Limits
from dnpo_cli.proof.vector.listed.symmetry import Group, Symmetry

FINEST_TAIL = 1e-18
TAIL_PER_BOUNDARY_ERROR = 1e-6
"""For a recipe that states no tail."""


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
            require(quench.hilbert_dimension <= MOST_FACTORED_STATES, "its system is too large")
            sites = list(quench.lattice.sites())
            reach = quench.reach_across(sites) or 1
        check_within(quench, sites, questions)
        if not isinstance(quench.state, ProductState):
            require(
                isinstance(only_condition(quench), Equilibrium), "it does not say how its initial state is prepared"
            )
            check_whole_system(quench, sites)
        if quench.has_jumps:
            return self._as_density(quench, sites, reach, questions).intervals(quench, questions, allowance)
        local, equilibrium = quench.near(sites, reach), cache(partial(equilibrium_of, quench, self.ground, allowance))

        def evolve(asked: Asked) -> BoundsByTime:
            quantities, times = all_asked(asked), sorted(asked)
            horizon = times[-1] if self.horizon is None else from_rational_text(self.horizon)
            require(times[-1] <= horizon, "its light cone ends too early")
            cone = cone_of(local, watched(quantities), horizon, departures=departures_for(quench, sites, quantities))
            boundary, cluster = cone_boundary(cone, quantities, times), Cluster(quench, sites, local, quantities)
            least_boundary = min(boundary(tau, quantity) for tau in times for quantity in asked[tau])
            tail = max(FINEST_TAIL, TAIL_PER_BOUNDARY_ERROR * float(min(least_boundary, Fraction(1))))
            start = equilibrium()
            with kernel_threads(allowance.threads) as each:
                basis = self._basis(cluster, times, each, allowance)
                steps = cluster.steps(basis, self, CHECKED_TAIL * self.tail if self.tail else tail, each)
                yield from evolve_states(cluster.initial_state(basis, steps, start, each), asked, boundary)

        return answers_to(questions, evolve, "sides")

    def _as_density(
        self, quench: Quench, sites: list[Site], reach: int | None, questions: Sequence[Question]
    ) -> EarlierDensityReplay:
        if self.legs is None or self.tail is None or self.listing is not None:
            raise ProofError("jumps need the steps of a schedule")
        horizon = self.horizon or rational_text(max(tau for _, tau in questions))
        return EarlierDensityReplay(
            sites=sites,
            reach=reach,
            legs=self.legs,
            tail=self.tail,
            ground=self.ground,
            stepping="series",
            horizon=horizon,
        )

    def _basis(self, cluster: Cluster, times: list[Fraction], each: Map, allowance: Allowance) -> Basis:
        """Return it once its steps are paid for."""
        series = series_until(list(map(from_rational_text, self.restarts)), times)
        vectors = vectors_held(cluster.local.schedule) if self.legs else 1 + max(len(stops) for _, stops in series)
        basis, work, memory = (self._listed if self.listing else self._plain)(cluster, vectors, each, allowance)
        legs, trials = read_legs(self.legs or ()), len(self.ground.energies) if self.ground else 1
        if self.stepping != "series" and isinstance(basis, ListedBasis):
            copies = trials * cluster.listed_copies * len(cluster.sides)
            seconds, held = diagonalizing_needs(len(basis.keys), copies, len(times))
            if self.legs is not None:
                needs = compiled_needs(basis, cluster.local, copies)
                seconds, held = needs.of_legs(legs, times, self.stepping == "powers")
            allowance.spend(cluster.evolutions * seconds / prices.ENTRY / allowance.threads, memory + held)
            return basis
        if self.legs is None:
            rate = phase_rate(basis, cluster.hamiltonians[0], cluster.charge_in(basis))
            orders = float(min(rate * times[-1], Fraction(10**30))) + 10 * len(series)
        else:
            orders = ORDERS_PER_STEP * sum(leg.steps for leg in legs_until(legs, times[-1]))
        allowance.spend(cluster.evolutions * orders * (work + 1e5) / allowance.threads, memory)
        return basis

    def _plain(self, cluster: Cluster, vectors: int, each: Map, allowance: Allowance) -> tuple[Basis, float, float]:
        """Return the basis, the work of one order, and the memory."""
        require(len(cluster.sites) <= MOST_PLAIN_SITES, "its cluster is too large")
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
        copies = (len(self.ground.energies) if self.ground else cluster.listed_copies) * len(cluster.sides)
        memory = needs.memory(vectors * copies * min(2, cluster.evolutions))
        allowance.spend(needs.listing_work / allowance.threads, memory)
        limits = Limits(listing.states, listing.entries, "its basis is not closed: more states can occur than it says")
        return ListedBasis(cluster.search(group, limits, each)), copies * needs.product_work, memory
