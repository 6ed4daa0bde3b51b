"""Operator propagation at ever lower thresholds. Width and time are extrapolated as powers of the threshold."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.interface import Batch, Findings, Outlook, Standing, Step
from dnpo_cli.engines.pauli.driven import propagation
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState

FIRST_THRESHOLD, SECOND_THRESHOLD, LAST_THRESHOLD = 1e-3, 2.5e-4, 1e-22
"""Relative to the size of the observable."""
FIRST_SECONDS = 0.01
MOST_GROWTH = 8
"""In time, from one run to the next."""
LEAST_STEP = 1.3
"""In the threshold."""
USED_SHARE = 0.7
"""Of the time at hand, as a run that is cut short gives nothing for its latest times."""
RETRY_FACTOR = 3
"""A run that was cut short is taken to need this many times as long."""
SECONDS_PER_WORD = 2e-4
"""More than a word takes. A short run that took longer was loading kernels."""
HORIZONS = 12


@dataclass
class _Record:
    """What the last two runs have shown. Arrays are by row."""

    runs: np.ndarray
    threshold: np.ndarray
    width: np.ndarray
    words: np.ndarray
    seconds: np.ndarray
    """Until the row was reached."""
    narrowing: np.ndarray
    """The width goes as this power of the threshold."""
    growth: np.ndarray
    """The time goes as this power of its inverse."""
    least_seconds: np.ndarray
    """What a further run needs at least; infinite if none can help."""

    def add(self, row: int, threshold: float, width: float, words: int, seconds: float) -> None:
        if self.runs[row] and (step := math.log(self.threshold[row] / threshold)) > 0:
            self.narrowing[row] = min(1.0, max(0.01, math.log(self.width[row] / width) / step))
            self.growth[row] = max(0.3, math.log(words / self.words[row]) / step)
        self.runs[row] += 1
        self.threshold[row], self.width[row], self.words[row] = threshold, width, words
        self.seconds[row] = FIRST_SECONDS + min(seconds, SECONDS_PER_WORD * words)


@dataclass(frozen=True)
class _Option:
    rows: np.ndarray
    threshold: float
    """That of the next run."""
    seconds: float
    final_widths: np.ndarray
    """After this run and those that should follow it."""
    final_seconds: float


class PauliLadder:
    @staticmethod
    def objection(quench: Quench, operator: Polynomial) -> str | None:
        if quench.algebra.dimension != 2:
            return "it covers spin 1/2 only"
        return None if isinstance(quench.state, ProductState) else "it covers product states only"

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self._record = _Record(*np.zeros((8, len(batch.times))))
        self._run_of = np.arange(len(batch.times)) if batch.config.quench.is_driven else batch.operator_of
        """Rows with the same entry can share a run. Under a schedule, each time needs its own."""

    def _best_options(self, standing: Standing) -> Iterator[_Option]:
        """Yield one for each observable. A run up to an earlier time can afford a lower threshold."""
        record, usable = self._record, (standing.seconds > 0) & np.isfinite(self._record.least_seconds)
        for number in np.unique(self._run_of[usable]):
            rows = np.flatnonzero(usable & (self._run_of == number))
            rows = rows[record.least_seconds[rows] < standing.seconds[rows].sum()]
            if len(new := rows[record.runs[rows] < 2]):
                yield self._opening(new)
            elif len(rows):
                counts = np.unique(np.linspace(len(rows), 1, HORIZONS).astype(int))
                options = [found for count in counts if (found := self._option(rows[:count], standing)) is not None]
                if options:
                    yield max(options, key=partial(self._gain, standing))

    def _opening(self, rows: np.ndarray) -> _Option:
        record, last = self._record, rows[-1]
        threshold = self.batch.sizes[last] * (SECOND_THRESHOLD if record.runs[rows].min() else FIRST_THRESHOLD)
        seconds = max(FIRST_SECONDS, 3 * record.seconds[last], record.least_seconds[last])
        return _Option(rows, threshold, seconds, np.full(len(rows), np.inf), seconds)

    def _option(self, rows: np.ndarray, standing: Standing) -> _Option | None:
        """Plan the last run first, so that the one before it does not use up its time."""
        record, last, targets = self._record, rows[-1], self.batch.targets[rows]
        at_hand, growth = USED_SHARE * standing.seconds[rows].sum(), record.growth[last]
        shortfall = np.log(2 * record.width[rows] / targets) / record.narrowing[rows]
        wanted = max(math.log(LEAST_STEP), (shortfall + np.log(record.threshold[last] / record.threshold[rows])).max())
        affordable = math.log(at_hand / record.seconds[last]) / growth
        descent = min(wanted, affordable, math.log(record.threshold[last] / (LAST_THRESHOLD * self.batch.sizes[last])))
        if descent < math.log(LEAST_STEP) or record.least_seconds[last] > at_hand:
            return None
        stride = math.log(MOST_GROWTH) / growth
        first = descent % stride if descent == affordable else min(descent, stride)
        first = first if first >= math.log(LEAST_STEP) else min(descent, first + stride)
        threshold, final = (record.threshold[last] * math.exp(-down) for down in (first, descent))
        widths = record.width[rows] * np.minimum(1, final / record.threshold[rows]) ** record.narrowing[rows]
        seconds, final_seconds = (record.seconds[last] * math.exp(growth * down) for down in (first, descent))
        return _Option(rows, threshold, seconds, np.maximum(widths, targets), final_seconds)

    def _gain(self, standing: Standing, option: _Option) -> tuple[float, int]:
        """Where no gain is in sight, the shortest run is the likeliest to find one."""
        ratios = standing.widths[option.rows] / option.final_widths
        gain = float(np.log(np.maximum(1, ratios)).sum())
        return gain, len(option.rows) if gain else -len(option.rows)

    def outlook(self, standing: Standing) -> Outlook:
        widths, seconds = np.full(len(standing.widths), np.inf), standing.seconds.copy()
        for option in self._best_options(standing):
            widths[option.rows], seconds[option.rows] = option.final_widths, option.final_seconds / len(option.rows)
        return Outlook(widths, seconds)

    def propose(self, standing: Standing) -> Step | None:
        option = min(self._best_options(standing), key=lambda option: option.seconds, default=None)
        return None if option is None else Step(option.rows, option.seconds, partial(self._run, option))

    def _run(self, option: _Option, deadline: float) -> Iterator[Findings]:
        batch, record, started = self.batch, self._record, clock.now()
        rows, times = option.rows.tolist(), [batch.times[row] for row in option.rows]
        operator = batch.operators[batch.operator_of[rows[0]]]
        run, reached = (
            propagation(batch.config.quench, operator, times[-1], times[-1], option.threshold, batch.memory),
            0,
        )
        for row, enclosure in zip(rows, run.enclosures(times, deadline), strict=False):
            reached += 1
            record.add(row, option.threshold, 2 * enclosure.error, run.word_count, clock.now() - started)
            if not run.can_improve and (row == rows[-1] or run.is_full):
                record.least_seconds[row] = np.inf
            yield [(row, enclosure.finding("propagation", run.argument() if batch.keep_proofs else None))]
        if clock.now() >= deadline:
            record.least_seconds[rows[reached:]] = RETRY_FACTOR * (clock.now() - started)
        elif reached < len(rows):  # too many steps, or an overflow; a shorter run may still work
            record.least_seconds[rows[(reached + len(rows)) // 2 :]] = np.inf


LADDER = PauliLadder
