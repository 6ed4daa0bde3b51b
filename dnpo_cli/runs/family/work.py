"""The rows of a family, as a sweep sees them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.model.families.members import FIRST_MEMBER
from dnpo_cli.runs.family.boxes import Boxes
from dnpo_cli.runs.family.ensemble import Ensemble
from dnpo_cli.runs.family.means import Means
from dnpo_cli.runs.family.outcomes import Outcomes
from dnpo_cli.runs.family.results import Answer, Journal
from dnpo_cli.runs.rows import MissingRow, Outcome, Progress
from dnpo_cli.runs.work import Machine, News, Wanted
from dnpo_cli.runs.workers.tasks import Failure, Task


class FamilyWork:
    """Its rows all come at the end, as each needs every member."""

    def __init__(
        self,
        config: QuenchConfig,
        goal: Goal,
        rows: Sequence[Wanted],
        machine: Machine,
        keep_proofs: bool,
        journal: Journal | None,
    ) -> None:
        self._rows, self._axis = rows, config.axis
        self._ensemble = ensemble = Ensemble(config, goal, len(rows), machine, keep_proofs, journal)
        self._reduction = (Boxes if ensemble.family.uncertain else Means)(ensemble, rows)
        list(ensemble.order().works(FIRST_MEMBER, self._reduction.first_widths))  # it refuses what no member can do
        self._rounds = self._reduction.rounds()
        self.advance()

    def advance(self) -> None:
        self.tasks: list[Task] = next(self._rounds, [])
        self.jobs, self.threads = self._ensemble.jobs, self._ensemble.threads
        self.known: list[Outcome] = []
        if not self.tasks:
            outcomes = Outcomes(self._ensemble, len(self._rows))
            for row, reduced in zip(self._rows, self._reduction.reduced(), strict=True):
                if isinstance(reduced, str):
                    self.known.append(MissingRow(*row.key, reduced, self._axis))
                else:
                    self.known.append(outcomes.row(row, reduced))

    def noted(self, task: int, note: Answer) -> News:
        ensemble = self._ensemble
        ensemble.take(task, note)
        doing = f"{'model' if ensemble.family.uncertain else 'sample'} {ensemble.answered:,} of {ensemble.asked:,}"
        return Progress(self._rows[-1].key, 0, doing, ensemble.answered / ensemble.asked)

    def finished(self, task: int, result: Any) -> News:
        self._ensemble.give_up(task, result.reason if isinstance(result, Failure) else "its worker left it out")
        return []
