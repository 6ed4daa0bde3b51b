"""Runs at ever lower thresholds, each of which keeps more words. Width and time go as powers of the threshold."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from dnpo_cli import clock, prices
from dnpo_cli.engines.candidates import forecast_of, gain
from dnpo_cli.engines.costs import Power, PowerLaw
from dnpo_cli.engines.interface import Batch, Budget, Forecast, RowBounds, Run

FIRST_THRESHOLD = 1e-3
SECOND_THRESHOLD = 2.5e-4
LAST_THRESHOLD = 1e-22
"""Relative to the size of the observable."""
FIRST_SECONDS = 0.01
LEAST_STEP = 1.3
"""In the threshold."""
USED_SHARE = 0.7
"""Of the time at hand, as a run that is cut short gives nothing for its latest times."""
RETRY_FACTOR = 3
"""A run that was cut short is taken to need this many times as long."""
CALLS_PER_WORD = 10
"""More than a word takes. A short run that took longer was loading kernels."""
HORIZONS = 12


@dataclass(frozen=True)
class Option:
    rows: np.ndarray
    threshold: float
    """That of the next run."""
    seconds: float
    final_widths: np.ndarray
    """After this run and those that should follow it."""
    final_seconds: float


class Thresholds:
    width_power, word_power = Power(0.01, 0.01, 1), Power(-0.3, -math.inf, -0.3)
    """Of the threshold. The time goes as the number of words."""
    first_thresholds, seconds_per_word = (FIRST_THRESHOLD, SECOND_THRESHOLD), CALLS_PER_WORD * prices.CALL
    openings, most_growth = 2, 8
    """So many runs come before any forecast. Then each may take so many times as long as the last."""
    opening_seconds = math.inf
    """Nothing tells how long an opening run takes. It is stopped after this, and later gets several times as long."""
    least_step, last_threshold = LEAST_STEP, LAST_THRESHOLD
    gives_up = False
    """Whether it leaves rows that it would not narrow even if their widths fell in proportion to the threshold."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self._sizes = batch, batch.sizes
        """By row, what thresholds are relative to."""
        self._widths, self._words = (PowerLaw(len(batch.times), power) for power in (self.width_power, self.word_power))
        self._runs, self._seconds, self._least_seconds = np.zeros((3, len(batch.times)))
        """By row: its runs, the time that the last took to reach it, and what a further one needs at least."""
        self._run_of = np.arange(len(batch.times)) if batch.config.quench.is_driven else batch.quantity_of.copy()
        """Rows with the same entry can share a run. Under a schedule, each time needs its own."""

    def _best_options(self, budget: Budget) -> Iterator[Option]:
        """Yield one for each observable. A run up to an earlier time can afford a lower threshold."""
        usable = (budget.seconds > 0) & np.isfinite(self._least_seconds)
        for number in np.unique(self._run_of[usable]):
            rows = np.flatnonzero(usable & (self._run_of == number))
            rows = rows[self._least_seconds[rows] < budget.seconds[rows].sum()]
            if len(new := rows[self._runs[rows] < self.openings]):
                yield self._opening(new)
            elif len(rows):
                counts = np.unique(np.linspace(len(rows), 1, HORIZONS).astype(int))
                options = [option for count in counts if (option := self._option(rows[:count], budget)) is not None]
                if options:
                    yield max(options, key=partial(self._gain, budget))

    def _opening(self, rows: np.ndarray) -> Option:
        last = rows[-1]
        threshold = self._sizes[last] * self.first_thresholds[1 if self._runs[rows].min() else 0]
        seconds = max(FIRST_SECONDS, 3 * self._seconds[last], self._least_seconds[last])
        return Option(rows, threshold, seconds, np.full(len(rows), np.inf), seconds)

    def _option(self, rows: np.ndarray, budget: Budget) -> Option | None:
        """Plan the last run first, so that the one before it does not use up its time."""
        law, last, targets = self._widths, rows[-1], self.batch.targets[rows]
        at_hand, growth = USED_SHARE * budget.seconds[rows].sum(), -self._words.powers[last]
        shortfall = np.log(2 * law.values[rows] / targets) / law.powers[rows]
        wanted = max(math.log(self.least_step), (shortfall + np.log(law.knobs[last] / law.knobs[rows])).max())
        affordable = math.log(at_hand / self._seconds[last]) / growth
        descent = min(wanted, affordable, math.log(law.knobs[last] / (self.last_threshold * self._sizes[last])))
        if descent < math.log(self.least_step) or self._least_seconds[last] > at_hand:
            return None
        stride = math.log(self.most_growth) / growth
        first = descent % stride if descent == affordable else min(descent, stride)
        first = first if first >= math.log(self.least_step) else min(descent, first + stride)
        threshold, final = (law.knobs[last] * math.exp(-down) for down in (first, descent))
        if self.gives_up and (law.values[rows] * final / law.knobs[rows] >= budget.widths[rows]).all():
            return None
        widths = law.at(rows, np.minimum(final, law.knobs[rows]))
        seconds, final_seconds = (self._seconds[last] * math.exp(growth * down) for down in (first, descent))
        return Option(rows, threshold, seconds, np.maximum(widths, targets), final_seconds)

    def _gain(self, budget: Budget, option: Option) -> tuple[float, int]:
        """Where no gain is in sight, the shortest run is the likeliest to find one."""
        gained = gain(self.batch, budget, option.rows, option.final_widths)
        return gained, len(option.rows) if gained else -len(option.rows)

    def forecast(self, budget: Budget) -> Forecast:
        options = self._best_options(budget)
        return forecast_of(((option.rows, option.final_widths, option.final_seconds) for option in options), budget)

    def propose(self, budget: Budget) -> Run | None:
        option = min(self._best_options(budget), key=lambda option: option.seconds, default=None)
        return None if option is None else Run(option.rows, option.seconds, partial(self._run_for_a_while, option))

    def _run_for_a_while(self, option: Option, deadline: float) -> Iterator[RowBounds]:
        if self._runs[option.rows].min() < self.openings:
            deadline = min(deadline, clock.now() + max(self.opening_seconds, 2 * option.seconds))
        yield from self._run(option, deadline)

    def _run(self, option: Option, deadline: float) -> Iterator[RowBounds]:
        """It records each row that it reaches, and those that it misses."""
        raise NotImplementedError

    def record(self, row: int, threshold: float, width: float, words: int, started: float, can_improve: bool) -> None:
        self._widths.record(row, threshold, width)
        self._words.record(row, threshold, words)
        self._seconds[row] = FIRST_SECONDS + min(clock.now() - started, self.seconds_per_word * words)
        self._runs[row] += 1
        if not can_improve:
            self._least_seconds[row] = np.inf

    def record_miss(self, rows: list[int], started: float, deadline: float) -> None:
        if clock.now() >= deadline:
            self._least_seconds[rows] = RETRY_FACTOR * (clock.now() - started)
        else:  # too many steps, or an overflow; a shorter run may still work
            self._least_seconds[rows[len(rows) // 2 :]] = np.inf
