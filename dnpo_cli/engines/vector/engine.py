"""Whole vectors on a cluster, under a Hamiltonian. Under jumps, the density matrix takes the place of the vector."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.algebra.spins import Site
from dnpo_cli.engines.clusters import ClusterEngine, ClusterPlan, cluster_objection
from dnpo_cli.engines.interface import Batch, RowBounds
from dnpo_cli.engines.pacing import FEW_STRETCHES, Pacing
from dnpo_cli.engines.regions import Region
from dnpo_cli.engines.vector.bases import BasisChoice, basis_choices, has_short_list, may_be_listed
from dnpo_cli.engines.vector.cost import VectorCost, block_objection
from dnpo_cli.engines.vector.lanczos import trial_states
from dnpo_cli.errors import bytes_text
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arguments import Array
from dnpo_cli.proof.arithmetic.chebyshev import MAX_PHASE
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.boundary.departure import Departures
from dnpo_cli.proof.quantities.asked import Boundary
from dnpo_cli.proof.quantities.quantity import Quantity, functional
from dnpo_cli.proof.quantities.schroedinger import evolve_states
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.time.steps import written_legs
from dnpo_cli.proof.vector.arguments import TrialStates, VectorArgument
from dnpo_cli.proof.vector.basis import Basis
from dnpo_cli.proof.vector.chebyshev import ChebyshevSteps, phase_rate
from dnpo_cli.proof.vector.cluster import Cluster, departures_for, equilibrium_start, mixed_site_count
from dnpo_cli.proof.vector.ground import MAX_DIMENSION, WholeSystem
from dnpo_cli.proof.vector.schedule import ScheduleSteps
from dnpo_cli.solvers.threads import BlasThreads

MOST_STATES = 2**30
THREADED_FROM = 5e5
"""The work of one product."""
TAIL_PER_BOUNDARY_ERROR = 1e-3
FINEST_TAIL = 1e-16
ROUNDING_ROOM = 1.5
"""Errors are stated this much too large, so that a replay on another machine stays inside."""


class VectorEngine(ClusterEngine):
    most_whole_states = 2**20
    most_misfits = 8
    shares_whole_system = True

    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        state, condition = quench.state, only_condition(quench)
        if not isinstance(state, ProductState) and not isinstance(condition, Equilibrium):
            return "it covers product, ground and Gibbs states, and observables and correlators of steady states"
        if isinstance(condition, GroundStates) and not quench.has_jumps:
            return cluster_objection(quench, quantity, MAX_DIMENSION) or block_objection(quench, condition)
        is_pure = isinstance(state, ProductState) and not mixed_site_count(quench, functional(quantity).sites)
        reason = cluster_objection(
            quench, quantity, MOST_STATES if is_pure and not quench.has_jumps else MAX_DENSE_SIZE
        )
        return None if reason and has_short_list(quench, quantity) else reason

    def offers_whole(self) -> bool:
        return super().offers_whole() or may_be_listed(self.batch.config.quench)

    def __init__(self, batch: Batch) -> None:
        self.pacing = Pacing(batch.config.quench.schedule, sorted(set(batch.times)), FEW_STRETCHES)
        self.taus = np.array([float(tau) for tau in batch.times])
        self.equilibrium: tuple[Approximate, TrialStates | None] | None = None
        super().__init__(batch)

    def families(self, numbers: list[int]) -> list[list[int]]:
        """Quantities that lie together share their clusters."""
        lattice, groups = self.batch.config.quench.lattice, list[tuple[set[Site], list[int]]]()
        for number in numbers:
            sites = set(functional(self.batch.quantities[number]).sites)
            if (group := next((members for reach, members in groups if sites <= reach), None)) is None:
                groups.append((sites.union(*map(lattice.neighbours, sites)), [number]))
            else:
                group.append(number)
        return [members for _, members in groups]

    def departures(self, quantities: list[Quantity]) -> Departures | None:
        quench = self.batch.config.quench
        return departures_for(quench, (), quantities) if quench.stays_pure else None

    def plan(self, region: Region, quantities: list[Quantity]) -> ClusterPlan | None:
        cluster = Cluster(self.batch.config.quench, region.sites, region.local, quantities)
        if cluster.copies > MAX_DENSE_SIZE:
            return None
        memory, threads, rows = self.batch.memory, self.batch.threads, np.arange(len(self.taus))
        plans = [
            _Plan(self, region, cluster, choice, VectorCost(cluster, choice.cost, self.pacing, memory, threads))
            for choice in basis_choices(cluster)
        ]
        fitting = [plan for plan in plans if plan.cost.memory(1) <= memory]
        if plans and not fitting and len(region.sites) == cluster.quench.lattice.site_count:
            needed = bytes_text(min(plan.cost.memory(1) for plan in plans))
            self.batch.reasons.append(f"the whole system would need {needed}, and there are {bytes_text(memory)}")
        return min(fitting, key=lambda plan: plan.seconds(rows), default=None)

    def prepare(self, deadline: float) -> tuple[Approximate | None, TrialStates | None]:
        """Return the start of a ground or Gibbs state, and its part of the argument."""
        quench = self.batch.config.quench
        if self.equilibrium is None and not isinstance(quench.state, ProductState):
            ground = record = None
            if isinstance(only_condition(quench), GroundStates):
                system = WholeSystem(quench, deadline)
                vectors, energies, next_level = trial = trial_states(system)
                ground, record = (
                    (system, trial),
                    TrialStates(vectors=Array.of(vectors), energies=energies, next_level=next_level),
                )
            with BlasThreads(self.batch.threads).for_size(int(quench.hilbert_dimension)):
                self.equilibrium = equilibrium_start(quench, ground), record
        return self.equilibrium or (None, None)


@dataclass(frozen=True)
class _Plan:
    engine: VectorEngine
    region: Region
    cluster: Cluster
    choice: BasisChoice
    cost: VectorCost

    def seconds(self, rows: np.ndarray) -> float:
        preparing = 0.0 if self.engine.equilibrium else self.cost.preparing_seconds
        return preparing + self.cost.seconds(np.unique(self.engine.taus[rows]), len(rows))

    def memory(self, rows: np.ndarray) -> float:
        return self.cost.memory(len(np.unique(self.engine.taus[rows])))

    def _strengths(self, basis: Basis) -> list[list[Fraction]]:
        """On a list, a Hamiltonian may be far smaller than its one-norm."""
        if self.choice.needs is None:
            return self.cost.strengths
        magnitudes = (Fraction(basis.multiplier(part, 0).magnitude) for part in self.cluster.hamiltonians)
        return [[strength * next(magnitudes) for strength in segment] for segment in self.cost.strengths]

    def bounds(self, rows: np.ndarray, boundary: Boundary, accuracy: float, deadline: float) -> Iterator[RowBounds]:
        batch, cluster, region = self.engine.batch, self.cluster, self.region
        rows_at, (equilibrium, ground) = batch.rows_by_time(rows), self.engine.prepare(deadline)
        times, tail = list(rows_at), max(FINEST_TAIL, TAIL_PER_BOUNDARY_ERROR * accuracy)
        steps: ChebyshevSteps | ScheduleSteps
        with kernel_threads(batch.threads if self.choice.cost.product_work > THREADED_FROM else 1) as each:
            basis, listing = self.choice.built(cluster, batch.memory, each, deadline)
            if self.cost.is_chebyshev:
                rate = phase_rate(basis, cluster.hamiltonians[0], cluster.charge_in(basis))
                restarts = restarts_for(times, rate, self.cost.sums(len(times)))
                steps = ChebyshevSteps(basis, cluster.hamiltonians[0], restarts, tail, each, deadline)
                recipe: dict[str, Any] = {"restarts": list(map(rational_text, restarts))}
            else:
                legs = Pacing(region.local.schedule, times, FEW_STRETCHES).legs(self._strengths(basis)) or []
                tail /= max(1, sum(leg.steps for leg in legs))
                steps = ScheduleSteps(basis, region.local, legs, tail, each, deadline)
                recipe = {"legs": written_legs(legs), "horizon": rational_text(max(region.horizon, times[-1]))}
            recipe |= {"ground": ground, "listing": listing}
            argument = VectorArgument(sites=list(region.sites), reach=region.reach, tail=tail, **recipe)
            start = cluster.initial_state(steps, equilibrium, ROUNDING_ROOM)
            for tau, intervals in evolve_states(start, batch.asked(rows), boundary, batch.reasons.append):
                yield batch.bounds(rows_at[tau], intervals, "cluster", argument)


def restarts_for(times: Sequence[Fraction], norm: Fraction, most_sums: int) -> list[Fraction]:
    """Cut the sorted times into Chebyshev series. A gap too long for one series gets stops of its own."""
    starts, stops = [Fraction(0)], list[Fraction]()
    for tau in times:
        while len(stops) == most_sums or norm * (tau - starts[-1]) > MAX_PHASE:
            starts.append(stops[-1] if stops else starts[-1] + _short_decimal_below(MAX_PHASE / norm))
            stops = []
        stops.append(tau)
    return [start for start in starts if start]


def _short_decimal_below(value: Fraction) -> Fraction:
    unit = Fraction(10) ** (math.floor(math.log10(value)) - 2)
    return value // unit * unit
