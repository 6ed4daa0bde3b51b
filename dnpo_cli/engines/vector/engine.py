"""Chooses the clusters to evolve. Their widths are known beforehand, so none is evolved in vain."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.engines.bounds import Enclosure
from dnpo_cli.engines.candidates import Candidate, KnownWidths, candidate
from dnpo_cli.engines.interface import Batch, Budget, RowBounds, Run
from dnpo_cli.engines.pacing import Pacing
from dnpo_cli.engines.regions import QUICK_SECONDS, is_small, whole_region
from dnpo_cli.engines.vector.cost import estimated_seconds, most_sums
from dnpo_cli.engines.vector.driven import STRETCHES, DrivenEvolution, strengths_of
from dnpo_cli.engines.vector.evolution import Evolution, SectorWork, Snapshot, series_until
from dnpo_cli.engines.vector.growth import Cluster, cluster_on, growing_clusters
from dnpo_cli.model.quantities.quantity import watched
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arguments import Argument
from dnpo_cli.proof.time.steps import written_legs
from dnpo_cli.proof.vector.arguments import ClusterArgument, DrivenClusterArgument

MOST_OBSERVED_AMPLITUDES = 2**30
WHOLE_STATES = 2**20
"""A system of up to so many is offered whole before any cluster is grown."""
LEAST_PLANNING_SECONDS, FORECAST_PLANNING, OWN_PLANNING = 0.3, 0.05, 0.3
"""Growing the clusters may take this long, or these shares of the time: for a forecast, and when it is our turn."""
TAIL_PER_ERROR, FINEST_TAIL = 1e-3, 1e-16
MARGIN = 1.01
"""Over the boundary error, for the tail of the series."""


@dataclass
class _Known:
    cluster: Cluster
    errors: np.ndarray
    """By row, the boundary error; infinite where the cluster has nothing more to give."""


@dataclass
class _Family:
    """Observables that lie together, and so share their clusters."""

    operators: list[int]
    rows: np.ndarray
    source: Iterator[Cluster] | None
    largest: _Known | None = None
    planning_seconds: float = 0.0


class ClusterEngine(KnownWidths):
    @staticmethod
    def objection(quench: Quench, operator: Polynomial) -> str | None:
        state, sites = quench.state, sites_of(operator.terms)
        if not isinstance(state, ProductState) or quench.schedule.has_jumps or not all(map(state.pure_column, sites)):
            return "it covers pure product states without jumps only"
        if quench.algebra.dimension ** len(sites) > MOST_OBSERVED_AMPLITUDES:
            return "the observable spans too many sites"
        return None

    def __init__(self, batch: Batch[Polynomial]) -> None:
        super().__init__(batch)
        self._times = sorted(set(batch.times))
        self._pacing = Pacing(batch.config.quench.schedule, self._times, STRETCHES)
        self._time_of = np.searchsorted(np.array(self._times, object), np.array(batch.times, object))
        self._taus = np.array([float(tau) for tau in batch.times])
        self._supports = [set(sites_of(operator.terms)) for operator in batch.operators]
        self._floors = np.zeros(len(batch.times))
        """The width that rounding adds, where an evolution has shown it."""
        self._known: list[_Known] = []
        self._families = [self._family(operators) for operators in self._neighbouring_operators()]
        self._whole = self._whole_system()

    def _whole_system(self) -> _Known | None:
        batch, quench = self.batch, self.batch.config.quench
        if not self._families or not is_small(quench, WHOLE_STATES):
            return None
        cluster = cluster_on(quench, whole_region(quench, batch.operators, batch.times[-1]))
        if cluster is None or not cluster.region.cone.is_closed or not most_sums(cluster, batch.memory, 1):
            return None
        whole = self._with_errors(self._families[0], cluster)
        if self._run_for(whole, np.arange(len(batch.times))).seconds <= QUICK_SECONDS:
            self._families = []
        return whole

    def _neighbouring_operators(self) -> list[list[int]]:
        quench = self.batch.config.quench
        groups: list[tuple[set, list[int]]] = []
        for number, support in enumerate(self._supports):
            if self.objection(quench, self.batch.operators[number]) is None:
                group = next((members for reach, members in groups if support <= reach), None)
                if group is None:
                    groups.append((support.union(*map(quench.lattice.neighbours, support)), [number]))
                else:
                    group.append(number)
        return [members for _, members in groups]

    def _family(self, operators: list[int]) -> _Family:
        batch = self.batch
        rows = np.flatnonzero(np.isin(batch.operator_of, operators))
        observables = [batch.operators[number] for number in operators]
        return _Family(operators, rows, growing_clusters(batch.config.quench, observables, batch.times[rows[-1]]))

    def _with_errors(self, family: _Family, cluster: Cluster) -> _Known:
        """A cluster that is the whole system also serves the other families."""
        batch, cone, errors = self.batch, cluster.region.cone, np.full(len(self._taus), np.inf)
        if not cone.is_closed:
            distinct = watched(batch.operators[number] for number in family.operators)
            column_of = {number: distinct.index(batch.operators[number]) for number in family.operators}
            columns = [column_of[number] for number in batch.operator_of[family.rows].tolist()]
            times = self._times[: self._time_of[family.rows[-1]] + 1]
            errors[family.rows] = cone.errors(times)[self._time_of[family.rows], columns]
        else:
            inside = np.array([support.issubset(cluster.sector.sites) for support in self._supports])
            errors[inside[batch.operator_of]] = 0
        return _Known(cluster, errors * batch.sizes)

    def _plan(self, budget: Budget, share: float) -> None:
        for family in self._families:
            rows = family.rows[budget.seconds[family.rows] > 0]
            seconds = max(LEAST_PLANNING_SECONDS, budget.planning_seconds(share, rows))
            if budget.is_imagined:
                seconds = family.planning_seconds + LEAST_PLANNING_SECONDS / len(self._families)
            while family.source is not None and family.planning_seconds < seconds:
                if not self._is_worth_growing(family, rows, budget):
                    break
                started, grown = clock.now(), next(family.source, None)
                is_known = grown is not None and self._whole is not None and grown.region.cone.is_closed
                if grown is None or is_known or not most_sums(grown, self.batch.memory, 1):
                    family.source = None
                else:
                    family.largest = self._with_errors(family, grown)
                    self._known.append(family.largest)
                family.planning_seconds += clock.now() - started

    def _is_worth_growing(self, family: _Family, rows: np.ndarray, budget: Budget) -> bool:
        least = np.min([known.errors[rows] for known in self._known], axis=0, initial=np.inf)
        wanted = np.maximum(self.batch.targets[rows] - self._floors[rows], self._floors[rows] / 10)
        if not np.any(2 * MARGIN * least > wanted):
            return False
        if family.largest is None:
            return True
        estimate = estimated_seconds(family.largest.cluster, self._pacing, self._taus[rows[:1]], 1, self.batch.threads)
        return self.speed.seconds(estimate) < budget.seconds.sum()

    def candidates(self, budget: Budget, is_own_turn: bool) -> Iterator[Candidate]:
        self._plan(budget, OWN_PLANNING if is_own_turn else FORECAST_PLANNING)
        for known in self._known if self._whole is None else [*self._known, self._whole]:
            widths = 2 * MARGIN * known.errors + self._floors
            if not len(rows := self.rows_helped(budget, widths)):
                continue
            if not most_sums(known.cluster, self.batch.memory, len(np.unique(self._taus[rows]))):
                rows = rows[self._taus[rows] == self._taus[rows[-1]]]
            yield candidate(partial(self._run_for, known), rows, widths)

    def _run_for(self, known: _Known, rows: np.ndarray) -> Run:
        times = np.unique(self._taus[rows])
        sums = most_sums(known.cluster, self.batch.memory, len(times)) or 1
        seconds = estimated_seconds(known.cluster, self._pacing, times, sums, self.batch.threads)
        return Run(rows, seconds, partial(self._run, known, rows))

    def _run(self, known: _Known, rows: np.ndarray, deadline: float) -> Iterator[RowBounds]:
        batch, cluster, errors = self.batch, known.cluster, known.errors.copy()
        known.errors[rows] = np.inf
        rows_at = batch.rows_by_time(rows)
        accuracy = max(FINEST_TAIL, TAIL_PER_ERROR * min(1.0, (errors / batch.sizes)[rows].min()))
        with kernel_threads(batch.threads if cluster.sector.size > 2**15 else 1) as each:
            evolution, snapshots, recipe = self._evolution(cluster, list(rows_at), accuracy, deadline, each)
            argument = recipe if batch.keep_proofs else None
            for snapshot in snapshots:
                bounds = []
                for row in rows_at.get(snapshot.tau, ()):
                    inside = evolution.measure(snapshot, batch.operators[batch.operator_of[row]])
                    self._floors[row] = max(0.0, 2 * inside.error - 8 * accuracy * batch.sizes[row])
                    bounds.append((row, Enclosure(inside.value, inside.error + errors[row]).bound("cluster", argument)))
                del snapshot
                yield bounds

    def _evolution(
        self, cluster: Cluster, times: list[Fraction], accuracy: float, deadline: float, each: Callable
    ) -> tuple[SectorWork, Iterator[Snapshot], Argument]:
        sites, region = list(cluster.sector.sites), cluster.region
        if (part := cluster.constant_part) is not None:
            all_series = series_until(times, part.norm, most_sums(cluster, self.batch.memory, len(times)) or 1)
            restarts, evolution = [rational_text(start) for start, _ in all_series[1:]], Evolution(part, each)
            snapshots = evolution.snapshots(all_series, accuracy, deadline)
            return evolution, snapshots, ClusterArgument(sites=sites, restarts=restarts, reach=region.reach)
        legs = Pacing(region.local.schedule, times, STRETCHES).legs(strengths_of(cluster)) or []
        tail, driven = accuracy / max(1, sum(leg.steps for leg in legs)), DrivenEvolution(cluster, each)
        horizon, written = rational_text(max(region.horizon, times[-1])), written_legs(legs)
        recipe = DrivenClusterArgument(sites=sites, reach=region.reach, legs=written, tail=tail, horizon=horizon)
        return driven, driven.snapshots(legs, set(times), tail, deadline), recipe
