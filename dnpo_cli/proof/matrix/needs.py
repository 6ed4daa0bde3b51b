"""The time and the memory of a density matrix, for a plan and for the checker's allowance."""

import math
from collections.abc import Sequence

from dnpo_cli import prices
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.matrix.cluster import DensityCluster
from dnpo_cli.proof.matrix.doubled import doubled_words
from dnpo_cli.proof.matrix.potentials import KRYLOV_ENTRIES, MOST_ITERATIONS, is_factored
from dnpo_cli.proof.quantities.functional import Functional
from dnpo_cli.proof.time.needs import BYTES_TO_BUILD, StepNeeds
from dnpo_cli.proof.time.taylor import vectors_held
from dnpo_cli.proof.vector.listed.moves import moving_words

BYTES_PER_PAIR = 100
"""For its place, and for the complex matrices from which an evolution starts."""
WORK_PER_PAIR = 8
WORK_PER_MOVE = 0.5
CALLS_PER_ORDER = 10
CALLS_PER_WORD = 3
USUAL_ITERATIONS = 80
PRODUCTS_PER_ITERATION = 16
"""Real products of whole matrices."""


def sparse_needs(cluster: DensityCluster) -> StepNeeds:
    entries = sum(generator.entries_on(cluster.pairs) for generators in cluster.generators for generator in generators)
    needs = StepNeeds.compiled(cluster.local.schedule, cluster.pairs.size, cluster.parts, entries)
    return needs._replace(memory=needs.memory + BYTES_PER_PAIR * cluster.pairs.states**2)


def doubled_needs(cluster: DensityCluster) -> StepNeeds | None:
    """None means that the plain basis has too many states."""
    local, levels = cluster.local, cluster.quench.algebra.dimension
    if (states := levels ** len(local.region)) > MAX_DENSE_SIZE:
        return None
    moves = sum(2 * len(moving_words(part.inside())) + len(part.jumps_inside()) for part in local.parts)
    vectors = vectors_held(local.schedule)
    work = (WORK_PER_PAIR * len(local.parts) + WORK_PER_MOVE * moves) / len(local.drives) + vectors / 2
    order_seconds = CALLS_PER_ORDER * prices.CALL + prices.ENTRY * work * states**2
    setup_seconds = CALLS_PER_WORD * prices.CALL * sum(map(doubled_words, local.parts))
    memory = (BYTES_PER_PAIR + prices.REAL_BYTES * cluster.parts * vectors) * states**2
    return StepNeeds(states**2, cluster.parts, order_seconds, setup_seconds, memory)


def steady_needs(cluster: DensityCluster, quantities: Sequence[Functional], is_whole: bool) -> tuple[float, float]:
    """Return the seconds and the memory of solving for a steady state, as if every pair took part."""
    if not cluster.is_steady:
        return 0.0, 0.0
    states, kinds = len(cluster.basis.keys), cluster.quench.kinds
    parts = [asked.sites if asked.needs_schmidt_values else () for asked in quantities]
    counts = [math.prod(kinds.at(site).dimension for site in sites) ** 2 for sites in parts]
    pairs, operators = states**2, states**2 if is_whole else sum(counts)
    memory = BYTES_TO_BUILD * pairs * (5 + 2 * len(cluster.basis.sites))
    if is_factored(pairs, operators if is_whole else max(counts)):
        return prices.BLAS_PRODUCT * pairs**2 * (pairs / 3 + operators), memory + prices.REAL_BYTES * pairs**2
    iteration = PRODUCTS_PER_ITERATION * prices.BLAS_PRODUCT * states**3 + USUAL_ITERATIONS * prices.ENTRY * pairs
    krylov = prices.REAL_BYTES * min(KRYLOV_ENTRIES, MOST_ITERATIONS * pairs)
    return operators * USUAL_ITERATIONS * iteration, memory + krylov
