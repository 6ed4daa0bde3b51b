"""Chooses the work for the rows of one model, and takes works through their tasks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing

from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.model.quench import Observable
from dnpo_cli.runs.batches import Batches
from dnpo_cli.runs.compounds import Compounds
from dnpo_cli.runs.stated_level import StatedLevel
from dnpo_cli.runs.work import Machine, News, Staged, Wanted, Work
from dnpo_cli.runs.workers.tasks import OnNote, Results, Task

Runner = Callable[[Sequence[Task], int, int, OnNote], Results]
"""It takes the tasks, the number of local workers and the threads of each."""


def by_kind(rows: Sequence[Wanted]) -> list[list[Wanted]]:
    """Return the observables, and the compounds, if there are any."""
    kinds = ([row for row in rows if isinstance(row.observable, Observable) == is_plain] for is_plain in (True, False))
    return list(filter(None, kinds))


def work_for(
    config: QuenchConfig, goal: Goal, rows: Sequence[Wanted], machine: Machine, keep_proofs: bool, advises: bool = False
) -> Work:
    """The rows are of one kind. Raise an `InputError` if the method does not serve them."""
    if not isinstance(rows[0].observable, Observable):
        return Compounds(config, goal, rows, machine, keep_proofs)
    if goal.at_stated_level and goal.time_limit is None:
        return StatedLevel(config, rows, machine, keep_proofs, advises)
    return Batches(config, goal, rows, machine, keep_proofs)


def workers_for(works: Sequence[Work]) -> tuple[int, int]:
    """Each has shared out the memory for its own number of workers, so the fewest suit all."""
    return min(((work.jobs, work.threads) for work in works if work.tasks), default=(1, 1))


def run_works(works: Sequence[Work], runner: Runner, tell: Callable[[Work, News], None]) -> None:
    while works:
        for work in works:
            tell(work, work.known)
        if works := [work for work in works if work.tasks]:
            _run_round(works, runner, tell)
        staged = [work for work in works if isinstance(work, Staged)]
        for work in staged:
            work.advance()
        works = staged


def _run_round(works: Sequence[Work], runner: Runner, tell: Callable[[Work, News], None]) -> None:
    places = [(work, task) for work in works for task in range(len(work.tasks))]

    def on_note(number: int, note: object) -> None:
        work, task = places[number]
        tell(work, work.noted(task, note))

    with closing(runner([work.tasks[task] for work, task in places], *workers_for(works), on_note)) as results:
        for number, result in results:
            work, task = places[number]
            tell(work, work.finished(task, result))
