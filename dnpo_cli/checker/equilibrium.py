"""Prepares a ground or Gibbs state again, once each part of that is paid for."""

import math
from fractions import Fraction

import numpy as np

from dnpo_cli import ProofError, prices
from dnpo_cli.checker.replay import Allowance
from dnpo_cli.checker.well_formed import check_sites
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.parallel import kernel_threads, one_blas_thread
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.vector.arguments import MOST_SITES, HalvesRecord, TrialStates
from dnpo_cli.proof.vector.ground.factor import FactoredGap
from dnpo_cli.proof.vector.ground.halves import Halves
from dnpo_cli.proof.vector.ground.system import WholeSystem
from dnpo_cli.proof.vector.starts import SeededStart, gibbs_start


def equilibrium_of(quench: Quench, ground: TrialStates | None, allowance: Allowance) -> SeededStart | None:
    """Return None for any other kind of state."""
    if not isinstance(condition := only_condition(quench), GibbsStates | GroundStates):
        return None
    require((quench.lattice.site_count or math.inf) <= MOST_SITES, "its system is too large")
    if isinstance(condition, GibbsStates):
        return gibbs_start(quench, condition)
    if ground is None:
        raise ProofError("it does not say how its initial state is prepared")
    kept = ground.kept or len(ground.energies)
    require(kept <= len(ground.energies), "it keeps more trial states than it has")
    with kernel_threads(allowance.threads) as each:
        system = WholeSystem(quench, each=each)
        vectors = trial_states(system, ground, allowance)
        system.distance(vectors, ground.energies, Fraction(ground.next_level), kept)  # before any dear work
        level = proved_level(quench, system, vectors, ground, allowance)
        return SeededStart(system.keys, vectors[:kept], system.distance(vectors, ground.energies, level, kept))


def proved_level(
    quench: Quench, system: WholeSystem, vectors: np.ndarray, ground: TrialStates, allowance: Allowance
) -> Fraction:
    """Return one below which there are no more levels than these rows."""
    if ground.halves is None:
        return _factored_level(system, vectors, ground.next_level, allowance)
    require(len(vectors) > 0, "two halves need a trial state")
    return level_from_halves(quench, ground.halves, len(vectors), ground.next_level, allowance)


def trial_states(system: WholeSystem, ground: TrialStates, allowance: Allowance) -> np.ndarray:
    products = 2 * sum(ground.lanczos_steps) + len(ground.energies)
    allowance.spend(products * system.product_work / allowance.threads, system.memory(len(ground.energies)))
    if ground.vectors is not None:
        return ground.vectors.values("vectors", len(system.keys), len(ground.energies)).T
    require(len(ground.lanczos_steps) == len(ground.energies), "it does not have one energy for each trial state")
    require(len(ground.energies) <= len(system.keys), "it has more trial states than its sector has states")
    search = system.lanczos()
    with one_blas_thread():  # others would spin on the cores that the products need
        for steps in ground.lanczos_steps:
            search.take(search.search(lambda _: False, steps))
    return np.array(search.found)


def _factored_level(system: WholeSystem, vectors: np.ndarray, level: float, allowance: Allowance) -> Fraction:
    gap = FactoredGap(system)
    sizes, entry_bytes = list(map(len, gap.blocks)), max(vectors.itemsize, gap.matrix.dtype.itemsize)
    products = sum(size**3 for size in sizes) / 3
    allowance.spend(products * prices.BLAS_PRODUCT / prices.ENTRY, 0.7 * entry_bytes * max(sizes) ** 2)
    return gap.proved_level(vectors, level)


def level_from_halves(quench: Quench, record: HalvesRecord, count: int, level: float, allowance: Allowance) -> Fraction:
    check_sites(quench, record.first)
    halves = Halves(WholeSystem(quench), set(record.first))
    seconds = halves.diagonalizing_seconds + halves.seconds(record.pairs)
    allowance.spend(seconds / prices.ENTRY / allowance.threads, halves.memory(record.pairs))
    require(halves.pairs_below(record.cap) <= record.pairs, "more pairs of levels lie below its cap than it says")
    return halves.proved_level(count, level, record.cap)
