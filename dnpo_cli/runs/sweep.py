"""A sweep over times and observables."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import partial
from operator import itemgetter
from typing import Any

from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.config.settings import Goal, Method, QuenchConfig
from dnpo_cli.engines.findings import Finding
from dnpo_cli.engines.sdp.relaxation.plan import Plan
from dnpo_cli.engines.sdp.sizing import fitting_plan
from dnpo_cli.engines.sdp.solves import SdpRuns
from dnpo_cli.errors import InputError, RunFailed, bytes_text
from dnpo_cli.model.quench import Observable
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.runs.findings import Contradiction, row_of
from dnpo_cli.runs.rows import MissingRow, Row, RowKey
from dnpo_cli.runs.workers.dask import DaskWorkers
from dnpo_cli.runs.workers.local import Failure, Task, run_locally
from dnpo_cli.runs.workers.resources import share_machine, usable_bytes
from dnpo_cli.solvers.registry import SOLVERS, load_solver

REFINING_BYTES = 2e9
"""Rows that are being refined run side by side only if each can have this much."""
REFINING_SHARE = 0.85
SLOW_FROM_BYTES = 6e9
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
        results = [self.results.pop(place) for place in range(len(self.tasks))]
        failure = next((result for result in results if isinstance(result, Failure)), None)
        try:
            return MissingRow(*self.key, failure.reason) if failure else self.combine(results)
        except Contradiction as error:
            return MissingRow(*self.key, str(error))


class Sweep:
    """Creating a sweep plans it, and raises an `InputError` for anything that would stop it."""

    def __init__(
        self,
        config: QuenchConfig,
        *,
        method: str | None = None,
        width: float | None = None,
        time_limit: float | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        keep_proofs: bool = False,
        skip: Collection[RowKey] = (),
    ) -> None:
        self.config, self.goal, self._keep_proofs = config, Goal.of(method, width, time_limit), keep_proofs
        SOLVERS[config.solver.name].require()
        self._cluster = None if scheduler is None else DaskWorkers(scheduler)
        memory = usable_bytes() if self._cluster is None else self._cluster.bytes_for_a_task()
        wanted = [
            (tau, found) for tau in config.times for found in config.observables if (tau, found.label) not in skip
        ]
        if self.goal.refines:
            self.jobs, self.threads = share_machine(jobs, len(wanted), REFINING_BYTES, memory)
            self._rows = self._refined_rows(wanted, REFINING_SHARE * memory / (1 if self._cluster else self.jobs))
        else:
            self._rows, bytes_each = self._fixed_level_rows(wanted, memory)
            self.jobs, self.threads = share_machine(jobs, self.task_count, bytes_each, memory)
            if bytes_each > SLOW_FROM_BYTES:
                log.warning("each bound needs about %s and may take hours on a few cores", bytes_text(bytes_each))

    @property
    def keys(self) -> list[RowKey]:
        """The rows to come, in the order of the table."""
        return [row.key for row in self._rows]

    @property
    def task_count(self) -> int:
        return sum(len(row.tasks) for row in self._rows)

    def _known_row(self, tau: Decimal, observable: Observable, plan: Plan | None = None) -> _RowJob | None:
        """Return the row if it takes no work: at the start of a product state, or for a constant."""
        quench, operator = self.config.quench, observable.unit
        if not isinstance(quench.state, ProductState) or (tau and not operator.is_scalar()):
            return None
        value = Fraction(quench.state.expectation(operator).real)
        finding = Finding(value, value, "exact")
        if plan is not None:
            finding = Finding(value, value, "sdp", level=plan.level, solver=self.config.solver.name)
        return _RowJob((tau, observable.label), [], lambda _: row_of(quench, tau, observable, [finding], True))

    def _fixed_level_rows(self, wanted: list[tuple[Decimal, Observable]], memory: float) -> tuple[list[_RowJob], float]:
        config, runs, bytes_each = self.config, {}, 1.0
        for observable in {found.label: found for _, found in wanted}.values():
            plan, bytes_needed = fitting_plan(config, observable.unit, memory)
            runs[observable.label] = SdpRuns(config.quench, plan, self._keep_proofs)
            bytes_each = max(bytes_each, bytes_needed)
            if any(config.times):
                _warn_of_narrow_window(observable, plan)

        def combine(tau: Decimal, observable: Observable, results: list[Any]) -> Row:
            finding = runs[observable.label].finding(results, config.solver.name)
            return row_of(config.quench, tau, observable, [finding], finding.tight)

        def solved_row(tau: Decimal, observable: Observable) -> _RowJob:
            tasks = runs[observable.label].tasks(Fraction(tau), config.solver)
            return _RowJob((tau, observable.label), tasks, partial(combine, tau, observable))

        rows = [self._known_row(tau, found, runs[found.label].plan) or solved_row(tau, found) for tau, found in wanted]
        return rows, bytes_each

    def _refined_rows(self, wanted: list[tuple[Decimal, Observable]], memory: float) -> list[_RowJob]:
        from dnpo_cli.runs.refine import objections, refine_row, request_for  # loads the other engines

        rows, checked, goal = [], set(), self.goal
        for tau, observable in wanted:
            if (known := self._known_row(tau, observable)) is not None:
                rows.append(known)
                continue
            request = request_for(self.config, observable, tau, goal, memory, self._keep_proofs)
            if observable.label not in checked:
                checked.add(observable.label)
                if goal.method is Method.SDP:
                    fitting_plan(self.config, observable.unit, memory)
                self._report(objections(request, goal.method), first=len(checked) == 1)
            rows.append(
                _RowJob((tau, observable.label), [partial(refine_row, request, observable, tau, goal)], itemgetter(0))
            )
        return rows

    def _report(self, reasons: dict[Method, str], first: bool) -> None:
        if (method := self.goal.method) in reasons:
            raise InputError(
                f"{self.config.name}: --method {method} does not apply: {reasons[method]}; use sdp or best"
            )
        if first and Method.PROPAGATION in reasons:
            others = "the SDP" if Method.CLUSTER in reasons else "clusters and the SDP"
            log.warning("propagation does not apply: %s; using %s", reasons[Method.PROPAGATION], others)

    def run(self, on_task: Callable[[], None] = lambda: None) -> Generator[Row | MissingRow, None, None]:
        """Yield each row as soon as it is finished, which may be out of order."""
        yield from (row.finish() for row in self._rows if not row.tasks)
        places = [(row, place) for row in self._rows for place in range(len(row.tasks))]
        tasks = [row.tasks[place] for row, place in places]
        if tasks and self._cluster is None:
            load_solver(self.config.solver.name)  # once, before the workers fork
        results = self._cluster.run(tasks) if self._cluster else run_locally(tasks, self.jobs, self.threads)
        with closing(results):
            for number, result in results:
                row, place = places[number]
                row.results[place] = result
                on_task()
                if len(row.results) == len(row.tasks):
                    yield row.finish()


def _warn_of_narrow_window(observable: Observable, plan: Plan) -> None:
    for patch in (part.patch for part in plan.parts if part.patch.symmetries.translations is None):
        reach = {site for word in patch.observable.terms for site in sites_of(patch.generator.derivative(word).terms)}
        if not reach.issubset(patch.window):
            advice = "raise hierarchy.n, or try --method best"
            log.warning(
                "%s is coupled to sites outside its window, so its bounds will be wide; %s",
                observable.label[:40],
                advice,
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
