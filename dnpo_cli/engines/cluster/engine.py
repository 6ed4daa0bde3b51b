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
from dnpo_cli.engines.cluster.cost import CostModel, most_sums
from dnpo_cli.engines.cluster.driven import STAGES, DrivenEvolution, strengths_of
from dnpo_cli.engines.cluster.evolution import Evolution, SectorWork, Snapshot, segments_of
from dnpo_cli.engines.cluster.growth import Cluster, DrivenCluster, growing_clusters
from dnpo_cli.engines.enclosure import Enclosure
from dnpo_cli.engines.interface import Batch, Findings, Outlook, Standing, Step
from dnpo_cli.engines.offers import Offer, next_step, offer, outlook_of, rows_helped
from dnpo_cli.engines.pacing import Pacing
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arguments import Argument
from dnpo_cli.proof.boundary.driven_cone import Cone
from dnpo_cli.proof.checker.methods.cluster import ClusterArgument
from dnpo_cli.proof.checker.methods.driven_cluster import DrivenClusterArgument
from dnpo_cli.proof.time.steps import written_legs

MOST_OBSERVED_AMPLITUDES = 2**30
LEAST_PLANNING_SECONDS, OUTLOOK_PLANNING, OWN_PLANNING = 0.3, 0.05, 0.3
"""Growing the clusters may take this long, or these shares of the time: for an outlook, and when it is our turn."""
TAIL_PER_ERROR, FINEST_TAIL = 1e-3, 1e-16
MARGIN = 1.01
"""Over the boundary error, for the tail of the series."""


@dataclass
class _Candidate:
    cluster: Cluster | DrivenCluster
    errors: np.ndarray
    """By row, the boundary error; infinite where the cluster has nothing more to give."""


@dataclass
class _Family:
    """Observables that lie together, and so share their clusters."""

    operators: list[int]
    rows: np.ndarray
    source: Iterator[tuple[Cluster | DrivenCluster, Cone]] | None
    largest: _Candidate | None = None
    planning_seconds: float = 0.0


class ClusterLadder:
    @staticmethod
    def objection(quench: Quench, operator: Polynomial) -> str | None:
        state = quench.state
        if not isinstance(state, ProductState) or quench.schedule.has_jumps:
            return "it covers pure product states without jumps only"
        sites = sites_of(operator.terms)
        if not all(state.pure_column(site) for site in sites):
            return "it covers pure product states only"
        if quench.algebra.dimension ** len(sites) > MOST_OBSERVED_AMPLITUDES:
            return "the observable spans too many sites"
        return None

    def __init__(self, batch: Batch) -> None:
        self.batch, self._costs = batch, CostModel(batch)
        self._times = sorted(set(batch.times))
        self._time_of = np.searchsorted(np.array(self._times, object), np.array(batch.times, object))
        self._taus = np.array([float(tau) for tau in batch.times])
        self._supports = [set(sites_of(operator.terms)) for operator in batch.operators]
        self._floors = np.zeros(len(batch.times))
        """The width that rounding adds, where an evolution has shown it."""
        self._candidates: list[_Candidate] = []
        self._families = [self._family(operators) for operators in self._neighbouring_operators()]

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

    def _candidate(self, family: _Family, cluster: Cluster | DrivenCluster, cone: Cone) -> _Candidate:
        """A cluster that is the whole system also serves the other families."""
        batch, errors = self.batch, np.full(len(self._taus), np.inf)
        if not cone.is_closed:
            columns = np.searchsorted(family.operators, batch.operator_of[family.rows])
            times = self._times[: self._time_of[family.rows[-1]] + 1]
            errors[family.rows] = cone.errors(times)[self._time_of[family.rows], columns]
        else:
            inside = np.array([support.issubset(cluster.sector.sites) for support in self._supports])
            errors[inside[batch.operator_of]] = 0
        return _Candidate(cluster, errors * batch.sizes)

    def _plan(self, standing: Standing, share: float) -> None:
        for family in self._families:
            rows = family.rows[standing.seconds[family.rows] > 0]
            seconds = standing.seconds[rows].sum()
            while family.source is not None and family.planning_seconds < max(LEAST_PLANNING_SECONDS, share * seconds):
                if not self._is_worth_growing(family, rows, standing):
                    break
                started, grown = clock.now(), next(family.source, None)
                if grown is None or not most_sums(grown[0], self.batch.memory, 1):
                    family.source = None
                else:
                    family.largest = self._candidate(family, *grown)
                    self._candidates.append(family.largest)
                family.planning_seconds += clock.now() - started

    def _is_worth_growing(self, family: _Family, rows: np.ndarray, standing: Standing) -> bool:
        least = np.min([candidate.errors[rows] for candidate in self._candidates], axis=0, initial=np.inf)
        wanted = np.maximum(self.batch.targets[rows] - self._floors[rows], self._floors[rows] / 10)
        if not np.any(2 * MARGIN * least > wanted):
            return False
        if family.largest is None:
            return True
        return self._costs.seconds(family.largest.cluster, self._taus[rows[:1]], 1) < standing.seconds.sum()

    def _offers(self, standing: Standing) -> Iterator[Offer]:
        for candidate in self._candidates:
            widths = 2 * MARGIN * candidate.errors + self._floors
            if not len(rows := rows_helped(self.batch, standing, widths)):
                continue
            times = np.unique(self._taus[rows])
            if not (sums := most_sums(candidate.cluster, self.batch.memory, len(times))):
                rows, times, sums = rows[self._taus[rows] == times[-1]], times[-1:], 1
            seconds = self._costs.seconds(candidate.cluster, times, sums)
            yield from offer(
                self.batch, standing, widths, Step(rows, seconds, partial(self._run, candidate, rows, seconds))
            )

    def outlook(self, standing: Standing) -> Outlook:
        self._plan(standing, OUTLOOK_PLANNING)
        return outlook_of(self._offers(standing), standing)

    def propose(self, standing: Standing) -> Step | None:
        self._plan(standing, OWN_PLANNING)
        return next_step(self._offers(standing), standing)

    def _run(self, candidate: _Candidate, rows: np.ndarray, expected: float, deadline: float) -> Iterator[Findings]:
        batch, cluster, errors = self.batch, candidate.cluster, candidate.errors.copy()
        candidate.errors[rows] = np.inf
        rows_at = batch.rows_by_time(rows)
        accuracy = max(FINEST_TAIL, TAIL_PER_ERROR * min(1.0, (errors / batch.sizes)[rows].min()))
        started = clock.now()
        with kernel_threads(batch.threads if cluster.sector.size > 2**15 else 1) as each:
            evolution, snapshots, recipe = self._evolution(cluster, list(rows_at), accuracy, deadline, each)
            argument = recipe if batch.keep_proofs else None
            for snapshot in snapshots:
                findings = []
                for row in rows_at.get(snapshot.tau, ()):
                    inside = evolution.measure(snapshot, batch.operators[batch.operator_of[row]])
                    self._floors[row] = max(0.0, 2 * inside.error - 8 * accuracy * batch.sizes[row])
                    findings.append(
                        (row, Enclosure(inside.value, inside.error + errors[row]).finding("cluster", argument))
                    )
                del snapshot
                yield findings
        self._costs.learn(expected, clock.now() - started)

    def _evolution(
        self, cluster: Cluster | DrivenCluster, times: list[Fraction], accuracy: float, deadline: float, each: Callable
    ) -> tuple[SectorWork, Iterator[Snapshot], Argument]:
        sites = list(cluster.sector.sites)
        if isinstance(cluster, Cluster):
            segments = segments_of(times, cluster.norm, most_sums(cluster, self.batch.memory, len(times)) or 1)
            restarts, evolution = [rational_text(start) for start, _ in segments[1:]], Evolution(cluster, each)
            snapshots = evolution.snapshots(segments, accuracy, deadline)
            return evolution, snapshots, ClusterArgument(sites=sites, restarts=restarts, reach=cluster.reach)
        legs = Pacing(cluster.schedule, times, STAGES).legs(strengths_of(cluster)) or []
        tail, driven = accuracy / max(1, sum(leg.steps for leg in legs)), DrivenEvolution(cluster, each)
        horizon = rational_text(max(cluster.horizon, times[-1]))
        recipe = DrivenClusterArgument(
            sites=sites, reach=cluster.reach, legs=written_legs(legs), tail=tail, horizon=horizon
        )
        return driven, driven.snapshots(legs, set(times), tail, deadline), recipe


LADDER = ClusterLadder
