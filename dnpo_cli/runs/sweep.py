"""A sweep over times and observables."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from dnpo_cli.algebra.exact import float_above, float_below
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.errors import RunFailed
from dnpo_cli.model.quench import Observable, width_text
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.relaxation.plan import Plan
from dnpo_cli.runs.certified import OneSide
from dnpo_cli.runs.config import QuenchConfig
from dnpo_cli.runs.resources import share_machine, usable_bytes
from dnpo_cli.runs.rows import Effort, MissingRow, Row, RowKey, Status
from dnpo_cli.runs.sdp_engine import SIGNS, PatchRef, bound_one_side, summed_bounds
from dnpo_cli.runs.sizing import fitting_plan
from dnpo_cli.runs.workers import Failure, Results, Task, run_locally
from dnpo_cli.solvers.registry import SOLVERS, load_solver

log = logging.getLogger("dnpo")


class IncompleteRun(RunFailed):
    """Some rows could not be computed. `rows` holds the others."""

    def __init__(self, rows: list[Row], missing: list[MissingRow]) -> None:
        super().__init__("; ".join(map(str, missing)))
        self.rows = rows
        self.missing = missing


@dataclass
class _RowJob:
    key: RowKey
    tasks: Sequence[Task]
    combine: Callable[[list[Any]], Row]
    results: dict[int, Any] = field(default_factory=dict)

    def finish(self) -> Row | MissingRow:
        results = [self.results[place] for place in range(len(self.tasks))]
        failure = next((result for result in results if isinstance(result, Failure)), None)
        self.results.clear()
        return MissingRow(*self.key, failure.reason) if failure else self.combine(results)


class Sweep:
    """Creating a sweep plans it, and raises an `InputError` for anything that would stop it."""

    def __init__(self, config: QuenchConfig, *, jobs: int | None = None, skip: Collection[RowKey] = ()) -> None:
        SOLVERS[config.solver.name].require()
        self.config = config
        memory, self._bytes_needed = usable_bytes(), 1.0
        plans = [self._plan(observable, memory) for observable in config.observables]
        references = [[PatchRef(part.patch) for part in plan.parts] for plan in plans]
        self._rows = [
            self._row_job(tau, observable, plan, parts)
            for tau in config.times
            for observable, plan, parts in zip(config.observables, plans, references, strict=True)
            if (tau, observable.label) not in skip
        ]
        self.task_count = sum(len(row.tasks) for row in self._rows)
        self.jobs, self.threads = share_machine(jobs, self.task_count, self._bytes_needed, memory)

    @property
    def keys(self) -> list[RowKey]:
        """The rows to come, in the order of the table."""
        return [row.key for row in self._rows]

    def _plan(self, observable: Observable, memory: float) -> Plan:
        plan, bytes_needed = fitting_plan(self.config, observable.operator, memory)
        self._bytes_needed = max(self._bytes_needed, bytes_needed)
        if any(self.config.times):
            _warn_of_narrow_window(observable, plan)
        return plan

    def _row_job(self, tau: Decimal, observable: Observable, plan: Plan, parts: list[PatchRef]) -> _RowJob:
        config, state = self.config, self.config.quench.state
        known = state.expectation(observable.operator).real if not tau and isinstance(state, ProductState) else None
        tasks = [
            partial(bound_one_side, part, Fraction(tau), sign, config.solver, False)
            for part in (parts if known is None else ())
            for sign in SIGNS
        ]

        def combine(sides: list[OneSide]) -> Row:
            bounds = summed_bounds(plan, sides) if known is None else (known, known)
            status = Status.OPTIMAL if all(side.tight for side in sides) else Status.LOOSE
            level = plan.level
            return Row(
                tau,
                observable.label,
                bounds and float_below(bounds[0]),
                bounds and float_above(bounds[1]),
                status if bounds else Status.INFEASIBLE,
                "sdp",
                level.k_sigma,
                level.k_t,
                width_text(level.n),
                config.solver.name,
                sum((side.effort for side in sides), Effort()),
            )

        return _RowJob((tau, observable.label), tasks, combine)

    def run(self, on_task: Callable[[], None] = lambda: None) -> Generator[Row | MissingRow, None, None]:
        """Yield each row as soon as it is finished, which may be out of order."""
        yield from (row.finish() for row in self._rows if not row.tasks)
        places = [(row, place) for row in self._rows for place in range(len(row.tasks))]
        with closing(self._start([row.tasks[place] for row, place in places])) as results:
            for number, result in results:
                row, place = places[number]
                row.results[place] = result
                on_task()
                if len(row.results) == len(row.tasks):
                    yield row.finish()

    def _start(self, tasks: Sequence[Task]) -> Results:
        if tasks:
            load_solver(self.config.solver.name)  # once, before the workers fork
        return run_locally(tasks, self.jobs, self.threads)


def _warn_of_narrow_window(observable: Observable, plan: Plan) -> None:
    for part in plan.parts:
        patch = part.patch
        reach = {site for word in patch.observable.terms for site in sites_of(patch.generator.derivative(word).terms)}
        if patch.symmetries.translations is None and not reach.issubset(patch.window):
            log.warning(
                "%s is coupled to sites outside its window, so its bounds will be wide; raise hierarchy.n",
                observable.label,
            )
            return


def run_quench(config: QuenchConfig, **options: Any) -> list[Row]:
    """Return every row of the table, in order. The options are those of `Sweep`."""
    sweep = Sweep(config, **options)
    finished = {(row.tau, row.observable): row for row in sweep.run()}
    rows = [row for key in sweep.keys if isinstance(row := finished[key], Row)]
    if missing := [row for row in finished.values() if isinstance(row, MissingRow)]:
        raise IncompleteRun(rows, missing)
    return rows
