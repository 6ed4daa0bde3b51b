"""The memory and the time that evolving a cluster takes."""

import math

import numpy as np

from dnpo_cli.engines.pacing import MOST_STEPS, Pacing
from dnpo_cli.engines.vector.driven import strengths_of
from dnpo_cli.engines.vector.growth import Cluster
from dnpo_cli.proof.arithmetic.chebyshev import MAX_PHASE
from dnpo_cli.proof.time.taylor import vectors_held

REAL_BYTES, COMPLEX_BYTES = 8, 16
TABLE_BYTES = 40
"""For each row and each word, while the tables are built."""
MOST_SUMS = 128
MOST_PHASE = 1e6
"""Over all series together. Beyond it, rounding alone would spoil the interval."""

SECONDS_PER_ENTRY = 0.9e-9
"""On one thread, in real arithmetic."""
COMPLEX_FACTOR = 2.0
ENTRIES_PER_SUM = 1.5
SECONDS_PER_ORDER = 1e-4
SECONDS_PER_TABLE_ENTRY = 1e-7
FEWEST_ORDERS, ORDERS_PER_STEP, ENTRIES_PER_VECTOR = 6, 16, 1.5
"""For a step under a schedule."""


def most_sums(cluster: Cluster, memory: float, times: int) -> int:
    """Return for how many of the times a series can keep its sum, or 0 if the cluster does not fit.

    The recurrence takes two vectors. They are real only in a first series, and only if the cluster is real.
    """
    sector, part = cluster.sector, cluster.constant_part
    each_amplitude = (memory - TABLE_BYTES * sector.row_count * (1 + cluster.words)) / sector.size
    if part is None:
        return times if COMPLEX_BYTES * vectors_held(cluster.region.local.schedule) <= each_amplitude else 0
    if part.is_real and times <= MOST_SUMS and 2 * REAL_BYTES + times * COMPLEX_BYTES <= each_amplitude:
        return times
    return max(0, min(times, MOST_SUMS, int(each_amplitude / COMPLEX_BYTES) - 2))


def estimated_seconds(cluster: Cluster, pacing: Pacing, times: np.ndarray, sums: int, threads: int) -> float:
    if (part := cluster.constant_part) is None:
        phases = pacing.phases(strengths_of(cluster))[pacing.stops <= times[-1]]
        if not (steps := np.maximum(1, np.ceil(phases)).sum()) <= MOST_STEPS:
            return math.inf
        orders = FEWEST_ORDERS * steps + ORDERS_PER_STEP * phases.sum()
        entries = float(np.mean([sum(part.entries_per_amplitude for part in own) for own in cluster.parts]))
        entries = COMPLEX_FACTOR * (entries + ENTRIES_PER_VECTOR * vectors_held(cluster.region.local.schedule))
    else:
        if (phase := float(part.norm) * float(times[-1])) > MOST_PHASE:
            return math.inf
        count = max(math.ceil(len(times) / sums), math.ceil(phase / MAX_PHASE))
        orders = phase + count * (5 * (phase / count) ** (1 / 3) + 3)
        entries = part.entries_per_amplitude * (1 if part.is_real and count == 1 else COMPLEX_FACTOR)
        entries += ENTRIES_PER_SUM * (1 + sums) / 2
    setting_up = 0.01 + SECONDS_PER_TABLE_ENTRY * cluster.sector.row_count * cluster.words
    evolving = cluster.sector.size * (entries * orders + 10 * len(times)) * SECONDS_PER_ENTRY / threads**0.8
    return float(setting_up + SECONDS_PER_ORDER * orders + evolving)
