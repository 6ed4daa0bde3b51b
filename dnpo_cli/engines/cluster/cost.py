"""The memory and the time that evolving a cluster takes."""

import math
from functools import cached_property

import numpy as np

from dnpo_cli.engines.cluster.driven import STAGES, strengths_of
from dnpo_cli.engines.cluster.growth import Cluster, DrivenCluster
from dnpo_cli.engines.interface import Batch
from dnpo_cli.engines.pacing import MOST_STEPS, Pacing
from dnpo_cli.proof.arithmetic.chebyshev import MAX_PHASE
from dnpo_cli.proof.time.taylor import vectors_held

REAL_BYTES, COMPLEX_BYTES = 8, 16
TABLE_BYTES = 40
"""For each row and each word, while the tables are built."""
MOST_SUMS = 128
MOST_PHASE = 1e6
"""Over all series together. Beyond it, rounding alone would spoil the interval."""

SECONDS_PER_ENTRY = 0.9e-9
"""On one thread, in real arithmetic. It is corrected by the first long evolution."""
COMPLEX_FACTOR = 2.0
ENTRIES_PER_SUM = 1.5
SECONDS_PER_ORDER = 1e-4
SECONDS_PER_TABLE_ENTRY = 1e-7
TIMED_FROM_SECONDS = 0.8
FEWEST_ORDERS, ORDERS_PER_STEP, ENTRIES_PER_VECTOR = 6, 16, 1.5
"""For a step under a schedule."""


def most_sums(cluster: Cluster | DrivenCluster, memory: float, times: int) -> int:
    """Return for how many of the times a series can keep its sum, or 0 if the cluster does not fit.

    The recurrence takes two vectors. They are real only in a first series, and only if the cluster is real.
    """
    sector = cluster.sector
    for_vectors = memory - TABLE_BYTES * sector.row_count * (1 + cluster.words)
    each_amplitude = for_vectors / sector.size
    if isinstance(cluster, DrivenCluster):
        return times if COMPLEX_BYTES * vectors_held(cluster.schedule) <= each_amplitude else 0
    if cluster.is_real and times <= MOST_SUMS and 2 * REAL_BYTES + times * COMPLEX_BYTES <= each_amplitude:
        return times
    return max(0, min(times, MOST_SUMS, int(each_amplitude / COMPLEX_BYTES) - 2))


class CostModel:
    def __init__(self, batch: Batch) -> None:
        self._seconds_per_entry = SECONDS_PER_ENTRY / batch.threads**0.8
        self._batch = batch

    @cached_property
    def _pacing(self) -> Pacing:
        return Pacing(self._batch.config.quench.schedule, sorted(set(self._batch.times)), STAGES)

    def _driven_seconds(self, cluster: DrivenCluster, tau: float) -> float:
        pacing, held = self._pacing, vectors_held(cluster.schedule)
        phases = pacing.phases(strengths_of(cluster))[pacing.stops <= tau]
        if not (steps := np.maximum(1, np.ceil(phases)).sum()) <= MOST_STEPS:
            return math.inf
        orders = FEWEST_ORDERS * steps + ORDERS_PER_STEP * phases.sum()
        entries = np.mean([sum(part.entries_per_amplitude for part in own) for own in cluster.parts])
        entries = COMPLEX_FACTOR * (entries + ENTRIES_PER_VECTOR * held)
        setting_up = 0.01 + SECONDS_PER_TABLE_ENTRY * cluster.sector.row_count * cluster.words
        return float(
            setting_up + orders * (SECONDS_PER_ORDER + cluster.sector.size * entries * self._seconds_per_entry)
        )

    def seconds(self, cluster: Cluster | DrivenCluster, times: np.ndarray, sums: int) -> float:
        if isinstance(cluster, DrivenCluster):
            return self._driven_seconds(cluster, times[-1])
        phase, sector = float(cluster.norm) * float(times[-1]), cluster.sector
        if phase > MOST_PHASE:
            return math.inf
        count = max(math.ceil(len(times) / sums), math.ceil(phase / MAX_PHASE))
        orders = phase + count * (5 * (phase / count) ** (1 / 3) + 3)
        entries = cluster.entries_per_amplitude * (1 if cluster.is_real and count == 1 else COMPLEX_FACTOR)
        entries += ENTRIES_PER_SUM * (1 + sums) / 2
        setting_up = 0.01 + SECONDS_PER_TABLE_ENTRY * sector.row_count * cluster.words
        evolving = sector.size * (entries * orders + 10 * len(times)) * self._seconds_per_entry
        return setting_up + SECONDS_PER_ORDER * orders + evolving

    def learn(self, expected: float, measured: float) -> None:
        """A short run mostly measures the loading of kernels."""
        if expected > TIMED_FROM_SECONDS:
            self._seconds_per_entry *= measured / expected
