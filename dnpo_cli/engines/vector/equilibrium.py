"""Prepares a ground or Gibbs state on a whole system, once for all its rows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dnpo_cli import ProofError, prices
from dnpo_cli.engines.interface import Batch
from dnpo_cli.engines.vector.cuts import Cut, best_cut
from dnpo_cli.engines.vector.gaps import gap_from_halves
from dnpo_cli.engines.vector.trial_states import Trial, trial_by_lanczos, trial_in_blocks
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.selection_rules import modulus_of
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.parallel import kernel_threads, one_blas_thread
from dnpo_cli.proof.arguments import Array
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.vector.arguments import MOST_SITES, HalvesRecord, TrialStates
from dnpo_cli.proof.vector.ground.factor import MAX_BLOCK, MOST_FACTORED_STATES, FactoredGap
from dnpo_cli.proof.vector.ground.system import MOST_SECTOR_STATES, WholeSystem
from dnpo_cli.proof.vector.starts import SeededStart, gibbs_start
from dnpo_cli.solvers.threads import BlasThreads

FACTORED_UP_TO = 3000
"""For a larger block, two halves are tried first."""
STORED_UP_TO = 2**17
"""A proof with more amplitudes holds the steps of Lanczos in their place."""
LANCZOS_STEPS = 300
THREADED_FROM = 5e5
"""The work of one product."""
SECONDS_PER_EDGE_STATE = 0.02
BYTES_PER_FACTOR_ENTRY = 12
NO_SHORT_CUT = (
    f"it covers ground states with up to {MAX_BLOCK:,} states for each value of a conserved charge, or with up to "
    f"{MOST_SECTOR_STATES:,} in the sector if a short cut leaves two halves that can be diagonalized"
)


class Survey:
    """How large a system is, and which proofs of a gap it allows."""

    def __init__(self, quench: Quench) -> None:
        self.system, self.is_gibbs = WholeSystem(quench), isinstance(only_condition(quench), GibbsStates)

    @classmethod
    def of(cls, quench: Quench) -> Survey:
        if (survey := quench.memo.get(cls)) is None:
            survey = quench.memo[cls] = cls(quench)
        assert isinstance(survey, cls)
        return survey

    @cached_property
    def blocks(self) -> np.ndarray:
        """Their sizes, as far as the sum of all levels tells them apart."""
        system, modulus = self.system, modulus_of(self.system.hamiltonian)
        if system.seeds.most > MOST_FACTORED_STATES:
            return np.array([math.inf])
        sums = sum(system.seeds.packing.levels_of(system.keys, site) for site in range(len(system.seeds.sites)))
        return np.bincount(sums % modulus if modulus else sums).astype(float)

    @cached_property
    def cut(self) -> Cut | None:
        is_wanted = self.blocks.max() > FACTORED_UP_TO and self.system.seeds.most <= MOST_SECTOR_STATES
        return best_cut(self.system) if is_wanted else None

    def objection(self) -> str | None:
        if self.is_gibbs:
            is_large = self.blocks.sum() > MAX_DENSE_SIZE
            return (
                f"it covers this set of states only on a whole system of up to {MAX_DENSE_SIZE:,} states"
                if is_large
                else None
            )
        return None if self.blocks.max() <= MAX_BLOCK or self.cut else NO_SHORT_CUT

    def needs(self, threads: int) -> tuple[float, float]:
        """Return the seconds and the memory."""
        if self.is_gibbs:
            return prices.EIGENBASIS * self.blocks.sum() ** 3, 0.0
        if self.cut is None:
            seconds = prices.BLAS_PRODUCT * float((self.blocks**3).sum()) / 3 / math.sqrt(threads)
            return seconds + 0.05, BYTES_PER_FACTOR_ENTRY * self.blocks.max() ** 2
        seconds = LANCZOS_STEPS * prices.ENTRY * self.system.product_work + prices.EIGENBASIS * self.cut.cubes
        return (seconds + SECONDS_PER_EDGE_STATE * self.cut.edge_states) / threads**0.8, self.system.memory(1)


def equilibrium_objection(quench: Quench) -> str | None:
    """It is for a ground or a Gibbs state."""
    if (quench.lattice.site_count or math.inf) > MOST_SITES:
        return f"it covers this set of states only on a whole system of up to {MOST_SITES:,} sites"
    try:
        return Survey.of(quench).objection()
    except ProofError as error:
        return str(error)


class EquilibriumSource:
    """For any other kind of state, it gives None at no cost."""

    def __init__(self, batch: Batch) -> None:
        self._batch, self._quench = batch, batch.config.quench
        self._is_waiting = isinstance(only_condition(self._quench), Equilibrium)
        self._prepared: tuple[SeededStart | None, TrialStates | None] = None, None

    @property
    def needs(self) -> tuple[float, float]:
        """The seconds and the memory that it still takes."""
        return Survey.of(self._quench).needs(self._batch.threads) if self._is_waiting else (0.0, 0.0)

    def prepared(self, distance: float, deadline: float) -> tuple[SeededStart | None, TrialStates | None]:
        """Return the start, about this near the true one, and its part of the argument."""
        if self._is_waiting:
            survey = Survey.of(self._quench)
            with BlasThreads(self._batch.threads).for_size(int(survey.system.size)):
                if isinstance(condition := only_condition(self._quench), GibbsStates):
                    self._prepared = gibbs_start(self._quench, condition), None
                else:
                    self._prepared = self._ground(distance, deadline)
            self._is_waiting = False
        return self._prepared

    def _ground(self, distance: float, deadline: float) -> tuple[SeededStart, TrialStates]:
        with lowest_states(self._batch, distance, deadline) as (system, trial, level, record):
            distance = system.distance(trial.vectors, trial.energies, level, trial.kept)
            return SeededStart(system.keys, trial.vectors[: trial.kept], distance), record


class LowestStates(NamedTuple):
    system: WholeSystem
    trial: Trial
    level: Fraction
    """It is proved that no more levels lie below it than trial states do."""
    record: TrialStates


@contextmanager
def lowest_states(batch: Batch, distance: float, deadline: float, least: int | None = None) -> Iterator[LowestStates]:
    """The system keeps its threads within this context. `least` is as for `trial_in_blocks`."""
    survey = Survey.of(batch.config.quench)
    with kernel_threads(batch.threads if survey.system.product_work > THREADED_FROM else 1) as each:
        system, proved = WholeSystem(batch.config.quench, deadline, each), None
        if survey.cut is not None:
            try:
                proved = _by_halves(system, survey.cut, distance, least or 1, batch.memory)
            except ProofError:
                if survey.blocks.max() > MAX_BLOCK:
                    raise
        if proved is None:
            trial = trial_in_blocks(gap := FactoredGap(system), deadline, least)
            proved = _with_record(system, trial, gap.proved_level(trial.vectors[: trial.kept], trial.next_level), None)
        yield proved


def _by_halves(system: WholeSystem, cut: Cut, distance: float, least: int, memory: float) -> LowestStates:
    with one_blas_thread():  # others would spin on the cores that the products need
        trial = trial_by_lanczos(system, distance, least)
    memory -= system.memory(count := len(trial.energies))
    return _with_record(system, trial, *gap_from_halves(system, cut.first, count, trial.next_level, memory))


def _with_record(system: WholeSystem, trial: Trial, level: Fraction, halves: HalvesRecord | None) -> LowestStates:
    vectors, energies, next_level, kept, steps = trial
    source = {"lanczos_steps": steps} if steps and vectors.size > STORED_UP_TO else {"vectors": Array.of(vectors.T)}
    fields = {"energies": energies, "next_level": next_level, "halves": halves, "kept": kept or None}
    return LowestStates(system, trial, level, TrialStates.model_validate(source | fields))
