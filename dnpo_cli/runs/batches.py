"""Groups the rows of a table into batches, each of which one worker refines."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

from dnpo_cli import clock
from dnpo_cli.config.methods import DEFAULT
from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.engines.bounds import Bound, Effort
from dnpo_cli.engines.moments.sizing import fitting_plan
from dnpo_cli.engines.registry import ENGINES, Sharing
from dnpo_cli.hard_stop import finished_by
from dnpo_cli.model.quench import Observable
from dnpo_cli.runs.refine import refine
from dnpo_cli.runs.refinement.assignment import Assignment
from dnpo_cli.runs.refinement.ledger import for_engines
from dnpo_cli.runs.rows import Outcome
from dnpo_cli.runs.serving import engines_serving
from dnpo_cli.runs.sides import Sides, known_value, row_of
from dnpo_cli.runs.work import Machine, Reporting, Wanted
from dnpo_cli.runs.workers.tasks import Task

REFINING_BYTES = 2e9
"""Batches run side by side only if each can have this much."""
USED_SHARE = 0.85
"""Of the memory, as the engines' estimates leave out the interpreter."""
CHECKING_SHARE = 0.1
LEAST_CHECKING_SECONDS = 1.0
"""Of the time limit, for refusing at once a level that cannot fit. Without a verdict by then, the rows go ahead."""


class Batches(Reporting):
    def __init__(
        self, config: QuenchConfig, goal: Goal, wanted: Sequence[Wanted], machine: Machine, keep_proofs: bool
    ) -> None:
        self.known: list[Outcome] = []
        unknown = []
        for tau, observable in wanted:
            if (value := known_value(config.quench, tau, observable)) is None:
                unknown.append(Wanted(tau, observable))
            else:
                exact = Bound(value, value, "exact")
                self.known.append(row_of(config.quench, tau, observable, Sides(exact, exact), True, Effort()))
        observables = list({observable.label: observable for _, observable in unknown}.values())
        labels = {for_engines(config.quench, goal, observable.unit): observable.label for observable in observables}
        engines = engines_serving(config, goal.engine, labels)
        sharing = max((ENGINES[name].sharing for name in engines), default=Sharing.ROW)
        batches = _grouped(unknown, sharing, max(1, (machine.remote_threads or 1) // machine.tables))
        self.jobs, self.threads = machine.shared(len(batches), REFINING_BYTES)
        memory = USED_SHARE * machine.memory / (1 if machine.remote_threads else self.jobs)
        check_level_in_time(config, goal, observables, memory)
        self.tasks: list[Task] = [
            partial(refine, Assignment(config, goal, tuple(rows), engines, memory, keep_proofs)) for rows in batches
        ]
        super().__init__(batches)


def check_level_in_time(config: QuenchConfig, goal: Goal, observables: Sequence[Observable], memory: float) -> None:
    if goal.engine == DEFAULT and observables:
        seconds = max(LEAST_CHECKING_SECONDS, CHECKING_SHARE * goal.seconds * len(observables))
        finished_by(clock.now() + seconds, [partial(_check_level, config, observables, memory)])


def _check_level(config: QuenchConfig, observables: Sequence[Observable], memory: float) -> None:
    for observable in observables:
        fitting_plan(config, observable.unit, memory)


def _grouped(rows: Sequence[Wanted], sharing: Sharing, least_count: int) -> list[list[Wanted]]:
    """Keep together what one evolution can serve, but leave no remote worker idle. Each batch is in the rows' order."""
    if sharing is Sharing.ROW:
        return [[row] for row in rows]
    if sharing is Sharing.TABLE and least_count == 1:
        return [list(rows)] if rows else []
    by_observable: dict[str, list[Wanted]] = {}
    for row in rows:
        by_observable.setdefault(row.observable.label, []).append(row)
    batches = []
    for alike in by_observable.values():
        pieces = min(len(alike), max(1, least_count // len(by_observable)))
        batches += [alike[start:stop] for start, stop in pairwise(len(alike) * k // pieces for k in range(pieces + 1))]
    return batches
