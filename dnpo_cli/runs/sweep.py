"""A sweep over times and observables."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from contextlib import closing

from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.errors import RunFailed
from dnpo_cli.runs.batches import Batches
from dnpo_cli.runs.rows import MissingRow, Outcome, Progress, Row, RowKey
from dnpo_cli.runs.stated_level import StatedLevel
from dnpo_cli.runs.work import Machine, News, Wanted, Work
from dnpo_cli.runs.workers.dask import DaskWorkers
from dnpo_cli.runs.workers.local import run_locally
from dnpo_cli.runs.workers.resources import usable_bytes
from dnpo_cli.solvers.registry import SOLVERS, load_solver


class IncompleteRun(RunFailed):
    """Some rows could not be computed. `rows` holds the others."""

    def __init__(self, rows: list[Row], missing: list[MissingRow]) -> None:
        super().__init__("; ".join(map(str, missing)))
        self.rows = rows
        self.missing = missing


class Sweep:
    """Creating a sweep plans it, and raises an `InputError` for anything that would stop it."""

    def __init__(
        self,
        config: QuenchConfig,
        goal: Goal,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        keep_proofs: bool = False,
        skip: Collection[RowKey] = (),
    ) -> None:
        self._solver = config.solver.name
        SOLVERS[self._solver].require()
        self._dask = None if scheduler is None else DaskWorkers(scheduler)
        if self._dask is None:
            machine = Machine(usable_bytes(), jobs)
        else:
            machine = Machine(self._dask.bytes_for_a_task(), jobs, max(1, self._dask.thread_count()))
        rows = (Wanted(tau, observable) for tau in config.times for observable in config.observables)
        wanted = [row for row in rows if row.key not in skip]
        self.keys = [row.key for row in wanted]
        """The rows to come, in the order of the table."""
        self.work: Work
        if goal.at_stated_level and goal.time_limit is None:
            self.work = StatedLevel(config, wanted, machine, keep_proofs)
        else:
            self.work = Batches(config, goal, wanted, machine, keep_proofs)

    def run(
        self, on_rows: Callable[[Sequence[Outcome]], None], on_progress: Callable[[Progress], None] = lambda _: None
    ) -> None:
        """Hand over each row as soon as it is finished, which may be out of order."""

        def tell(news: News) -> None:
            if isinstance(news, Progress):
                on_progress(news)
            elif news:
                on_rows(news)

        def on_note(task: int, note: object) -> None:
            tell(work.noted(task, note))

        work = self.work
        tell(work.known)
        if self._dask is not None:
            results = self._dask.run(work.tasks, on_note)
        else:
            if work.jobs > 1:
                load_solver(self._solver)  # once, before the workers fork
            results = run_locally(work.tasks, work.jobs, work.threads, on_note)
        with closing(results):
            for task, result in results:
                tell(work.finished(task, result))


def run_quench(
    config: QuenchConfig,
    *,
    method: str | None = None,
    width: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    keep_proofs: bool = False,
    skip: Collection[RowKey] = (),
) -> list[Row]:
    """Return every row of the table, in order, but those whose (tau, label) is in `skip`.

    `method`, `width` and `time_limit` act as the flags of those names, and so win over the config's keys.
    """
    goal = config.goal.overridden(method, width, time_limit)
    sweep = Sweep(config, goal, jobs=jobs, scheduler=scheduler, keep_proofs=keep_proofs, skip=skip)
    outcomes: list[Outcome] = []
    sweep.run(outcomes.extend)
    finished = {(row.tau, row.observable): row for row in outcomes}
    rows = [row for key in sweep.keys if isinstance(row := finished[key], Row)]
    if missing := [row for row in outcomes if isinstance(row, MissingRow)]:
        raise IncompleteRun(rows, missing)
    return rows
