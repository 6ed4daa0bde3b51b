"""Whole vectors on a cluster, under a Hamiltonian."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.engines.clusters import (
    ROUNDING_ROOM,
    ClusterEngine,
    ClusterPlan,
    cluster_objection,
    own_states,
    uncovered,
)
from dnpo_cli.engines.interface import Batch, RowBounds
from dnpo_cli.engines.regions import Region
from dnpo_cli.engines.stepping import StepPlan, preference
from dnpo_cli.engines.vector.bases import BasisChoice, basis_choices, has_short_list, may_be_listed, short_choice
from dnpo_cli.engines.vector.cost import VectorCost
from dnpo_cli.engines.vector.equilibrium import THREADED_FROM, EquilibriumSource, equilibrium_objection
from dnpo_cli.engines.vector.options import Option, SeriesOption, ShortOption
from dnpo_cli.errors import bytes_text
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.boundary.departure import Departures
from dnpo_cli.proof.quantities.asked import Boundary
from dnpo_cli.proof.quantities.quantity import Quantity, functional
from dnpo_cli.proof.quantities.schroedinger import evolve_states
from dnpo_cli.proof.vector.arguments import VectorArgument
from dnpo_cli.proof.vector.cluster import Cluster, departures_for, mixed_site_count
from dnpo_cli.proof.vector.listed.basis import SHORT_LIST

MOST_STATES = 2**30
MOST_WHOLE_STATES = 2**20
SHORT_FROM_SECONDS = 0.05
"""If the plain basis takes less time, no other is looked for."""


class VectorEngine(ClusterEngine):
    most_misfits = 8
    shares_whole_system = True

    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        if not isinstance(quench.state, ProductState):
            return uncovered(quench, quantity) or equilibrium_objection(quench)
        is_pure = not mixed_site_count(quench, functional(quantity).sites)
        reason = cluster_objection(quench, quantity, MOST_STATES if is_pure else MAX_DENSE_SIZE)
        return None if reason and has_short_list(quench, quantity) else reason

    def offers_whole(self) -> bool:
        return own_states(self.batch.config.quench) <= MOST_WHOLE_STATES or may_be_listed(self.batch.config.quench)

    def __init__(self, batch: Batch) -> None:
        self.equilibrium = EquilibriumSource(batch)
        super().__init__(batch)

    def departures(self, quantities: list[Quantity]) -> Departures | None:
        quench = self.batch.config.quench
        return departures_for(quench, (), quantities) if quench.stays_pure else None

    def plan(self, region: Region, quantities: list[Quantity]) -> ClusterPlan | None:
        batch, cluster = self.batch, Cluster(self.batch.config.quench, region.sites, region.local, quantities)
        options: list[Option] = [self._series(cluster, choice) for choice in basis_choices(cluster)]
        times, accuracy = np.unique(self.taus), self.accuracy(np.arange(len(self.taus)))
        plain = min((preference(option.stepping(times, 1, accuracy)) for option in options), default=math.inf)
        may_be_short = region.cone.is_closed or cluster.seeds.algebra.dimension ** len(region.sites) <= SHORT_LIST
        if plain > SHORT_FROM_SECONDS and may_be_short and (short := short_choice(cluster)):
            options += [self._series(cluster, short), ShortOption(cluster, short, self.pacing)]
        needed = [max(option.stepping(times[:1], 1, accuracy).memory, self.equilibrium.needs[1]) for option in options]
        fitting = [option for option, memory in zip(options, needed, strict=True) if memory <= batch.memory]
        if options and not fitting and len(region.sites) == cluster.quench.lattice.site_count:
            at_hand = bytes_text(batch.memory)
            batch.reasons.append(f"the whole system would need {bytes_text(min(needed))}, and there are {at_hand}")
        return _Plan(self, region, cluster, fitting) if fitting else None

    def _series(self, cluster: Cluster, choice: BasisChoice) -> SeriesOption:
        cost = VectorCost(cluster, choice.cost, self.pacing, self.batch.memory, self.batch.threads)
        return SeriesOption(cluster, choice, cost)


@dataclass(frozen=True)
class _Plan:
    engine: VectorEngine
    region: Region
    cluster: Cluster
    options: list[Option]

    def _best(self, rows: np.ndarray, accuracy: float) -> tuple[Option, StepPlan]:
        times, memory = np.unique(self.engine.taus[rows]), self.engine.batch.memory
        planned = [(option, option.stepping(times, len(rows), accuracy)) for option in self.options]
        return min(planned, key=lambda plan: (plan[1].memory > memory, preference(plan[1])))

    def seconds(self, rows: np.ndarray) -> float:
        return self.engine.equilibrium.needs[0] + self._best(rows, self.engine.accuracy(rows))[1].seconds

    def memory(self, rows: np.ndarray) -> float:
        return max(self.engine.equilibrium.needs[1], self._best(rows, self.engine.accuracy(rows))[1].memory)

    def bounds(self, rows: np.ndarray, boundary: Boundary, accuracy: float, deadline: float) -> Iterator[RowBounds]:
        engine, batch, cluster, region = self.engine, self.engine.batch, self.cluster, self.region
        rows_at, (option, _) = batch.rows_by_time(rows), self._best(rows, engine.accuracy(rows))
        distance = engine.accuracy(np.arange(len(engine.taus)))
        times, (equilibrium, ground) = list(rows_at), engine.equilibrium.prepared(distance, deadline)
        with kernel_threads(batch.threads if option.choice.cost.product_work > THREADED_FROM else 1) as each:
            basis, listing = option.choice.built(cluster, batch.memory, each, deadline)
            recipe = option.recipe(basis, times, accuracy)
            if cluster.quench.is_driven:
                recipe["horizon"] = rational_text(max(region.horizon, times[-1]))
            argument = VectorArgument(
                sites=list(region.sites), reach=region.reach, ground=ground, listing=listing, **recipe
            )
            steps = cluster.steps(basis, argument, argument.tail or 0.0, each, deadline)
            start = cluster.initial_state(basis, steps, equilibrium, each, ROUNDING_ROOM)
            for tau, intervals in evolve_states(start, batch.asked(rows), boundary, batch.reasons.append):
                yield batch.bounds(rows_at[tau], intervals, "cluster", argument)
