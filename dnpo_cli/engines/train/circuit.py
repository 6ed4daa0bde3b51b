"""Tensor trains for circuits, on two ladders. Gates are exact, so the truncation is all there is to choose.

The first has ever lower cutoffs. Where that gets dear, the second has ever larger bond dimensions, and ways back.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnpo_cli import clock
from dnpo_cli.engines.candidates import gain
from dnpo_cli.engines.costs import Power
from dnpo_cli.engines.interface import Batch, Budget, Forecast, RowBounds, Run
from dnpo_cli.engines.thresholds import Option, Thresholds
from dnpo_cli.engines.train.circuit_run import Cap, CircuitRun
from dnpo_cli.engines.train.core.returns import Shares, may_go_back
from dnpo_cli.engines.train.core.splitting import warm_up
from dnpo_cli.engines.train.states.engine import reading_objection
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.quantities.quantity import Quantity
from dnpo_cli.proof.train.core.state import LOST_AT, LostState

FIRST_CUTOFF = 2e-3
LEAST_CUTOFF = 1e-14
TICK = 1e-6
"""Work is counted by the clock, in these seconds."""
CAPPED_FROM_BOND = 100
CAPPED_FROM_SECONDS = 20
MOST_CAPPED_ROWS = 12
"""Each needs its own way back."""
FIRST_CAP_SHARE = 0.4
"""Of the largest bond under the last cutoff. Few bonds come near that, and a finer cutoff fills all to the cap."""
FIRST_WIDTH = 0.03
SHARES = Shares(cutoff=0.25, early=0.3, second_order=0.6)


class GateTrainEngine:
    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        return reading_objection(quench, quantity)

    def __init__(self, batch: Batch) -> None:
        self.batch, self._cutoffs = batch, _Cutoffs(batch)
        self._caps: _Caps | None = None

    def _ladders(self, budget: Budget) -> list[_Ladder]:
        """Return the better one first. The second is opened only where the first would be slow or miss its width."""
        rows, last = np.flatnonzero(budget.seconds > 0), self._cutoffs.last
        if self._caps is None and last and last.bond >= CAPPED_FROM_BOND and 0 < len(rows) <= MOST_CAPPED_ROWS:
            gained, seconds = self._cutoffs.promise(budget)
            is_enough = gained >= gain(self.batch, budget, rows, self.batch.targets[rows])
            if all(map(may_go_back, self.batch.quantities)) and not (is_enough and seconds < CAPPED_FROM_SECONDS):
                self._caps = _Caps(self.batch, last)
        if self._caps is None:
            return [self._cutoffs]
        ladders = [self._caps, self._cutoffs]
        return ladders if self._caps.last is None else sorted(ladders, key=lambda one: _rank(*one.promise(budget)))

    def forecast(self, budget: Budget) -> Forecast:
        forecasts = [ladder.forecast(budget) for ladder in self._ladders(budget)]
        return next((one for one in forecasts if np.isfinite(one.widths).any()), forecasts[-1])

    def propose(self, budget: Budget) -> Run | None:
        return next(filter(None, (ladder.propose(budget) for ladder in self._ladders(budget))), None)


def _rank(gained: float, seconds: float) -> tuple[float, float]:
    return -round(gained, 2), seconds


class _Outcome(NamedTuple):
    """Of a run that got to its end."""

    bond: int
    seconds: float
    loss_per_cutoff: float
    largest_bond: int
    """That can go back in the memory at hand."""


class _Ladder(Thresholds):
    openings, opening_seconds = 1, 3.0
    seconds_per_word = TICK

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._run_of[:], self._sizes = 0, np.ones(len(batch.times))
        self.last: _Outcome | None = None
        for row, number in enumerate(batch.quantity_of):
            if reading_objection(batch.config.quench, batch.quantities[number]):
                self._least_seconds[row] = math.inf

    def promise(self, budget: Budget) -> tuple[float, float]:
        """Return what it expects to gain, and in how many seconds."""
        forecast, rows = self.forecast(budget), np.flatnonzero(budget.seconds > 0)
        return gain(self.batch, budget, rows, forecast.widths[rows]), float(forecast.seconds.sum())

    def _truncation(self, option: Option) -> tuple[float, Cap | None]:
        raise NotImplementedError

    def _can_improve(self, option: Option, run: CircuitRun) -> bool:
        raise NotImplementedError

    def _run(self, option: Option, deadline: float) -> Iterator[RowBounds]:
        warm_up()
        batch, started = self.batch, clock.now()
        rows_at, asked = batch.rows_by_time(option.rows), batch.asked(option.rows)
        with kernel_threads(batch.threads) as each:
            run = None
            try:
                cutoff, cap = self._truncation(option)
                run = CircuitRun(batch, asked, cutoff, each, deadline, cap)
                for passes, intervals in run.bounds():
                    bounds = batch.bounds(
                        rows_at.pop(passes), intervals, "mps", run.argument() if batch.keep_proofs else None
                    )
                    for row, bound in bounds:
                        self._note(row, option, max(bound.width, run.unclipped_width * batch.sizes[row]), run, started)
                    yield bounds
                train = run.worst
                self.last = _Outcome(
                    train.largest_bond, clock.now() - started, train.lost / cutoff, run.largest_bond_going_back
                )
            except LostState:
                assert run is not None
                for passes, rows in rows_at.items():
                    factor = run.work_factor(passes)
                    begun = clock.now() - factor * (clock.now() - started)
                    for row in rows:
                        self._note(row, option, 4 * LOST_AT * factor * batch.sizes[row], run, begun)
            except (TimeoutError, ProofError):
                self.record_miss([row for rows in rows_at.values() for row in rows], started, deadline)
                for passes, rows in rows_at.items():
                    needed = (clock.now() - started) * (run.work_factor(passes) if run else 1)
                    self._least_seconds[rows] = np.maximum(self._least_seconds[rows], needed)

    def _note(self, row: int, option: Option, width: float, run: CircuitRun, started: float) -> None:
        ticks = int((clock.now() - started) / TICK) + 1
        self.record(row, option.threshold, width, ticks, started, self._can_improve(option, run))


class _Cutoffs(_Ladder):
    first_thresholds, gives_up = (FIRST_CUTOFF, FIRST_CUTOFF), True
    width_power, word_power = Power(0.8, 0.1, 1), Power(-0.5, -3, -0.2)

    def _truncation(self, option: Option) -> tuple[float, Cap | None]:
        return option.threshold, None

    def _can_improve(self, option: Option, run: CircuitRun) -> bool:
        return run.can_improve and option.threshold > LEAST_CUTOFF


class _Caps(_Ladder):
    """Its threshold is one over the bond dimension."""

    width_power, word_power = Power(5, 2, 9), Power(-2.2, -3, -1.5)
    least_step, most_growth = 1.08, 5

    def __init__(self, batch: Batch, before: _Outcome) -> None:
        super().__init__(batch)
        first_bond = max(2, min(FIRST_CAP_SHARE * before.bond, before.largest_bond))
        self.first_thresholds, self._before = (1 / first_bond,) * 2, before
        self._seconds[:], self.opening_seconds = before.seconds, math.inf
        self._least_seconds[:] = np.maximum(self._least_seconds, before.seconds)

    def _run(self, option: Option, deadline: float) -> Iterator[RowBounds]:
        yield from super()._run(option, deadline)
        self.last_threshold = 1 / max(1, (self.last or self._before).largest_bond)

    def _truncation(self, option: Option) -> tuple[float, Cap | None]:
        """The cutoff is as fine as the width that this bond dimension can give."""
        rows, before, bond = option.rows, self._before, math.ceil(1 / option.threshold)
        expected = self._widths.at(rows, option.threshold) if self.last else FIRST_WIDTH * self.batch.sizes[rows]
        width = float(min(1, (np.maximum(self.batch.targets[rows], expected) / self.batch.sizes[rows]).min()))
        cutoff = SHARES.cutoff * width / 4 / max(1.0, before.loss_per_cutoff)
        return max(LEAST_CUTOFF, cutoff), Cap(bond, SHARES.way_back(width / 4, width, bond))

    def _can_improve(self, option: Option, run: CircuitRun) -> bool:
        return run.worst.lost_to_cap > 0
