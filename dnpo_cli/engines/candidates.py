"""The choice among runs whose widths are known before they are made."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dnpo_cli import clock
from dnpo_cli.engines.costs import Speed
from dnpo_cli.engines.interface import Batch, Budget, Forecast, RowBounds, Run

USED_SHARE = 0.85
"""Of the time at hand, as a run that is cut short may give nothing."""
QUICK_SECONDS, QUICK_SHARE, GROWTH = 1.5, 0.05, 12
"""A run that takes longer, or a larger share of the time, is preceded by one this many times cheaper. That times the
machine, settles the easy rows, and leaves something if the long run is cut short."""


class Candidate(NamedTuple):
    run: Run
    widths: np.ndarray
    """For the rows of the run."""


def gain(batch: Batch, budget: Budget, rows: np.ndarray, widths: np.ndarray, least_ratio: float = 1) -> float:
    """Return the e-folds by which these widths narrow their rows, and one more for each row that they finish."""
    ratios = budget.widths[rows] / np.maximum(widths, batch.targets[rows])
    return float(np.log(ratios[ratios > least_ratio]).sum() + np.count_nonzero(widths <= batch.targets[rows]))


def forecast_of(expected: Iterable[tuple[np.ndarray, np.ndarray, float]], budget: Budget) -> Forecast:
    """Each entry has some rows, their widths, and the seconds for all of them. The first wins a tie."""
    widths, seconds = np.full(len(budget.widths), np.inf), budget.seconds.copy()
    for rows, reached, cost in expected:
        better = reached < widths[rows]
        widths[rows[better]], seconds[rows[better]] = reached[better], cost / len(rows)
    return Forecast(widths, seconds)


class KnownWidths:
    """An engine that only has to list its runs, with their widths and an estimate of their seconds."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.speed = batch, Speed()

    def candidates(self, budget: Budget, is_own_turn: bool) -> Iterator[Candidate]:
        raise NotImplementedError

    def rows_helped(self, budget: Budget, widths: np.ndarray) -> np.ndarray:
        is_helped = (widths < 0.9 * budget.widths) | (widths <= self.batch.targets)
        return np.flatnonzero((budget.seconds > 0) & is_helped)

    def _affordable(self, budget: Budget, is_own_turn: bool) -> list[Candidate]:
        found = [
            Candidate(replace(run, seconds=self.speed.seconds(run.seconds), run=partial(self._timed, run)), widths)
            for run, widths in self.candidates(budget, is_own_turn)
            if self.speed.seconds(run.seconds) <= USED_SHARE * budget.seconds[run.rows].sum()
        ]
        return sorted(found, key=lambda candidate: candidate.run.seconds)

    def _timed(self, run: Run, deadline: float) -> Iterator[RowBounds]:
        started = clock.now()
        yield from run.run(deadline)
        self.speed.learn(run.seconds, clock.now() - started)

    def forecast(self, budget: Budget) -> Forecast:
        found, targets = self._affordable(budget, False), self.batch.targets
        return forecast_of(((run.rows, np.maximum(own, targets[run.rows]), run.seconds) for run, own in found), budget)

    def propose(self, budget: Budget) -> Run | None:
        left, chosen = self._affordable(budget, True), None
        quick = min(QUICK_SECONDS, QUICK_SHARE * budget.seconds.sum())
        while left and (chosen is None or chosen.seconds > quick):
            chosen = max(left, key=lambda found: gain(self.batch, budget, found.run.rows, found.widths)).run
            left = [found for found in left if found.run.seconds <= chosen.seconds / GROWTH]
        return chosen
