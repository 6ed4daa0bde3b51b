"""The choice among runs whose widths are known before they are made."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dnpo_cli import clock
from dnpo_cli.engines.costs import Speed
from dnpo_cli.engines.interface import Batch, Budget, Forecast, RowBounds, Run
from dnpo_cli.model.states.product import ProductState

USED_SHARE = 0.85
"""Of the time at hand, as a run that is cut short may give nothing."""
LAST_RESORT_SHARE = 2.5
"""Estimates are often off by this much."""
HORIZONS = 12
"""A run that is too long for all its rows is offered up to so many earlier times."""
QUICK_SECONDS = 1.5
QUICK_SHARE = 0.05
COST_STEP = 12
"""A run that takes longer, or a larger share of the time, is preceded by one this many times cheaper. That times the
machine, settles the easy rows, and leaves something if the long run is cut short."""


class Candidate(NamedTuple):
    run: Run
    widths: np.ndarray
    """For the rows of the run."""
    for_rows: Callable[[np.ndarray], Run] | None = None
    """Returns the same run for only some first rows."""


def candidate(run_for: Callable[[np.ndarray], Run], rows: np.ndarray, widths: np.ndarray) -> Candidate:
    """`widths` are for all rows of the batch."""
    return Candidate(run_for(rows), widths[rows], run_for)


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
        fitting = (self._longest_that_fits(offer, budget) for offer in self.candidates(budget, is_own_turn))
        timed = [
            Candidate(replace(run, seconds=self.speed.seconds(run.seconds), run=partial(self._timed, run)), widths)
            for run, widths, _ in filter(None, fitting)
        ]
        return sorted(timed, key=lambda offer: offer.run.seconds)

    def _longest_that_fits(self, whole: Candidate, budget: Budget) -> Candidate | None:
        """A time that is out of reach must not cost the earlier ones their run."""
        is_stoppable = isinstance(self.batch.config.quench.state, ProductState)  # unlike a factorization
        share = LAST_RESORT_SHARE if self.batch.is_last_resort and is_stoppable else USED_SHARE
        rows, at_hand = whole.run.rows, share * np.cumsum(budget.seconds[whole.run.rows])
        if self.speed.seconds(whole.run.seconds) <= at_hand[-1]:
            return whole
        if (
            whole.for_rows is None
            or len(rows) == 1
            or self.speed.seconds(whole.for_rows(rows[:1]).seconds) > at_hand[-1]
        ):
            return None
        for count in np.unique(np.geomspace(1, len(rows) - 1, HORIZONS).round().astype(int))[::-1]:
            if self.speed.seconds((run := whole.for_rows(rows[:count])).seconds) <= at_hand[count - 1]:
                return Candidate(run, whole.widths[:count])
        return None

    def _timed(self, run: Run, deadline: float) -> Iterator[RowBounds]:
        started = clock.now()
        yield from run.run(deadline)
        self.speed.learn(run.seconds, clock.now() - started)

    def forecast(self, budget: Budget) -> Forecast:
        affordable, targets = self._affordable(budget, False), self.batch.targets
        expected = [(run.rows, np.maximum(widths, targets[run.rows]), run.seconds) for run, widths, _ in affordable]
        forecast = forecast_of(expected, budget)
        used = (run for run, *_ in affordable if (forecast.seconds[run.rows] == run.seconds / len(run.rows)).any())
        return replace(forecast, memory=max((run.memory for run in used), default=0.0), is_sure=True)

    def propose(self, budget: Budget) -> Run | None:
        left, chosen = self._affordable(budget, True), None
        quick = min(QUICK_SECONDS, QUICK_SHARE * budget.seconds.sum())
        while left and (chosen is None or chosen.seconds > quick):
            chosen = max(left, key=lambda offer: gain(self.batch, budget, offer.run.rows, offer.widths)).run
            left = [offer for offer in left if offer.run.seconds <= chosen.seconds / COST_STEP]
        return chosen
