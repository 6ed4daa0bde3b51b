"""A sweep over times and observables, for each value of any swept parameters."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from itertools import islice, product, starmap

from dnpo_cli.config.quench.load import NO_TIMES
from dnpo_cli.config.quench.sweeps import Point, SweptConfigs
from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.errors import InputError
from dnpo_cli.model.quench import Observable
from dnpo_cli.runs.batches import Batches
from dnpo_cli.runs.compounds import Compounds
from dnpo_cli.runs.rows import Outcome, Progress, Row, RowKey
from dnpo_cli.runs.sides import TRIVIAL
from dnpo_cli.runs.stated_level import StatedLevel
from dnpo_cli.runs.work import Machine, News, Wanted, Work
from dnpo_cli.runs.workers.dask import DaskWorkers
from dnpo_cli.runs.workers.local import run_locally
from dnpo_cli.runs.workers.resources import usable_bytes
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
    ) -> None:
        """What `flags` states replaces the goal of each config."""
        self._solver, flags = swept.first.solver.name, flags or Goal()
        SOLVERS[self._solver].require()
        if not swept.first.times:
            raise InputError(f"{swept.first.name}: tau: {NO_TIMES}")
        self._dask = None if scheduler is None else DaskWorkers(scheduler)
        wanted = {point: _wanted_rows(config, point, skip) for point, config in swept.configs.items()}
        parts = [(point, alike) for point, rows in wanted.items() for alike in _by_kind(rows)]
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
        self._works: list[tuple[Point, Work]] = []
        for point, rows in parts:
            config = swept.configs[point]
            goal = config.goal.overridden(flags.method, flags.width, flags.time_limit)
            work: Work
            if not isinstance(rows[0].observable, Observable):
                work = Compounds(config, goal, rows, machine, keep_proofs)
            elif goal.at_stated_level and goal.time_limit is None:
                work = StatedLevel(config, rows, machine, keep_proofs, advises=not self._works)
            else:
                work = Batches(config, goal, rows, machine, keep_proofs)
            self._works.append((point, work))
        # Each table has shared out the memory for its own number of workers, so the fewest suit all.
        busy = [(work.jobs, work.threads) for _, work in self._works if work.tasks]
        self.jobs, self._threads = min(busy, default=(1, 1))

    def run(
        self,
        on_rows: Callable[[Point, Sequence[Outcome]], None],
        on_progress: Callable[[Progress], None] = lambda _: None,
    ) -> None:
        """Hand over each row as soon as it is finished, which may be out of order."""
        places = [(point, work, task) for point, work in self._works for task in range(len(work.tasks))]
        tasks = [work.tasks[task] for _, work, task in places]

        remarked: dict[str, list[Row]] = {}

        def tell(point: Point, news: News) -> None:
            if isinstance(news, Progress):
                on_progress(news)
            elif news:
                on_rows(point, news)
                for row in news:
                    if isinstance(row, Row) and row.remark:
                        remarked.setdefault(row.remark, []).append(row)

        def on_note(number: int, note: object) -> None:
            point, work, task = places[number]
            tell(point, work.noted(task, note))

        for point, work in self._works:
            tell(point, work.known)
        if self._dask is not None:
            results = self._dask.run(tasks, on_note)
        else:
            if self.jobs > 1:
                load_solver(self._solver)  # once, before the workers fork
            results = run_locally(tasks, self.jobs, self._threads, on_note)
        with closing(results):
            for number, result in results:
                point, work, task = places[number]
                tell(point, work.finished(task, result))
        for remark, (first, *others) in islice(remarked.items(), MOST_REMARKS):
            state = "has only the trivial bound" if first.method == TRIVIAL else f"is {first.status.value}"
            more = f", and so for {len(others):,} more rows" if others else ""
            place = f"{self._axis} = {first.tau:f}"[:40]
            log.warning("%s at %s %s%s\n%s", first.observable[:40], place, state, more, remark)


def _by_kind(rows: Sequence[Wanted]) -> list[list[Wanted]]:
    """Return the observables, and the compounds, if there are any."""
    kinds = ([row for row in rows if isinstance(row.observable, Observable) == is_plain] for is_plain in (True, False))
    return list(filter(None, kinds))


def _wanted_rows(config: QuenchConfig, point: Point, skip: Collection[RowKey]) -> list[Wanted]:
    rows = starmap(Wanted, product(config.times, config.rows))
    return [row for row in rows if (*row.key, *point) not in skip]
