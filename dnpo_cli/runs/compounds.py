"""The rows of correlators, formulas and spectra. Their leaves are refined like any rows, in rounds."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache, partial
from typing import cast

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.model.quench import Observable
from dnpo_cli.proof.compounds.interface import Leaf
from dnpo_cli.proof.quantities.quantity import Quantity, functional, unit_of
from dnpo_cli.runs.batches import REFINING_BYTES, USED_SHARE, check_level_in_time
from dnpo_cli.runs.leaves import CompoundRow, LeafBound
from dnpo_cli.runs.refine import refine
from dnpo_cli.runs.refinement.assignment import Assignment
from dnpo_cli.runs.refinement.ledger import for_engines
from dnpo_cli.runs.rows import Outcome, Progress
from dnpo_cli.runs.serving import engines_serving
from dnpo_cli.runs.work import Machine, News, Reporting, Wanted
from dnpo_cli.runs.workers.tasks import Task, Workplace

MOST_ROUNDS = 6
UNLIMITED_SECONDS = 1e8
"""For the SDP at a stated level, which has no time limit unless one is given."""


@dataclass(frozen=True)
class _Job:
    config: QuenchConfig
    goal: Goal
    rows: tuple[Wanted, ...]
    engines: dict[object, tuple[str, ...]]
    """By group."""
    memory: float
    keep_proofs: bool


class Compounds(Reporting):
    def __init__(
        self, config: QuenchConfig, goal: Goal, wanted: Sequence[Wanted], machine: Machine, keep_proofs: bool
    ) -> None:
        super().__init__([wanted], config.axis)
        self.known: list[Outcome] = []
        self.jobs, self.threads = machine.shared(1, REFINING_BYTES)
        memory = USED_SHARE * machine.memory / (1 if machine.remote_threads else self.jobs)
        groups: dict[object, dict[Quantity, str]] = {}
        places = {(row.label, not place): (place, row) for place, row in wanted}.values()  # later ones are all alike
        for leaf, label in {leaf: row.label for place, row in places for leaf in row.typical_leaves(place)}.items():
            if not LeafBound.first(config.quench, leaf).is_final:
                quantity = _for_engines(config, goal, leaf.quantity)
                groups.setdefault(functional(quantity).family, {})[quantity] = label
        engines = {family: engines_serving(config, goal.engine, labels) for family, labels in groups.items()}
        linear = [Observable(label, cast(Polynomial, operator), "") for operator, label in groups.get(None, {}).items()]
        check_level_in_time(config, goal, linear, memory)
        self.tasks: list[Task] = [partial(_refine, _Job(config, goal, tuple(wanted), engines, memory, keep_proofs))]


def _for_engines(config: QuenchConfig, goal: Goal, quantity: Quantity) -> Quantity:
    return for_engines(config.quench, goal, unit_of(quantity).unit)


def _refine(job: _Job, workplace: Workplace) -> None:
    _Rounds(job, workplace).run()


class _Rounds:
    def __init__(self, job: _Job, workplace: Workplace) -> None:
        self._job, self._workplace, leaves = job, workplace, dict[Leaf, LeafBound]()
        self._open: dict[CompoundRow, None] = {}
        self._users: dict[LeafBound, list[CompoundRow]] = {}
        listed, bounds = None, list[LeafBound]()
        places: dict[str, list[Decimal]] = {}
        for place, compound in job.rows:
            places.setdefault(compound.label, []).append(place)
        by_label = {compound.label: compound for _, compound in job.rows}
        aimed = {label: compound.aimed(job.goal.width, places[label]) for label, compound in by_label.items()}
        for place, compound in ((place, aimed[compound.label]) for place, compound in job.rows):
            its_leaves = compound.leaves(place)
            if its_leaves is not listed:  # the rows of a spectrum share theirs
                leaves |= {leaf: LeafBound.first(job.config.quench, leaf) for leaf in its_leaves if leaf not in leaves}
                listed, bounds = its_leaves, [leaves[leaf] for leaf in its_leaves]
            row = CompoundRow(compound, place, bounds, job.goal.width)
            self._open[row] = None
            for leaf in row.leaves:
                self._users.setdefault(leaf, []).append(row)
        is_unlimited = job.goal.at_stated_level and job.goal.time_limit is None
        self._deadline = clock.now() + (UNLIMITED_SECONDS if is_unlimited else job.goal.seconds) * len(job.rows)
        self._waiting: set[LeafBound] = set()

    def run(self) -> None:
        self._close(row for row in self._open if row.is_done())
        family_of = cache(lambda asked: functional(_for_engines(self._job.config, self._job.goal, asked)).family)
        for number in range(MOST_ROUNDS):
            targets: dict[LeafBound, float] = {}
            for row in self._open:
                for leaf, width in row.targets(is_retry=number > 0):
                    targets[leaf] = min(width, targets.get(leaf, math.inf))
            groups: dict[object, list[LeafBound]] = {}
            for leaf in sorted(targets, key=lambda bound: bound.leaf.tau):
                groups.setdefault(family_of(leaf.leaf.quantity), []).append(leaf)
            self._waiting = set(targets)
            # The dearest come first, as they leave the finest initial state for the others.
            for group in sorted(groups, key=lambda group: group is None):
                if leaves := [leaf for leaf in groups[group] if any(row in self._open for row in self._users[leaf])]:
                    self._refine(self._job.engines[group], leaves, targets)
                self._waiting.difference_update(groups[group])
        self._close(self._open)

    def _refine(self, engines: tuple[str, ...], leaves: list[LeafBound], targets: dict[LeafBound, float]) -> None:
        """The time that is left is shared among the leaves that are waiting. A target of infinity asks for no width."""
        job = self._job
        if (seconds := (self._deadline - clock.now()) / len(self._waiting)) <= 0:
            return
        units = {
            quantity: unit_of(quantity, str(number))
            for number, quantity in enumerate(dict.fromkeys(leaf.leaf.quantity for leaf in leaves))
        }
        rows = tuple(Wanted(cast(Decimal, leaf.leaf.tau), units[leaf.leaf.quantity]) for leaf in leaves)
        widths = tuple(targets[leaf] for leaf in leaves)
        goal = job.goal.with_share(min(seconds, UNLIMITED_SECONDS))
        asked = None if math.inf in widths else widths
        assignment = Assignment(job.config, goal, rows, engines, job.memory, job.keep_proofs, asked)
        by_key = {row.key: leaf for row, leaf in zip(rows, leaves, strict=True)}
        refine(assignment, replace(self._workplace, report=partial(self._take, by_key)))

    def _take(self, by_key: dict[tuple, LeafBound], news: News) -> None:
        if isinstance(news, Progress):
            row = self._users[by_key[news.key]][0]
            self._workplace.report(replace(news, key=(row.place, row.compound.label)))
            return
        leaves = [by_key[outcome.tau, outcome.observable] for outcome in news]
        for leaf, outcome in zip(leaves, news, strict=True):
            leaf.take(outcome, is_last=self._users[leaf][0].width is None)
        self._waiting.difference_update(leaves)
        touched = dict.fromkeys(row for leaf in leaves for row in self._users[leaf] if row in self._open)
        # The last leaves of a row are the likeliest to be waiting.
        self._close(row for row in touched if self._waiting.isdisjoint(reversed(row.leaves)) and row.is_done())

    def _close(self, rows: Iterable[CompoundRow]) -> None:
        rows = list(rows)
        for row in rows:
            del self._open[row]
        if rows:
            self._workplace.report([row.outcome(self._job.config.axis) for row in rows])
