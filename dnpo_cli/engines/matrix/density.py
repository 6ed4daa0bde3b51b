"""Whole density matrices on a cluster: under jumps, or from a steady state."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from dnpo_cli import ProofError, prices
from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.engines.clusters import ROUNDING_ROOM, SHARP_SECONDS, ClusterEngine, ClusterPlan, cluster_objection
from dnpo_cli.engines.interface import Batch, RowBounds
from dnpo_cli.engines.regions import Region
from dnpo_cli.engines.stepping import StepPlan, StepPlanner, disc_radius, preference
from dnpo_cli.engines.vector.equilibrium import THREADED_FROM, EquilibriumSource, equilibrium_objection
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.matrix.arguments import DensityArgument
from dnpo_cli.proof.matrix.cluster import DensityCluster
from dnpo_cli.proof.matrix.listed_generator import ListedGenerator
from dnpo_cli.proof.matrix.needs import doubled_needs, sparse_needs, steady_needs
from dnpo_cli.proof.matrix.steady import MOST_STEADY_STATES
from dnpo_cli.proof.quantities.asked import Boundary
from dnpo_cli.proof.quantities.quantity import Quantity, functional
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.solvers.threads import BlasThreads

MOST_WHOLE_SITES = 32
"""On so many, few excitations or a blockade may leave a short list."""
CALLS_PER_ROW = 10
FINEST_TOLERANCE = 1e-11


class DensityEngine(ClusterEngine):
    shares_whole_system = True

    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        condition = only_condition(quench)
        most_states = MOST_STEADY_STATES if isinstance(condition, SteadyStates) else MAX_DENSE_SIZE
        reason = cluster_objection(quench, quantity, most_states)
        return reason or (equilibrium_objection(quench) if isinstance(condition, Equilibrium) else None)

    def offers_whole(self) -> bool:
        return (self.batch.config.quench.lattice.site_count or math.inf) <= MOST_WHOLE_SITES

    def __init__(self, batch: Batch) -> None:
        self.equilibrium = EquilibriumSource(batch)
        super().__init__(batch)

    def plan(self, region: Region, quantities: list[Quantity]) -> ClusterPlan | None:
        quench, sides = self.batch.config.quench, functional(quantities[0]).sides
        try:
            cluster = DensityCluster(quench, region.sites, region.local, sides)
        except ProofError:
            return None
        plan = _Plan(self, region, cluster)
        return plan if plan.memory(np.zeros(1, int)) <= self.batch.memory else None


def _spread(generator: ListedGenerator) -> Fraction:
    """Return about its spectral radius. Jumps add at most as much as they take away."""
    rates = -generator.drift.diagonal().real.min()
    return generator.scale * Fraction(math.hypot(2 * disc_radius(generator.drift), 3 * rates))


class _Plan:
    def __init__(self, engine: DensityEngine, region: Region, cluster: DensityCluster) -> None:
        self._engine, self._region, self._cluster, batch = engine, region, cluster, engine.batch
        spreads = [list(map(_spread, generators)) for generators in cluster.generators]
        planner = partial(StepPlanner, region.local.schedule, engine.pacing, spreads)
        self._planners: dict[str, StepPlanner] = {}
        self._planners["compiled"] = planner(
            sparse_needs(cluster), math.sqrt(cluster.parts * cluster.pairs.states), True
        )
        if doubled := doubled_needs(cluster):
            threaded = doubled._replace(order_seconds=doubled.order_seconds / math.sqrt(batch.threads))
            self._planners["series"] = planner(threaded, math.sqrt(cluster.parts * math.sqrt(doubled.size)), False)

    def _best(self, rows: np.ndarray, accuracy: float) -> tuple[str, StepPlan]:
        times, memory = np.unique(self._engine.taus[rows]), self._engine.batch.memory
        planned = [(name, planner.best(times, accuracy)) for name, planner in self._planners.items()]
        return min(planned, key=lambda plan: (plan[1].memory > memory, preference(plan[1])))

    def _needs(self, rows: np.ndarray) -> tuple[float, float]:
        engine, batch, cluster = self._engine, self._engine.batch, self._cluster
        is_whole = cluster.needs_whole_state(engine.taus[rows])
        quantities = [functional(batch.quantities[number]) for number in np.unique(batch.quantity_of[rows])]
        parts = [engine.equilibrium.needs, steady_needs(cluster, quantities, is_whole)]
        parts += [self._best(rows, engine.accuracy(rows))[1][:2]] if is_whole else []
        reading = CALLS_PER_ROW * prices.CALL * len(rows)
        return reading + sum(seconds for seconds, _ in parts), max(memory for _, memory in parts)

    def seconds(self, rows: np.ndarray) -> float:
        return self._needs(rows)[0]

    def memory(self, rows: np.ndarray) -> float:
        return self._needs(rows)[1]

    def bounds(self, rows: np.ndarray, boundary: Boundary, accuracy: float, deadline: float) -> Iterator[RowBounds]:
        engine, batch, region, cluster = self._engine, self._engine.batch, self._region, self._cluster
        rows_at, (name, stepping) = batch.rows_by_time(rows), self._best(rows, engine.accuracy(rows))
        planner, times = self._planners[name], list(rows_at)
        sharper = planner.best(np.array(times, float), accuracy)
        stepping = sharper if sharper.seconds < max(SHARP_SECONDS, 3 * stepping.seconds) else stepping
        equilibrium, ground = engine.equilibrium.prepared(engine.accuracy(np.arange(len(engine.taus))), deadline)
        argument = DensityArgument.model_validate(
            planner.recipe(stepping, times)
            | {"sites": region.sites, "reach": region.reach, "stepping": "powers" if stepping.is_periodic else name}
            | {"horizon": rational_text(max(region.horizon, times[-1])), "ground": ground}
            | {"tolerance": max(FINEST_TOLERANCE, accuracy)}
        )
        is_threaded = name == "series" and 10 * cluster.pairs.states**2 > THREADED_FROM
        is_dense = cluster.is_steady or stepping.is_periodic
        blas = BlasThreads(batch.threads).for_size(cluster.pairs.size if is_dense else 1)
        with kernel_threads(batch.threads if is_threaded else 1) as each, blas:
            evolution = cluster.bounds(
                argument, equilibrium, batch.asked(rows), boundary, each, ROUNDING_ROOM, deadline
            )
            for tau, intervals in evolution:
                yield batch.bounds(rows_at[tau], intervals, "cluster", argument)
