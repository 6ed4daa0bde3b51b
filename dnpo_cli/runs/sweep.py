"""A sweep over times and observables, for each value of any swept parameters."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext
from itertools import islice, product, starmap

from dnpo_cli.config.quench.load import NO_TIMES
from dnpo_cli.config.quench.sweeps import Point, SweptConfigs
from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.errors import InputError
from dnpo_cli.runs.family.results import Journal
from dnpo_cli.runs.rounds import by_kind, run_works, work_for, workers_for
from dnpo_cli.runs.rows import Outcome, Progress, Row, RowKey
from dnpo_cli.runs.sides import TRIVIAL
from dnpo_cli.runs.work import Machine, News, Wanted, Work
from dnpo_cli.runs.workers.dask import DaskWorkers
from dnpo_cli.runs.workers.local import run_locally
from dnpo_cli.runs.workers.resources import usable_bytes
from dnpo_cli.runs.workers.tasks import OnNote, Results, Task
from dnpo_cli.solvers.registry import SOLVERS, load_solver

MOST_REMARKS = 3

log = logging.getLogger("dnpo")


class Sweep:
    """Creating a sweep plans it, and raises an `InputError` for anything that would stop it."""

    def __init__(
        self,
        swept: SweptConfigs,
        flags: Goal | None = None,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        keep_proofs: bool = False,
        skip: Collection[RowKey] = (),
        journal: Journal | None = None,
    ) -> None:
        """What `flags` states replaces the goal of each config."""
        self._solver, flags = swept.first.solver.name, flags or Goal()
        SOLVERS[self._solver].require()
        if not swept.first.times:
            raise InputError(f"{swept.first.name}: tau: {NO_TIMES}")
        self._dask = None if scheduler is None else DaskWorkers(scheduler)
        wanted = {point: _wanted_rows(config, point, skip) for point, config in swept.configs.items()}
        parts = [(point, alike) for point, rows in wanted.items() for alike in _parts(swept.configs[point], rows)]
        if self._dask is None:
            machine = Machine(usable_bytes(), jobs, tables=len(parts))
        else:
            machine = Machine(self._dask.bytes_for_a_task(), jobs, max(1, self._dask.thread_count()), len(parts))
        self.keys: list[RowKey] = [
            (row.tau, row.observable.label, *point) for point, rows in wanted.items() for row in rows
        ]
        """The rows to come, in the order of the table."""
        self._axis = swept.first.axis
        for compound in swept.first.compounds:
            try:
                compound.leaves(swept.first.times[0])  # a spectrum may need too many; later points tell as they run
            except InputError as error:
                raise InputError(f"{swept.first.name}: {error}") from None
        self._points: dict[Work, Point] = {}
        for point, rows in parts:
            config = swept.configs[point]
            goal = config.goal.overridden(flags.method, flags.width, flags.time_limit)
            if config.family is None:
                work = work_for(config, goal, rows, machine, keep_proofs, advises=not self._points)
            else:
                from dnpo_cli.runs.family.work import FamilyWork  # a single model need not load it

                work = FamilyWork(config, goal, rows, machine, keep_proofs, journal)
            self._points[work] = point
        self.jobs, _ = workers_for(list(self._points))

    def run(
        self,
        on_rows: Callable[[Point, Sequence[Outcome]], None],
        on_progress: Callable[[Progress], None] = lambda _: None,
    ) -> None:
        """Hand over each row as soon as it is finished, which may be out of order."""
        remarked: dict[str, list[Row]] = {}

        def tell(work: Work, news: News) -> None:
            if isinstance(news, Progress):
                on_progress(news)
            elif news:
                on_rows(self._points[work], news)
                for row in news:
                    if isinstance(row, Row) and row.remark:
                        remarked.setdefault(row.remark, []).append(row)

        with nullcontext() if self._dask is None else self._dask.client:
            run_works(list(self._points), self._run_tasks, tell)
        for remark, (first, *others) in islice(remarked.items(), MOST_REMARKS):
            state = "has only the trivial bound" if first.method == TRIVIAL else f"is {first.status.value}"
            more = f", and so for {len(others):,} more rows" if others else ""
            place = f"{self._axis} = {first.tau:f}"[:40]
            log.warning("%s at %s %s%s\n%s", first.observable[:40], place, state, more, remark)

    def _run_tasks(self, tasks: Sequence[Task], jobs: int, threads: int, on_note: OnNote) -> Results:
        if self._dask is not None:
            return self._dask.run(tasks, on_note)
        if jobs > 1:
            load_solver(self._solver)  # once, before the workers fork
        return run_locally(tasks, jobs, threads, on_note)


def _parts(config: QuenchConfig, rows: list[Wanted]) -> list[list[Wanted]]:
    """A member of a family is read once for all its rows."""
    return by_kind(rows) if config.family is None or not rows else [rows]


def _wanted_rows(config: QuenchConfig, point: Point, skip: Collection[RowKey]) -> list[Wanted]:
    rows = starmap(Wanted, product(config.times, config.rows))
    return [row for row in rows if (*row.key, *point) not in skip]
