"""The results of the members so far, the time that they have left, and the tasks for those that are wanting."""

from __future__ import annotations

import math
import sys
from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace
from functools import partial

from dnpo_cli.config.methods import DEFAULT, SINGLE_METHODS
from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.model.families.members import Member
from dnpo_cli.model.operator_sum import Period
from dnpo_cli.runs.batches import REFINING_BYTES
from dnpo_cli.runs.family.members import Order, Widths, solve
from dnpo_cli.runs.family.results import Answer, Cell, Journal, Origin, Result
from dnpo_cli.runs.leaves import EXACT
from dnpo_cli.runs.work import Machine
from dnpo_cli.runs.workers.tasks import Task

MAX_RESULTS = 5_000_000
TASK_SECONDS = 0.5
"""Quick members go to a worker together."""
LEAST_SAMPLE_SECONDS = 5.0
"""Unless a time limit is given."""
TRIAL_SHARE, TRIAL_LEAD = 0.1, 2
"""A trial may take this share of the time, or so many times that of a member."""
LEAST_SECONDS = 1e-3
Rounds = Generator[list[Task], None, None]


class Ensemble:
    def __init__(
        self, config: QuenchConfig, goal: Goal, rows: int, machine: Machine, keep_proofs: bool, journal: Journal | None
    ) -> None:
        assert config.family is not None
        self.config, self.family, self.goal, self.keep_proofs = config, config.family, goal, keep_proofs
        self._machine, self._journal = machine, journal
        self.workers = machine.remote_threads or machine.shared(sys.maxsize, REFINING_BYTES)[0]
        least = 0 if goal.time_limit else LEAST_SAMPLE_SECONDS * self.family.samples
        self.seconds = self.seconds_left = max(goal.seconds * rows * self.workers, least)
        """Of all workers together."""
        self.periods: dict[int, Period | None] = {}
        self.results: dict[Cell, dict[Member, Result]] = {}
        self._failures: dict[Cell, dict[Member, str]] = {}
        self._origins: dict[Origin, Origin] = {}
        self._favourite: str | None = None
        self.member_seconds = 0.0
        """What the latest took."""
        self.jobs = self.threads = 1
        self._idle_factor = 1.0
        """A round with fewer tasks than workers takes the time of all."""
        self.awaited: list[dict[Member, Widths]] = []
        """By task of this round."""
        self.asked = self.answered = 0
        for answer in journal.answers(config) if journal else ():
            self._keep(answer)

    def order(self, seconds: float | None = None, memory: float | None = None) -> Order:
        """`seconds` are for each row of a member."""
        goal = replace(self.goal, method=self.goal.engine)
        if seconds is not None and (goal.time_limit or not goal.at_stated_level):
            goal = goal.with_share(max(LEAST_SECONDS, seconds))
        memory = memory or self._machine.memory
        return Order(self.config, goal, self._favourite, memory, self.keep_proofs, self.periods)

    def _wanting(self, member: Member, widths: Widths) -> Widths:
        def is_done(cell: Cell, width: float | None) -> bool:
            if (result := self.results.get(cell, {}).get(member)) is None:
                return False
            return result.is_tight if width is None else result.width <= width

        wanting = {cell: width for cell, width in widths.items() if not is_done(cell, width)}
        return widths if len(wanting) == len(widths) else wanting

    def trial(self, member: Member, widths: Widths, members: int) -> Rounds:
        """Solve one of so many members alone, to learn its cost and the best method."""
        seconds = max(TRIAL_SHARE, min(1, TRIAL_LEAD * self.workers / members) / 2) * self.seconds_left / self.workers
        yield from self._round([member], widths, seconds)
        results = [self.results.get(cell, {}).get(member) for cell in widths]
        methods = {result.origin.method if result and result.is_tight else None for result in results} - {EXACT}
        method = methods.pop() if len(methods) == 1 else None
        is_usable = method in SINGLE_METHODS and (method != DEFAULT or all(widths.values()))
        self._favourite = method if is_usable else None

    def run(self, members: Sequence[Member], widths: Widths) -> Rounds:
        """Solve those that are wanting, within the time that is left."""
        members = self.wanting(members, widths)
        turns = max(1, math.ceil(len(members) / self.workers))
        yield from self._round(members, widths, self.seconds_left / self.workers / turns)

    def race_again(self) -> None:
        self._favourite = None

    def wanting(self, members: Iterable[Member], widths: Widths) -> list[Member]:
        return [member for member in members if self._wanting(member, widths)]

    def _round(self, members: Sequence[Member], widths: Widths, seconds: float) -> Rounds:
        """`seconds` are for one member."""
        if not (requests := [(member, asked) for member in members if (asked := self._wanting(member, widths))]):
            return
        size = max(1, int(min(TASK_SECONDS / (self.member_seconds or math.inf), len(requests) / self.workers / 4)))
        chunks = [requests[start : start + size] for start in range(0, len(requests), size)]
        self.jobs, self.threads = self._machine.shared(len(chunks), REFINING_BYTES)
        memory = self._machine.memory / (1 if self._machine.remote_threads else self.jobs)
        order = self.order(seconds / max(len(asked) for _, asked in requests), memory)
        self.awaited, self.asked = list(map(dict, chunks)), self.answered + len(requests)
        self._idle_factor = self.workers / min(self.workers, len(chunks) * self._machine.tables)
        yield [partial(solve, order, chunk) for chunk in chunks]

    def take(self, task: int, answer: Answer) -> None:
        """A task that is run again, after its worker died, sends some answers twice."""
        if self.awaited[task].pop(answer.member, None) is not None:
            self.answered += 1
            self.member_seconds = answer.seconds
            self.seconds_left -= self._idle_factor * answer.seconds
            self._keep(answer)
            if self._journal is not None and answer.results:
                self._journal.add(self.config, answer)

    def give_up(self, task: int, reason: str) -> None:
        for member, widths in list(self.awaited[task].items()):
            self.take(task, Answer(member, {}, dict.fromkeys(widths, reason)))

    def _keep(self, answer: Answer) -> None:
        for cell, result in answer.results.items():
            known = self.results.setdefault(cell, {})
            if self.keep_proofs and not result.claim:
                continue
            if answer.member not in known or not result.width > known[answer.member].width:
                known[answer.member] = result._replace(
                    origin=self._origins.setdefault(result.origin, result.origin),
                    remark=sys.intern(result.remark),
                    arguments=tuple(map(sys.intern, result.arguments)),
                )
        for cell, reason in answer.failures.items():
            self._failures.setdefault(cell, {})[answer.member] = sys.intern(reason)

    def failure(self, members: Sequence[Member], cells: Iterable[Cell]) -> str | None:
        """Say why one of these has no result."""
        for cell in cells:
            known = self.results.get(cell, {})
            if (member := next((member for member in members if member not in known), None)) is not None:
                return f"with {self.family.describe(member)}: {self._failures[cell][member]}"
        return None
