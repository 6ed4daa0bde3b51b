"""The memory and the time that evolving the state of a cluster takes."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dnpo_cli import prices
from dnpo_cli.engines.pacing import MOST_STEPS, Pacing
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.chebyshev import MAX_PHASE
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.states.stationary import is_real
from dnpo_cli.proof.time.taylor import vectors_held
from dnpo_cli.proof.vector.chebyshev import ORDERS_AT_ONCE
from dnpo_cli.proof.vector.cluster import Cluster
from dnpo_cli.proof.vector.listed.matrix import BLOCK_ENTRIES
from dnpo_cli.proof.vector.listed.needs import ListedNeeds
from dnpo_cli.proof.vector.spectrum import ENTRIES_PER_PATCH

MOST_SUMS = 128
MOST_PHASE = 1e6
"""Over all Chebyshev series together. Beyond it, rounding alone would spoil the interval."""
STEP_PHASE = 6
"""A Taylor step times the bound on the norm of the generator is at most this."""
ROUNDINGS_PER_ORDER = 40
FEWEST_ORDERS = 6
ORDERS_PER_STEP = 16
COMPLEX_FACTOR = 2.0
ENTRIES_PER_VECTOR = 1.5
"""For each amplitude of a vector that is only added to."""
ENTRIES_PER_READING = 10
ENTRIES_PER_TABLE_ENTRY = 100
CALLS_PER_ORDER = 5
CALLS_PER_COEFFICIENT = 0.3
CALLS_PER_SERIES = 10
CALLS_TO_SET_UP = 500
CALLS_TO_LIST = 5000
WORK_PER_AMPLITUDE = 4
VECTORIZED_SHARE = 0.3
PATCH_RADIUS = 0.75
"""What the spectra of patches mostly leave of the one-norm."""


class BasisCost(NamedTuple):
    """Work is in `prices.ENTRY`."""

    amplitudes: float
    """Of all sides together."""
    product_work: float
    """Of one order of all sides, if the vectors are real."""
    reading_work: float
    """Of one row."""
    setup_work: float
    memory: Callable[[float], float]
    """If an evolution holds so many complex vectors."""
    radius: float = 1.0
    """Of the spectrum, over the one-norm."""
    is_one_block: bool = False
    """Then Chebyshev's recurrence runs in compiled code."""


def plain_cost(cluster: Cluster) -> BasisCost:
    """Words that move the same sites share an entry. Those within a row, or between rows, are vectorized."""
    space, local, amplitudes = cluster.space, cluster.local, sum(cluster.amplitudes)
    changes, levels, row_sites = space.algebra.sz_changes, space.algebra.dimension, set(space.row_sites)
    filled = 2 * (1 - 1 / levels) ** 2 if space.modulus == 0 else min(levels - 1, 4)
    work = 0.0
    for hamiltonian in cluster.hamiltonians:
        moved = {tuple(site for site, letter in word if changes[letter]) for word in hamiltonian.terms}
        across = sum(not row_sites.isdisjoint(sites) and not row_sites.issuperset(sites) for sites in moved)
        work += WORK_PER_AMPLITUDE + filled * (VECTORIZED_SHARE * len(moved) + across)
    reading = ENTRIES_PER_READING * (amplitudes + cluster.schmidt_work)
    setup = ENTRIES_PER_TABLE_ENTRY * space.row_count * cluster.words
    radius = PATCH_RADIUS if amplitudes * cluster.words / 8 > ENTRIES_PER_PATCH * len(cluster.sites) else 1.0
    return BasisCost(amplitudes, amplitudes * work / len(local.drives), reading, setup, cluster.memory, radius)


def listed_cost(cluster: Cluster, needs: ListedNeeds, radius: float) -> BasisCost:
    def memory(vectors: float) -> float:
        return needs.memory(vectors * cluster.listed_copies * len(cluster.sides) * min(2, cluster.evolutions))

    sides, setup = (
        cluster.listed_copies * len(cluster.sides),
        needs.listing_work + CALLS_TO_LIST * prices.CALL / prices.ENTRY,
    )
    product = sides * needs.product_work / len(cluster.local.drives)
    return BasisCost(
        sides * needs.states,
        product,
        cluster.listed_copies * needs.reading_work,
        setup,
        memory,
        min(PATCH_RADIUS, radius),
        needs.entries + needs.states < BLOCK_ENTRIES,
    )


class SeriesCost(NamedTuple):
    orders: float
    """Of all series up to the last time."""
    work: float
    """Of one order."""
    calls: float


class VectorCost:
    def __init__(self, cluster: Cluster, basis: BasisCost, pacing: Pacing, memory: float, threads: int) -> None:
        self._cluster, self.basis, self._pacing, self._memory, self._threads = cluster, basis, pacing, memory, threads
        self.is_chebyshev = not cluster.quench.is_driven
        self.strengths = [
            [part.inside().one_norm() / STEP_PHASE for _, part in drives] for drives in cluster.local.drives
        ]

    @cached_property
    def _is_real(self) -> bool:
        """Whether the vectors of a first Chebyshev series are."""
        cluster, state = self._cluster, self._cluster.quench.state
        factors = [side[0] for side in cluster.quantities[0].sides if side]
        if not isinstance(state, ProductState) or not all(map(is_real, [*cluster.hamiltonians, *factors])):
            return False
        return not any(value.imag for site in cluster.sites for value in state.density(site).values())

    def sums(self, times: int) -> int:
        """Return for how many of the times a Chebyshev series keeps its sum. The recurrence takes two more vectors."""
        vectors = (self._memory - self.basis.memory(0)) / (self.basis.memory(1) - self.basis.memory(0) + 1)
        if self._is_real and times <= min(MOST_SUMS, vectors - 1):
            return times
        return max(1, min(times, MOST_SUMS, int(vectors) - 2))

    def memory(self, times: int) -> float:
        vectors = vectors_held(self._cluster.local.schedule)
        if self.is_chebyshev:
            vectors = (sums := self.sums(times)) + (1 if self._is_real and sums == times else 2)
        return self.basis.memory(vectors)

    def rounding(self, tau: float) -> float:
        """Return about what that costs the vector."""
        phase = STEP_PHASE * float(self._pacing.phases(self.strengths)[self._pacing.stops <= tau].sum())
        growth = math.sqrt(min(phase, MAX_PHASE)) if self.is_chebyshev else math.exp(STEP_PHASE) / STEP_PHASE
        return ROUNDINGS_PER_ORDER * ROUNDOFF * phase * self.basis.radius * growth

    def seconds(self, times: np.ndarray, rows: int) -> float:
        cluster, basis = self._cluster, self.basis
        series = self._chebyshev(times, self.quickest_sums(times)) if self.is_chebyshev else self._taylor(times)
        repeats = 1 + (cluster.evolutions - 1) * COMPLEX_FACTOR * times.sum() / (times[-1] or 1)
        other_work = (basis.reading_work * rows + basis.setup_work) / self._threads**0.8
        return float(repeats * self._seconds(series) + prices.ENTRY * other_work + prices.CALL * CALLS_TO_SET_UP)

    def _seconds(self, series: SeriesCost) -> float:
        work = series.work * series.orders / self._threads**0.8
        return prices.ENTRY * work + prices.CALL * series.calls * len(self._cluster.sides)

    def quickest_sums(self, times: np.ndarray) -> int:
        """One long series has the fewest orders. One for each time needs the fewest coefficients."""
        return min(self.sums(len(times)), 1, key=lambda sums: self._seconds(self._chebyshev(times, sums)))

    def _taylor(self, times: np.ndarray) -> SeriesCost:
        phases = self._pacing.phases(self.strengths)[self._pacing.stops <= times[-1]] * self.basis.radius**0.5
        steps = np.maximum(1, np.ceil(phases)).sum()
        vectors = ENTRIES_PER_VECTOR * self.basis.amplitudes * vectors_held(self._cluster.local.schedule)
        orders = FEWEST_ORDERS * steps + ORDERS_PER_STEP * phases.sum() if steps <= MOST_STEPS else math.inf
        return SeriesCost(orders, COMPLEX_FACTOR * (self.basis.product_work + vectors), CALLS_PER_ORDER * orders)

    def _chebyshev(self, times: np.ndarray, sums: int) -> SeriesCost:
        basis, rate = self.basis, STEP_PHASE * float(self.strengths[0][0]) * self.basis.radius
        if not (phase := rate * times[-1]) <= MOST_PHASE:
            return SeriesCost(math.inf, 1.0, 0.0)
        count = max(math.ceil(len(times) / sums), math.ceil(phase / MAX_PHASE))
        orders = phase + count * (5 * (phase / count) ** (1 / 3) + 3)
        work = basis.product_work * (1 if self._is_real and count == 1 else COMPLEX_FACTOR)
        work += ENTRIES_PER_VECTOR * basis.amplitudes * (1 + sums) / 3
        starts = np.concatenate([[0.0], times])[np.arange(len(times)) // sums * sums]
        phases = np.unique(np.minimum(rate * (times - starts), MAX_PHASE).round(6))
        calls = CALLS_PER_COEFFICIENT * (math.e / 2 * phases + 20).sum() + CALLS_PER_SERIES * count
        calls += CALLS_PER_ORDER * orders / (ORDERS_AT_ONCE if basis.is_one_block else 1)
        return SeriesCost(orders, work, calls)
