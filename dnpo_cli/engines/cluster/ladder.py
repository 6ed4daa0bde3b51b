"""Ever larger clusters. Their widths are known beforehand, so none is evolved in vain."""

from contextlib import suppress
from functools import partial
from time import perf_counter

from dnpo_cli.engines.cluster.evolution import BYTES_PER_AMPLITUDE, Cluster, evolve_cluster, growing_clusters
from dnpo_cli.engines.enclosure import NotCovered
from dnpo_cli.engines.findings import Finding
from dnpo_cli.engines.interface import Attempt, Request
from dnpo_cli.proof.arguments import MAX_CLUSTER_AMPLITUDES

FIRST_SECONDS = 1.0
GROWTH = 12
"""Each attempt may take this many times as long as the last, so that one cut short loses little."""


class ClusterLadder:
    def __init__(self, request: Request) -> None:
        self.request = request
        self._operator = request.observable
        most = 2 * request.memory / BYTES_PER_AMPLITUDE
        most = min(most, MAX_CLUSTER_AMPLITUDES) if request.keep_proof else most
        self._source = growing_clusters(request.config.quench, self._operator, request.tau, most)
        self._clusters = [next(self._source)]
        self._seconds_per_operation = 1e-9
        self._allowance = FIRST_SECONDS

    def _seconds(self, cluster: Cluster) -> float:
        return 0.01 + self._seconds_per_operation * cluster.operations(self.request.tau)

    def propose(self, width: float, seconds: float) -> Attempt | None:
        target = 0.49 * self.request.width
        while self._allowance < GROWTH * seconds or self._allowance == FIRST_SECONDS:
            allowed = min(self._allowance, 0.8 * seconds)
            self._grow(allowed, target)
            fitting = [
                cluster
                for cluster in self._clusters
                if self._seconds(cluster) <= allowed and cluster.bytes_needed() <= self.request.memory
            ]
            best = min(fitting, key=lambda cluster: max(cluster.boundary_error, target), default=None)
            if best is not None and 2 * best.boundary_error < 0.9 * width:
                return Attempt(self._seconds(best), 2 * best.boundary_error, partial(self._run, best))
            self._allowance *= GROWTH
        return None

    def _grow(self, seconds: float, target: float) -> None:
        with suppress(StopIteration, NotCovered):
            while (
                self._clusters and self._seconds(last := self._clusters[-1]) < seconds and last.boundary_error > target
            ):
                self._clusters.append(next(self._source))

    def _run(self, cluster: Cluster, deadline: float) -> Finding | None:
        request, started = self.request, perf_counter()
        self._clusters = self._clusters[self._clusters.index(cluster) + 1 :]
        with suppress(StopIteration, NotCovered):
            self._clusters = self._clusters or [next(self._source)]
        enclosure = evolve_cluster(request.config.quench, cluster, self._operator, request.tau, deadline)
        if enclosure is None:
            return None
        if cluster.operations(request.tau) > 1e8 and self._allowance > FIRST_SECONDS:  # long enough to time
            self._seconds_per_operation = (perf_counter() - started) / cluster.operations(request.tau)
        if enclosure.error > 2 * cluster.boundary_error:  # rounding has taken over
            self._clusters = []
        self._allowance *= GROWTH
        argument = enclosure.argument if request.keep_proof else None
        return Finding(*enclosure.bounds(), "cluster", argument=argument)
