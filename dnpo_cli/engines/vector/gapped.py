"""One run serves a whole table, and its width is known beforehand."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.bounds import Bound
from dnpo_cli.engines.candidates import Candidate, KnownWidths, candidate
from dnpo_cli.engines.interface import Batch, Budget, RowBounds, Run
from dnpo_cli.engines.pacing import Pacing, Strengths
from dnpo_cli.engines.vector.lanczos import trial_states
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.selection_rules import modulus_of
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.sector import Rule, states_in
from dnpo_cli.proof.arguments import Array
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.arithmetic.word_matrices import sparse_matrix
from dnpo_cli.proof.states.dense_states import only_condition, whole_generator
from dnpo_cli.proof.time.steps import written_legs
from dnpo_cli.proof.vector.arguments import GappedArgument
from dnpo_cli.proof.vector.ground import MAX_BLOCK, MAX_STATES, WholeSystem
from dnpo_cli.solvers.threads import BlasThreads

FEWEST_STATES = 256
"""Up to this, a dense matrix is as quick, and narrower."""
PHASE, STRETCHES, TAIL, ROOM = 5, 4, 1e-13, 2.0
WIDTH = 9e-10
"""About what rounding leaves."""
SECONDS_PER_CUBE, SECONDS_PER_ENTRY, ORDERS, BYTES_PER_ENTRY = 8e-12, 2e-9, 30, 12


def block_sizes(quench: Quench, condition: Equilibrium) -> np.ndarray:
    sites, dimension = list(quench.lattice.sites()), quench.algebra.dimension
    levels = Rule.of_levels(sites, dimension, 0, modulus_of(whole_generator(quench, condition).hamiltonian))
    return np.bincount(levels.reduced(levels.on(sites, dimension))[states_in(condition.sector, sites, dimension)])


def size_objection(quench: Quench, condition: GroundStates) -> str | None:
    states = quench.algebra.dimension ** min(quench.lattice.site_count or 99, 99)
    if states > MAX_STATES or block_sizes(quench, condition).max() > MAX_BLOCK:
        return f"it covers up to {MAX_STATES:,} states, with up to {MAX_BLOCK:,} for each value of a conserved charge"
    return None


class GappedEngine(KnownWidths):
    @staticmethod
    def objection(quench: Quench, operator: Polynomial) -> str | None:
        condition, states = only_condition(quench), quench.algebra.dimension ** min(quench.lattice.site_count or 99, 99)
        if not isinstance(condition, GroundStates) or quench.schedule.has_jumps:
            return "it covers ground states without jumps only"
        return "a dense matrix does better" if states <= FEWEST_STATES else size_objection(quench, condition)

    def __init__(self, batch: Batch[Polynomial]) -> None:
        super().__init__(batch)
        quench, sites = batch.config.quench, list(batch.config.quench.lattice.sites())
        condition = only_condition(quench)
        assert isinstance(condition, GroundStates)
        self._sizes, self._has_run = block_sizes(quench, condition).astype(float), np.zeros(len(batch.times), bool)
        local = quench.near(sites, quench.reach_across(sites) or 1)
        self._strengths: Strengths = [[part.hamiltonian.one_norm() / PHASE for _, part in own] for own in local.drives]
        self._entries = quench.algebra.dimension ** len(sites) * sum(len(part.supports) + 5 for part in local.parts)
        self._pacing = Pacing(quench.schedule, sorted(set(batch.times)), STRETCHES)

    def candidates(self, budget: Budget, is_own_turn: bool) -> Iterator[Candidate]:
        widths = np.where(self._has_run, np.inf, WIDTH * self.batch.sizes)
        rows = self.rows_helped(budget, widths)
        if not len(rows) or BYTES_PER_ENTRY * self._sizes.max() ** 2 > self.batch.memory:
            return
        yield candidate(self._run_for, rows, widths)

    def _run_for(self, rows: np.ndarray) -> Run:
        steps = self._pacing.steps(self._strengths)[self._pacing.stops <= float(self.batch.times[rows[-1]])].sum()
        seconds = 0.1 + SECONDS_PER_CUBE * (self._sizes**3).sum() / math.sqrt(self.batch.threads)
        seconds += SECONDS_PER_ENTRY * self._entries * (ORDERS * steps + len(rows))
        return Run(rows, seconds, partial(self._run, rows))

    def _run(self, rows: np.ndarray, deadline: float) -> Iterator[RowBounds]:
        self._has_run[rows] = True
        try:
            with suppress(TimeoutError):
                yield from self._bounds(rows, partial(clock.check, deadline))
        except ProofError as error:
            self.batch.reasons.append(f"it could not prove the ground states: {error}")

    def _bounds(self, rows: np.ndarray, check_time: partial[None]) -> Iterator[RowBounds]:
        batch, rows_at = self.batch, self.batch.rows_by_time(rows)
        system = WholeSystem(batch.config.quench, sparse_matrix, check_time)
        vectors, energies, next_level = trial_states(system)
        with BlasThreads(batch.threads).for_size(int(self._sizes.max())):
            distance = system.distance(vectors, energies, next_level)
        legs = Pacing(system.local.schedule, list(rows_at), STRETCHES).legs(self._strengths) or []
        recipe = {"energies": energies, "next_level": next_level, "legs": written_legs(legs), "tail": TAIL}
        argument = GappedArgument.model_validate(recipe | {"vectors": Array.of(vectors)}) if batch.keep_proofs else None
        for tau, states in system.evolved(vectors, legs, TAIL):
            operators = {row: batch.operators[batch.operator_of[row]] for row in rows_at.get(tau, ())}
            bounds = {row: system.bounds(own, states, distance, ROOM) for row, own in operators.items()}
            yield [(row, Bound(*own, "cluster", argument=argument)) for row, own in bounds.items()]
