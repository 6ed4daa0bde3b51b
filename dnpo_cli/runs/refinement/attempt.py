"""One attempt at some rows with fresh engines, until each row is narrow enough or nothing more can be done for it.

Each row has the time limit as its account. The engine with the best forecast for a row is its favourite, and may spend
all of that. The others may spend a small share to show what they can do. So whichever engine is best gets at least
four fifths of the time if it promises the width, and a quick one is never held up for long by the others. If it does
not, those that cannot tell yet get a longer trial. While none promises any gain, they take turns with it as equals.
A favourite that only hopes for the width is held to its forecast where another engine is sure of that width.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import TypeVar

import numpy as np

from dnpo_cli import clock, meter
from dnpo_cli.engines.interface import Batch, Budget, Engine, RowBounds, Run
from dnpo_cli.engines.registry import ENGINES
from dnpo_cli.runs.refinement.ledger import Ledger, OpenRow
from dnpo_cli.runs.refinement.remarks import NO_NARROWER, OUT_OF_MEMORY, UNFINISHED
from dnpo_cli.runs.rows import Outlook, Progress
from dnpo_cli.runs.workers.tasks import Failure
from dnpo_cli.watchdog import Overdue, Watchdog

CHALLENGERS_SHARE = 0.2
"""Of the time that the favourite expects to need, for all other engines together."""
TRIAL_SHARE = 0.3  # of the time limit, for each engine without a forecast, if no engine promises the width
ALL_TRIALS_SHARE = 0.5  # the same for all of them
PATIENCE = 2
"""A hope may take so many times its forecast, or the challengers' share of what the sure engine needs."""
UNCHALLENGED_SECONDS = 0.7
"""A sure engine that needs less goes first, as another would take about as long to load its kernels."""
PROMISING = 0.9
"""A forecast promises a gain if it is below this share of the width so far."""
GRACE_SECONDS = 0.3
"""An engine that is this late is stopped from outside. It is then out, unless it only made way for a sure one."""
STOPPING_SHARE = 0.5
"""Of the time that is left. Until it has used this much, an engine is not stopped for the sake of the others."""
MOST_ADVICE = 3
"""So many times, an attempt asks what time limit would do."""
ADVICE_SECONDS = 0.4
ANNOUNCED_FROM_SECONDS = 0.5
"""A run that is so long, or comes so long after the last word, is preceded by an outlook."""
MOST_CAUTION = 100
ENDLESS_SECONDS = 1e5
"""No longer limit is advised."""
Result = TypeVar("Result")


class Attempt:
    """Arrays are by row, or by engine and row."""

    def __init__(
        self,
        ledger: Ledger,
        rows: Sequence[OpenRow],
        threads: int,
        watchdog: Watchdog,
        wider_targets: Sequence[float] | None = None,
    ) -> None:
        """With `wider_targets` it is a last resort, in which engines also start runs that look too long."""
        self._ledger, self._rows, self._watchdog = ledger, rows, watchdog
        self._batch = _batch(ledger, rows, threads, wider_targets)
        self._names = [name for name in ledger.assignment.engines if ENGINES[name].can_start(self._batch)]
        self._methods = [ENGINES[name].method for name in self._names]
        self._engines: dict[int, Engine] = {}
        self._widths = np.array([row.sides.width for row in rows])
        self._is_open = np.ones(len(rows), bool)
        self._seconds = np.array([row.seconds_left for row in rows])
        self._spent = np.zeros((len(self._names), len(rows)))
        self._overruns, self._hoped = np.zeros(self._spent.shape), np.full(self._spent.shape, np.inf)
        """The seconds that engines have taken beyond those that they hoped for, and the latter in this turn."""
        self._is_out = np.zeros(self._spent.shape, bool)
        """Where an engine has had its turn as the favourite and found nothing more to do, or has failed."""
        self._advice_left, self._announced = MOST_ADVICE, clock.now()

    def run(self, may_go_on: Callable[[OpenRow], bool]) -> list[OpenRow]:
        """Close each row as soon as it is finished. Return those that are not settled, and may go on."""
        self._may_go_on, self._left_over = may_go_on, set[int]()
        for number in range(len(self._names)):
            self._start(number)
        while True:
            self._drop(np.flatnonzero(self._is_open & ((self._accounts() <= 0) | self._is_out.all(axis=0))).tolist())
            if not self._is_open.any():
                return [self._rows[row] for row in sorted(self._left_over)]
            self._take_a_turn()

    def _start(self, number: int) -> None:
        entry = ENGINES[self._names[number]]
        entry.load()  # no row pays for an import
        if (engine := self._asked(number, self._accounts(), partial(entry.engine, self._batch))) is not None:
            self._engines[number] = engine

    def _take_a_turn(self) -> None:
        allowed, is_favourite = self._share_out()
        proposals = {}
        for number, engine in list(self._engines.items()):
            if (seconds := np.where(self._is_out[number], 0, np.minimum(allowed[number], self._accounts()))).any():
                if (
                    run := self._asked(number, seconds, partial(engine.propose, Budget(self._widths, seconds)))
                ) is None:
                    self._is_out[number, is_favourite[number]] = True
                else:
                    proposals[number] = run
        if proposals:
            number = min(proposals, key=lambda number: self._spent[number].sum() + proposals[number].seconds)
            before = self._spent[number].copy()
            self._take(number, proposals[number], np.minimum(allowed[number], self._accounts()))
            if number not in self._engines and not self._is_out[number].all() and self._is_open.any():
                self._start(number)
            self._overruns[number] += np.maximum(0, self._spent[number] - before - self._hoped[number])

    def _accounts(self) -> np.ndarray:
        return np.where(self._is_open, np.maximum(0, self._seconds - self._spent.sum(axis=0)), 0)

    def _share_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the seconds that each engine may spend on each row, and where it is a favourite."""
        offered = np.where(self._is_out, 0, self._accounts())
        if len(self._names) == 1:
            return offered, offered > 0
        widths, seconds, is_sure = np.full(offered.shape, np.inf), offered.copy(), np.zeros(offered.shape, bool)
        for number, engine in list(self._engines.items()):
            ask = partial(engine.forecast, Budget(self._widths, offered[number]))
            if offered[number].any() and (forecast := self._asked(number, offered[number], ask)) is not None:
                widths[number], seconds[number] = np.maximum(forecast.widths, self._batch.targets), forecast.seconds
                is_sure[number] = forecast.is_sure
        when_sure = np.where(is_sure & (widths <= self._batch.targets) & ~self._is_out, seconds, np.inf)
        sure_seconds = when_sure.min(axis=0)
        is_certain = self._is_open & np.isfinite(sure_seconds)
        if is_certain.any() and sure_seconds[is_certain].sum() + self._spent.sum() < UNCHALLENGED_SECONDS:
            goes_first = is_certain & (np.arange(len(self._names))[:, None] == when_sure.argmin(axis=0))
            self._hoped[:] = np.inf
            return np.where(goes_first, offered, 0), goes_first
        self._hoped = np.where(is_sure | np.isinf(sure_seconds), np.inf, PATIENCE * seconds)
        ranks = seconds + self._overruns / CHALLENGERS_SHARE, widths, self._is_out
        favourites, rows = np.lexsort(ranks, axis=0)[0], np.arange(len(self._rows))
        limit, promised = self._ledger.assignment.goal.seconds, widths[favourites, rows]
        needed = np.where(promised <= self._batch.targets, seconds[favourites, rows], limit)
        allowed = CHALLENGERS_SHARE * np.minimum(needed, limit) / (len(self._names) - 1) - self._spent
        is_favourite = np.zeros(offered.shape, bool)
        is_favourite[favourites, rows] = True
        trials_left = ALL_TRIALS_SHARE * limit - np.where(is_favourite, 0, self._spent).sum(axis=0)
        trials = np.minimum(TRIAL_SHARE * limit - self._spent, trials_left)
        allowed = np.where(np.isinf(widths) & (promised > self._batch.targets), np.maximum(allowed, trials), allowed)
        is_favourite |= np.isinf(widths) & (promised > np.maximum(PROMISING * self._widths, self._batch.targets))
        return np.clip(
            np.where(is_favourite, np.maximum(self._hoped, CHALLENGERS_SHARE * sure_seconds), allowed), 0, offered
        ), is_favourite & (offered > 0)

    def _asked(self, number: int, shares: np.ndarray, call: Callable[[], Result], deadline: float = 0) -> Result | None:
        """Call an engine, and charge the rows by their shares. A fault or an overrun ends its work on them alone."""
        started, left = clock.now(), self._accounts().sum()
        is_alone = (~self._is_out[:, self._is_open].all(axis=1)).sum() <= 1
        latest = max(deadline, started + left * (1 if is_alone else STOPPING_SHARE)) + GRACE_SECONDS
        if is_sure_one_waiting := deadline and np.isfinite(self._hoped[number, shares > 0]).all():
            latest = deadline + GRACE_SECONDS
        rows, name = np.flatnonzero(shares).tolist(), self._methods[number]
        try:
            return self._watchdog.call(call, latest)
        except (Overdue, Exception) as error:
            if is_sure_one_waiting and isinstance(error, Overdue):  # it may yet be far quicker than that one
                del self._engines[number]
                return None
            self._is_out[number, rows] = True
            if not isinstance(error, MemoryError) or number not in self._engines:  # its state may be broken
                self._is_out[number] = True
                self._engines.pop(number, None)
            for row in np.flatnonzero(self._is_out[number] & self._is_open).tolist():
                setbacks = self._rows[row].setbacks
                if isinstance(error, Overdue | MemoryError):  # what is proved so far still stands
                    setbacks.progress[name] = UNFINISHED if isinstance(error, Overdue) else OUT_OF_MEMORY
                else:
                    setbacks.faults[name] = Failure.of(error).reason
            return None
        finally:
            if rows:
                self._spent[number] += (clock.now() - started) * shares / shares.sum()
            while self._batch.reasons:
                reason = self._batch.reasons.pop()
                for row in rows:
                    self._rows[row].setbacks.reasons[name] = reason

    def _take(self, number: int, run: Run, allowed: np.ndarray) -> None:
        shares, name = np.zeros(len(allowed)), self._methods[number]
        shares[run.rows] = allowed[run.rows]
        if not shares.any():
            return
        for row in run.rows.tolist():
            self._rows[row].setbacks.progress.setdefault(name, UNFINISHED)
        deadline = clock.now() + shares.sum()
        wanted = self._rows[run.rows[-1]].wanted
        key, width = wanted.key, float(wanted.observable.scale) * self._widths[run.rows[-1]]
        if max(run.seconds, clock.now() - self._announced) > ANNOUNCED_FROM_SECONDS:
            outlook, self._announced = self._outlook(number, run), clock.now()
            self._ledger.report(Progress(key, width, outlook=outlook, open_rows=int(self._is_open.sum())))
        reports = run.run(deadline) if number in self._engines else iter(())
        with meter.listening(lambda doing, share: self._ledger.report(Progress(key, width, doing, share))):
            while (
                bounds := self._asked(number, shares * self._is_open, partial(next, reports, None), deadline)
            ) is not None:
                self._record(name, bounds)

    def _outlook(self, number: int, run: Run) -> Outlook:
        accounts, is_open = self._accounts(), self._is_open
        ask = partial(self._engines[number].forecast, Budget(self._widths, accounts, is_imagined=True))
        forecast = self._asked(number, accounts, ask)
        if forecast is None or not (is_promised := is_open & (forecast.widths <= self._batch.targets)).any():
            return Outlook(run.seconds * is_open.sum() / len(run.rows), run.memory, is_promised=False)
        seconds = float(forecast.seconds[is_promised].mean() * is_open.sum())
        if not forecast.is_sure:  # it extrapolates with caution, and the next run may well do
            seconds = math.sqrt(seconds * max(run.seconds, seconds / MOST_CAUTION))
        return Outlook(max(seconds, run.seconds), max(forecast.memory, run.memory))

    def _record(self, name: str, bounds: RowBounds) -> None:
        bounds = [(row, bound) for row, bound in bounds if self._is_open[row]]
        for row, bound in bounds:
            self._rows[row].take(bound)
            self._rows[row].setbacks.progress[name] = NO_NARROWER
            self._widths[row] = self._rows[row].sides.width
        if self._batch.at_stated_level:
            self._ledger.close(self._left([row for row, _ in bounds]), all(bound.tight for _, bound in bounds))
            return
        self._ledger.close(self._left([row for row, _ in bounds if self._rows[row].is_settled]))
        if self._batch.is_last_resort:
            self._drop(
                [row for row, _ in bounds if self._is_open[row] and self._widths[row] <= self._batch.targets[row]]
            )
        if unfinished := [row for row, _ in bounds if self._is_open[row]]:
            widest = max(unfinished, key=self._widths.__getitem__)
            wanted = self._rows[widest].wanted
            self._ledger.report(Progress(wanted.key, float(wanted.observable.scale) * self._widths[widest]))

    def _left(self, rows: Iterable[int]) -> list[OpenRow]:
        """Take rows out of this attempt."""
        taken = []
        for row in rows:
            self._is_open[row] = False
            self._rows[row].seconds_left -= float(self._spent[:, row].sum())
            taken.append(self._rows[row])
        return taken

    def _drop(self, rows: list[int]) -> None:
        """Give up rows that are not settled."""
        if rows and self._advice_left and not (self._batch.is_last_resort or self._batch.at_stated_level):
            self._advice_left -= 1
            self._ask_for_time(rows)
        self._left(rows)
        self._left_over.update(row for row in rows if self._may_go_on(self._rows[row]))
        self._ledger.close(self._rows[row] for row in rows if row not in self._left_over)

    def _ask_for_time(self, rows: list[int]) -> None:
        """Note what each engine expects the width to take, if time were no object."""
        seconds = np.zeros(len(self._rows))
        seconds[rows] = ENDLESS_SECONDS
        for number, engine in list(self._engines.items()):
            ask, forecast = partial(engine.forecast, Budget(self._widths, seconds, is_imagined=True)), None
            with suppress(Overdue, Exception):  # advice is worth no row
                forecast = self._watchdog.call(ask, clock.now() + ADVICE_SECONDS + GRACE_SECONDS)
            if forecast is None:
                self._is_out[number] = True
                del self._engines[number]
                continue
            for row in rows:
                if forecast.widths[row] <= self._batch.targets[row] and forecast.seconds[row] < seconds[row]:
                    outlooks, method = self._rows[row].setbacks.outlooks, self._methods[number]
                    outlook = Outlook(float(forecast.seconds[row]), forecast.memory)
                    outlooks[method] = min(outlooks.get(method, outlook), outlook)


def _batch(ledger: Ledger, rows: Sequence[OpenRow], threads: int, wider_targets: Sequence[float] | None) -> Batch:
    assignment, quantities = ledger.assignment, {row.wanted.observable.label: row.quantity for row in rows}
    places = {label: place for place, label in enumerate(quantities)}
    return Batch(
        assignment.config,
        tuple(quantities.values()),
        np.array([places[row.wanted.observable.label] for row in rows]),
        tuple(Fraction(row.wanted.tau) for row in rows),
        np.array([row.target for row in rows] if wider_targets is None else wider_targets),
        assignment.memory,
        threads,
        assignment.keep_proofs,
        assignment.goal.at_stated_level,
        is_last_resort=wider_targets is not None,
    )
