"""The lowest levels of a whole system. One run gives all that doubles can."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from dnpo_cli import ProofError, prices
from dnpo_cli.engines.bounds import widened
from dnpo_cli.engines.candidates import Candidate, KnownWidths
from dnpo_cli.engines.interface import Batch, Budget, RowBounds, Run
from dnpo_cli.engines.vector.equilibrium import Survey, equilibrium_objection, lowest_states
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.quantities.level import EnergyLevel
from dnpo_cli.proof.states.ground_space import MAX_STATES, LevelBounds
from dnpo_cli.proof.vector.arguments import VectorLevelsArgument
from dnpo_cli.proof.vector.ground.levels import all_levels, levels_from_trials
from dnpo_cli.solvers.threads import BlasThreads

DIAGONALIZED_UP_TO = 1024
USUAL_WIDTH = 1e-11
DISTANCE_PER_WIDTH = 3
"""Lanczos' residual is then a small part of the width."""
REPLAY_SHARE = 0.5
REPLAY_ROOM = 1e-15
"""On each side, for the checker's last digits."""


class VectorLevelsEngine(KnownWidths):
    @staticmethod
    def objection(quench: Quench, level: EnergyLevel) -> str | None:
        if (reason := equilibrium_objection(quench)) is not None:
            return reason
        if level.index >= MAX_STATES and Survey.of(quench).system.size > MAX_DENSE_SIZE:
            return f"it covers the lowest {MAX_STATES} levels, and all in a sector of up to {MAX_DENSE_SIZE:,} states"
        return None

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        is_served = [not self.objection(batch.config.quench, level) for level in batch.quantities]
        self._widths = np.where(np.array(is_served)[batch.quantity_of], USUAL_WIDTH, np.inf)

    def candidates(self, budget: Budget, is_own_turn: bool) -> Iterator[Candidate]:
        if not len(rows := self.rows_helped(budget, self._widths)):
            return
        survey, count = Survey.of(self.batch.config.quench), 1 + max(self.batch.quantity(row).index for row in rows)
        seconds, memory = survey.needs(self.batch.threads)
        if is_dense := survey.system.size <= DIAGONALIZED_UP_TO or count > MAX_STATES:
            seconds, memory = prices.EIGENBASIS * survey.system.size**3, 0.0
        run = partial(self._run, rows, None if is_dense else count)
        yield Candidate(Run(rows, seconds, run, memory), self._widths[rows])

    def _run(self, rows: np.ndarray, count: int | None, deadline: float) -> Iterator[RowBounds]:
        batch, survey = self.batch, Survey.of(self.batch.config.quench)
        self._widths[rows] = np.inf
        try:
            with BlasThreads(batch.threads).for_size(int(survey.system.size)):
                levels, argument = self._proved(count, DISTANCE_PER_WIDTH * batch.targets[rows].min(), deadline)
        except (ProofError, TimeoutError) as error:
            batch.reasons.append(f"it could not prove the levels: {str(error) or 'its time ran out'}")
            return
        intervals = (widened(levels.interval(batch.quantity(row).index), REPLAY_SHARE, REPLAY_ROOM) for row in rows)
        yield batch.bounds(rows.tolist(), intervals, "cluster", argument)

    def _proved(self, count: int | None, distance: float, deadline: float) -> tuple[LevelBounds, VectorLevelsArgument]:
        """None stands for all levels."""
        if count is None:
            return all_levels(Survey.of(self.batch.config.quench).system), VectorLevelsArgument()
        with lowest_states(self.batch, min(distance, 1e-3), deadline, count) as (system, trial, level, record):
            counted = trial.kept if record.halves is None else len(trial.energies)
            levels = levels_from_trials(system, trial.vectors, trial.energies, counted, level)
        return levels, VectorLevelsArgument(ground=record, counted=counted)
