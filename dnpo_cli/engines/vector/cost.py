"""The memory and the time that evolving the state of a cluster takes."""

import math
from functools import cached_property

import numpy as np

from dnpo_cli import prices
from dnpo_cli.engines.pacing import MOST_STEPS, Pacing
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.selection_rules import modulus_of
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.sector import Rule, states_in
from dnpo_cli.proof.arithmetic.chebyshev import MAX_PHASE
from dnpo_cli.proof.states.dense_states import only_condition, whole_generator
from dnpo_cli.proof.states.stationary import is_real
from dnpo_cli.proof.time.taylor import vectors_held
from dnpo_cli.proof.vector.cluster import Cluster
from dnpo_cli.proof.vector.ground import MAX_BLOCK

MOST_SUMS = 128
MOST_PHASE = 1e6
"""Over all Chebyshev series together. Beyond it, rounding alone would spoil the interval."""
STEP_PHASE = 6
"""A Taylor step times the bound on the norm of the generator is at most this."""
FEWEST_ORDERS = 6
ORDERS_PER_STEP = 16
COMPLEX_FACTOR = 2.0
ENTRIES_PER_VECTOR = 1.5
"""For each amplitude of a vector that is only added to."""
ENTRIES_PER_READING = 10
ENTRIES_PER_TABLE_ENTRY = 100
CALLS_PER_ORDER = 5
CALLS_TO_SET_UP = 500
BYTES_PER_FACTOR_ENTRY = 12
"""For the Cholesky factor that proves a gap."""


def block_sizes(quench: Quench, condition: Equilibrium) -> np.ndarray:
    sites, dimension = list(quench.lattice.sites()), quench.algebra.dimension
    levels = Rule.of_levels(sites, dimension, 0, modulus_of(whole_generator(quench, condition).hamiltonian))
    return np.bincount(levels.reduced(levels.on(sites, dimension))[states_in(condition.sector, sites, dimension)])


def block_objection(quench: Quench, condition: GroundStates) -> str | None:
    is_large = block_sizes(quench, condition).max() > MAX_BLOCK
    return (
        f"it covers ground states with up to {MAX_BLOCK:,} states for each value of a conserved charge"
        if is_large
        else None
    )


class VectorCost:
    def __init__(self, cluster: Cluster, pacing: Pacing, memory: float, threads: int) -> None:
        self._cluster, self._pacing, self._memory, self._threads = cluster, pacing, memory, threads
        quench, condition = cluster.quench, only_condition(cluster.quench)
        self.is_chebyshev = not (quench.is_driven or quench.has_jumps)
        self.strengths = [
            [(part.norm_inside() if quench.has_jumps else part.inside().one_norm()) / STEP_PHASE for _, part in drives]
            for drives in cluster.local.drives
        ]
        self.preparing_seconds = self._preparing_bytes = 0.0
        if isinstance(condition, GroundStates):
            sizes = block_sizes(quench, condition).astype(float)
            self.preparing_seconds = 0.1 + prices.BLAS_PRODUCT * (sizes**3).sum() / 3 / math.sqrt(threads)
            self._preparing_bytes = BYTES_PER_FACTOR_ENTRY * sizes.max() ** 2
        elif isinstance(condition, GibbsStates):
            self.preparing_seconds = prices.EIGENBASIS * quench.hilbert_dimension**3

    @cached_property
    def _is_real(self) -> bool:
        """Whether the vectors of a first Chebyshev series are."""
        cluster, state = self._cluster, self._cluster.quench.state
        factors = [side[0] for side in cluster.quantities[0].sides if side]
        if not isinstance(state, ProductState) or not all(map(is_real, [*cluster.hamiltonians, *factors])):
            return False
        return not any(value.imag for site in cluster.space.sites for value in state.density(site).values())

    @cached_property
    def _entries_per_amplitude(self) -> float:
        """About how many entries a row of the generator has. Words that move the same sites share one."""
        space, local = self._cluster.space, self._cluster.local
        changes, levels = space.algebra.sz_changes, space.algebra.dimension
        filled = 2 * (1 - 1 / levels) ** 2 if space.modulus == 0 else min(levels - 1, 4)
        entries = 0.0
        for part, hamiltonian in zip(local.parts, self._cluster.hamiltonians, strict=True):
            moved = {tuple(site for site, letter in word if changes[letter]) for word in hamiltonian.terms}
            entries += 2 + filled * len(moved) + 8 * len(part.jumps)
        return entries / len(local.drives)

    def sums(self, times: int) -> int:
        """Return for how many of the times a Chebyshev series keeps its sum. The recurrence takes two more vectors."""
        vectors = (self._memory - self._cluster.memory(0)) / (self._cluster.memory(1) - self._cluster.memory(0) + 1)
        if self._is_real and times <= min(MOST_SUMS, vectors - 1):
            return times
        return max(1, min(times, MOST_SUMS, int(vectors) - 2))

    def memory(self, times: int) -> float:
        vectors = vectors_held(self._cluster.local.schedule)
        if self.is_chebyshev:
            vectors = (sums := self.sums(times)) + (1 if self._is_real and sums == times else 2)
        return max(self._cluster.memory(vectors), self._preparing_bytes)

    def seconds(self, times: np.ndarray, rows: int) -> float:
        cluster, (orders, entries) = self._cluster, self._orders_and_entries(times)
        orders *= 1 + (cluster.evolutions - 1) * COMPLEX_FACTOR * times.sum() / (times[-1] or 1)
        entries = sum(cluster.amplitudes) * (entries * orders + ENTRIES_PER_READING * rows) / self._threads**0.8
        entries += ENTRIES_PER_TABLE_ENTRY * cluster.space.row_count * cluster.words
        entries += ENTRIES_PER_READING * rows * cluster.schmidt_work
        calls = CALLS_TO_SET_UP + CALLS_PER_ORDER * orders * len(cluster.amplitudes)
        return float(prices.ENTRY * entries + prices.CALL * calls)

    def _orders_and_entries(self, times: np.ndarray) -> tuple[float, float]:
        """Return the orders of all series up to the last time, and the entries of one for each amplitude."""
        if not self.is_chebyshev:
            phases = self._pacing.phases(self.strengths)[self._pacing.stops <= times[-1]]
            steps = np.maximum(1, np.ceil(phases)).sum()
            entries = self._entries_per_amplitude + ENTRIES_PER_VECTOR * vectors_held(self._cluster.local.schedule)
            orders = FEWEST_ORDERS * steps + ORDERS_PER_STEP * phases.sum()
            return orders if steps <= MOST_STEPS else math.inf, COMPLEX_FACTOR * entries
        phase, sums = STEP_PHASE * float(self.strengths[0][0]) * float(times[-1]), self.sums(len(times))
        count = max(math.ceil(len(times) / sums), math.ceil(min(phase, MOST_PHASE) / MAX_PHASE))
        orders = phase + count * (5 * (phase / count) ** (1 / 3) + 3)
        entries = self._entries_per_amplitude * (1 if self._is_real and count == 1 else COMPLEX_FACTOR)
        return orders if phase <= MOST_PHASE else math.inf, entries + ENTRIES_PER_VECTOR * (1 + sums) / 2
