"""Refines a batch of rows with whichever engines pay, until each row is narrow enough or has no time left.

Each row has the time limit as its account. The engine with the best forecast for a row is its favourite, and may spend
all of that. The others may spend a small share to show what they can do. So whichever engine is best gets at least
four fifths of the time, and a quick one is never held up for long by the others.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.exact import float_above, float_below
from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.engines.bounds import Effort
from dnpo_cli.engines.interface import Batch, Budget, Deferral, RowBounds, Run
from dnpo_cli.engines.registry import ENGINES, engines_of, shown
from dnpo_cli.errors import bytes_text
from dnpo_cli.model.quench import Observable
from dnpo_cli.runs.rows import MissingRow, Progress
from dnpo_cli.runs.sides import TRIVIAL, Sides, row_of, trivial_bound
from dnpo_cli.runs.work import Wanted
from dnpo_cli.runs.workers.tasks import Failure, Workplace

DEFAULT_WIDTH = 1e-9
"""Relative to the size of the observable, where no width is asked for."""
NARROWEST, WIDEST = Fraction(1, 10**100), Fraction(10**100)
PRINTING = 3e-13
"""Rounding the bounds outwards for the table can widen them by this fraction of their size."""
STARTUP_SECONDS, STARTUP_SHARE = 1.0, 0.1
"""About what the command takes before and after a batch. The rows pay for it, with at most this share of their time."""
CHALLENGERS_SHARE = 0.2
"""Of the time that the favourite expects to need, for all other engines together."""
NO_RUN = "nothing that could narrow it fits in its share of {seconds:g} s, and in {memory}"
UNFINISHED = "it did not get there within its share of {seconds:g} s"
OUT_OF_MEMORY = "it needed more than {memory}"
NO_IMAGE = "another observable of this table has no form in spins"
NO_NARROWER = "what it proved within {seconds:g} s and {memory} was no narrower"


@dataclass(frozen=True)
class Assignment:
    config: QuenchConfig
    goal: Goal
    rows: tuple[Wanted, ...]
    """In the order of their times."""
    engines: tuple[str, ...]
    memory: float
    keep_proofs: bool
    widths: tuple[float, ...] | None = None
    """By row, in place of that of the goal."""

    def width_of(self, row: int) -> float | None:
        return self.goal.width if self.widths is None else self.widths[row]


def refine(assignment: Assignment, workplace: Workplace) -> None:
    """Report each row as soon as it is finished."""
    _Refinement(assignment, workplace).run()


def _target(observable: Observable, width: float | None) -> float:
    if width is None:
        return DEFAULT_WIDTH * float(observable.unit.one_norm())
    return float(min(max(Fraction(width) / observable.scale, NARROWEST), WIDEST))


def _batch(assignment: Assignment, threads: int) -> Batch:
    rows, goal = assignment.rows, assignment.goal
    observables = {observable.label: observable for _, observable in rows}
    places = {label: place for place, label in enumerate(observables)}
    operator_of = np.array([places[observable.label] for _, observable in rows])
    target = cache(lambda label, width: _target(observables[label], width))
    return Batch(
        assignment.config,
        tuple(observable.unit for observable in observables.values()),
        operator_of,
        tuple(Fraction(tau) for tau, _ in rows),
        np.array([target(own.label, assignment.width_of(row)) for row, (_, own) in enumerate(rows)]),
        assignment.memory,
        threads,
        assignment.keep_proofs,
        goal.at_stated_level,
    )


class _Refinement:
    """Arrays are by row, or by engine and row."""

    def __init__(self, assignment: Assignment, workplace: Workplace) -> None:
        self.assignment, self.report = assignment, workplace.report
        self.batch = batch = _batch(assignment, workplace.threads)
        self.names = [name for name in assignment.engines if ENGINES[name].can_start(batch)]
        self.engines = [ENGINES[name].engine(batch) for name in self.names]
        trivial = [trivial_bound(batch.config.quench, own) for own in batch.operators]
        self.sides = {row: Sides(trivial[place], trivial[place]) for row, place in enumerate(batch.operator_of)}
        """Of the open rows."""
        self.widths = np.array([sides.width for sides in self.sides.values()])
        self.is_open = np.ones(len(batch.times), bool)
        self.efforts = [Effort()] * len(batch.times)
        self.spent = np.zeros((len(self.engines), len(batch.times)))
        self.is_out = np.zeros(self.spent.shape, bool)
        """Where an engine has had its turn as the favourite, and found nothing more to do."""
        self.setbacks = np.full(self.spent.shape, NO_RUN, object)
        """What to say of an engine if the row stays trivial."""

    def run(self) -> None:
        self._close([row for row in self.sides if self._is_settled(row)])
        while self.sides:
            allowed, favourites = self._share_out()
            proposals = {}
            for engine, own in enumerate(self.engines):
                if allowed[engine].any():
                    with self._charging(engine, allowed[engine]):
                        run = own.propose(Budget(self.widths, allowed[engine]))
                    if run is None:
                        self.is_out[engine, favourites == engine] = True
                    else:
                        proposals[engine] = run
            if proposals:
                engine = min(proposals, key=lambda engine: self.spent[engine].sum() + proposals[engine].seconds)
                self._take(engine, proposals[engine], np.minimum(allowed[engine], self._accounts()))
            self._close(np.flatnonzero(self.is_open & ((self._accounts() <= 0) | self.is_out.all(axis=0))).tolist())

    def _accounts(self) -> np.ndarray:
        limit = self.assignment.goal.seconds
        startup = min(STARTUP_SECONDS / len(self.is_open), STARTUP_SHARE * limit)
        return np.where(self.is_open, np.maximum(0, limit - startup - self.spent.sum(axis=0)), 0)

    def _share_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the seconds that each engine may spend on each row, and each row's favourite."""
        offered = np.where(self.is_out, 0, self._accounts())
        if len(self.engines) == 1:
            return offered, np.zeros(len(self.widths), int)
        forecasts = []
        for engine, own in enumerate(self.engines):
            with self._charging(engine, offered[engine]):
                forecasts.append(own.forecast(Budget(self.widths, offered[engine])))
        widths = np.maximum([forecast.widths for forecast in forecasts], self.batch.targets)
        seconds, rows = np.array([forecast.seconds for forecast in forecasts]), np.arange(len(self.widths))
        favourites, limit = np.lexsort((seconds, widths, self.is_out), axis=0)[0], self.assignment.goal.seconds
        needed = np.where(widths[favourites, rows] <= self.batch.targets, seconds[favourites, rows], limit)
        allowed = CHALLENGERS_SHARE * np.minimum(needed, limit) / (len(self.engines) - 1) - self.spent
        allowed[favourites, rows] = limit
        return np.clip(allowed, 0, offered), favourites

    @contextmanager
    def _charging(self, engine: int, shares: np.ndarray) -> Iterator[None]:
        started = clock.now()
        try:
            yield
        finally:
            if shares.any():
                self.spent[engine] += (clock.now() - started) * shares / shares.sum()

    def _take(self, engine: int, run: Run, allowed: np.ndarray) -> None:
        shares = np.zeros(len(allowed))
        shares[run.rows] = allowed[run.rows]
        if not shares.any():
            return
        untried = self.setbacks[engine, run.rows] == NO_RUN
        self.setbacks[engine, run.rows[untried]] = UNFINISHED
        reports = run.run(clock.now() + shares.sum())
        while True:
            try:
                with self._charging(engine, shares * self.is_open):
                    bounds = next(reports, None)
            except MemoryError:  # an estimate was too low; what is proved so far still stands
                self.is_out[engine, run.rows] = True
                self.setbacks[engine, run.rows] = OUT_OF_MEMORY
                return
            except Exception as error:  # a fault is not hidden, and does not stop the other rows
                self._fail(run.rows.tolist(), Failure.of(error))
                return
            if bounds is None:
                return
            self.setbacks[engine, [row for row, _ in bounds]] = NO_NARROWER
            self._record(bounds)

    def _record(self, bounds: RowBounds) -> None:
        bounds = [(row, bound) for row, bound in bounds if row in self.sides]
        for row, bound in bounds:
            self.sides[row] = self.sides[row].narrowed(bound)
            self.widths[row], self.efforts[row] = self.sides[row].width, self.efforts[row] + bound.effort
        if self.batch.at_stated_level:
            self._close((row for row, _ in bounds), all(bound.tight for _, bound in bounds))
            return
        self._close([row for row, _ in bounds if self._is_settled(row)])
        if unfinished := [row for row, _ in bounds if row in self.sides]:
            widest = max(unfinished, key=self.widths.__getitem__)
            wanted = self.assignment.rows[widest]
            self.report(Progress(wanted.key, float(wanted.observable.scale) * self.widths[widest]))

    def _is_settled(self, row: int) -> bool:
        return self.widths[row] <= 0 or self._is_narrow_enough(row)

    def _is_narrow_enough(self, row: int) -> bool:
        """A width that was asked for has to hold as printed."""
        if (width := self.assignment.width_of(row)) is None:
            return bool(self.widths[row] <= self.batch.targets[row])
        lower, upper = self.sides[row].bounds(self.assignment.rows[row].observable)
        low, high = float_below(lower), float_above(upper)
        return high - low + PRINTING * max(high, -low) <= width

    def _close(self, rows: Iterable[int], tight: bool | None = None) -> None:
        outcomes = []
        for row in rows:
            is_tight = self._is_narrow_enough(row) if tight is None else tight
            effort = replace(self.efforts[row], total=float(self.spent[:, row].sum()))
            wanted, self.is_open[row] = self.assignment.rows[row], False
            sides, width = self.sides.pop(row), self.assignment.width_of(row)
            remark = self._remark(row) if not is_tight and sides.below.method == sides.above.method == TRIVIAL else ""
            outcomes.append(row_of(self.batch.config.quench, *wanted, sides, is_tight, effort, remark, width))
        if outcomes:
            self.report(outcomes)

    def _remark(self, row: int) -> str:
        assignment, lines = self.assignment, []
        limits = {"seconds": assignment.goal.seconds, "memory": bytes_text(assignment.memory)}
        unit = assignment.rows[row].observable.unit
        for name in engines_of(assignment.config.quench, assignment.goal.engine, type(unit)):
            reason = ENGINES[name].objection(assignment.config.quench, unit)
            if not isinstance(reason, Deferral):
                setback = self.setbacks[self.names.index(name), row] if name in self.names else NO_IMAGE
                reason = reason or setback.format(**limits)
                lines.append(f"  {shown(name)}: {reason}")
        return "\n".join(lines)

    def _fail(self, rows: Iterable[int], failure: Failure) -> None:
        rows = [row for row in rows if self.sides.pop(row, None) is not None]
        self.is_open[rows] = False
        self.report([MissingRow(*self.assignment.rows[row].key, failure.reason) for row in rows])
