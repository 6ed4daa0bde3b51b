"""The memory and the time that evolving a cluster takes."""

import math

import numpy as np

from dnpo_cli.engines.cluster.growth import Cluster
from dnpo_cli.proof.chebyshev import MAX_PHASE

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


def most_sums(cluster: Cluster, memory: float, times: int) -> int:
    """Return for how many of the times a series can keep its sum, or 0 if the cluster does not fit.

    The recurrence takes two vectors. They are real only in a first series, and only if the cluster is real.
    """
    sector = cluster.sector
    for_vectors = memory - TABLE_BYTES * sector.row_count * (1 + len(cluster.hamiltonian.terms))
    each_amplitude = for_vectors / sector.size
    if cluster.is_real and times <= MOST_SUMS and 2 * REAL_BYTES + times * COMPLEX_BYTES <= each_amplitude:
        return times
    return max(0, min(times, MOST_SUMS, int(each_amplitude / COMPLEX_BYTES) - 2))


class CostModel:
    def __init__(self, threads: int) -> None:
        self._seconds_per_entry = SECONDS_PER_ENTRY / threads**0.8

    def seconds(self, cluster: Cluster, times: np.ndarray, sums: int) -> float:
        phase, sector = float(cluster.norm) * float(times[-1]), cluster.sector
        if phase > MOST_PHASE:
            return math.inf
        count = max(math.ceil(len(times) / sums), math.ceil(phase / MAX_PHASE))
        orders = phase + count * (5 * (phase / count) ** (1 / 3) + 3)
        entries = cluster.entries_per_amplitude * (1 if cluster.is_real and count == 1 else COMPLEX_FACTOR)
        entries += ENTRIES_PER_SUM * (1 + sums) / 2
        setting_up = 0.01 + SECONDS_PER_TABLE_ENTRY * sector.row_count * len(cluster.hamiltonian.terms)
        evolving = sector.size * (entries * orders + 10 * len(times)) * self._seconds_per_entry
        return setting_up + SECONDS_PER_ORDER * orders + evolving

    def learn(self, expected: float, measured: float) -> None:
        """A short run mostly measures the loading of kernels."""
        if expected > TIMED_FROM_SECONDS:
            self._seconds_per_entry *= measured / expected
