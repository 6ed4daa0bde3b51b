"""Whole states on the light cones of a circuit. Only rounding is left, so a row takes one run or none."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dnpo_cli import clock, prices
from dnpo_cli.engines.bounds import widened
from dnpo_cli.engines.candidates import Candidate, KnownWidths
from dnpo_cli.engines.interface import Batch, Budget, RowBounds, Run
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.gates.cones import ConesArgument, ConeStates, terms_of
from dnpo_cli.proof.gates.light_cone import ConeStart, ConeStartRecord, LightCone
from dnpo_cli.proof.quantities.asked import BoundsByTime

ROUNDING_WIDTH = 1e-10
"""About what rounding leaves."""
REPLAY_SHARE = 1
"""Of the width, on each side: the checker's value may be off as far as ours, the other way."""
MOST_HORIZONS = 32


class _Plan(NamedTuple):
    rows: np.ndarray
    cones: list[LightCone]
    parts: ConeStates
    seconds: float
    memory: float


class ConeEngine(KnownWidths):
    states: ClassVar[type[ConeStates]]
    argument: ClassVar[type[ConesArgument]]

    def intervals(self, states: Any, deadline: float) -> BoundsByTime:
        raise NotImplementedError

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._cone = cache(partial(LightCone, batch.config.quench.circuit))
        self._passes, self._is_done = np.array(list(map(int, batch.times))), np.zeros(len(batch.times), bool)
        self._plans: list[_Plan] = []
        self._unplanned = self._all_plans()

    def _all_plans(self) -> Iterator[_Plan | None]:
        """A later time has a wider cone. Where the observables do not fit together, each is tried alone."""
        times = np.unique(self._passes)
        spread = np.geomspace(1, len(times), MOST_HORIZONS).round().astype(int) - 1
        groups = [np.arange(len(self._passes))]
        for horizon in times if len(times) <= MOST_HORIZONS else times[np.unique(spread)]:
            waiting, groups = groups, []
            while waiting:
                group = waiting.pop()
                rows = group[self._passes[group] <= horizon]
                yield (plan := self._plan(rows) if len(rows) else None)
                numbers = np.unique(self.batch.quantity_of[group])
                if plan is not None or not len(rows):
                    groups.append(group)
                elif len(numbers) > 1:
                    waiting += [group[self.batch.quantity_of[group] == number] for number in numbers]

    def _plan(self, rows: np.ndarray) -> _Plan | None:
        """Take one cone for all, or one for each term, whichever is quicker."""
        batch, asked, plans = self.batch, self.batch.asked(rows), []
        terms = [term for number in np.unique(batch.quantity_of[rows]) for term in terms_of(batch.quantities[number])]
        for tips in dict.fromkeys(
            [(ConeStart.of(terms),), tuple(dict.fromkeys(ConeStart.of([term]) for term in terms))]
        ):
            cones = list(map(self._cone, tips))
            with suppress(ProofError):
                parts = self.states(batch.config.quench, cones, int(max(asked)), asked)
                if (cost := parts.cost()).memory <= batch.memory:
                    seconds = prices.ENTRY * (cost.gates / batch.threads + cost.readings)
                    plans.append(_Plan(rows, cones, parts, seconds, cost.memory))
            if plans and plans[0].seconds < 0.1:
                break
        return min(plans, key=lambda plan: plan.seconds, default=None)

    def candidates(self, budget: Budget, is_own_turn: bool) -> Iterator[Candidate]:
        """Planning each row of a long profile takes time, so most of it waits for this engine's turn."""
        deadline = clock.now() + budget.planning_seconds(1 / 4 if is_own_turn else 1 / 100)
        for plan in self._unplanned:
            self._plans += [] if plan is None else [plan]
            if clock.now() > deadline:
                break
        widths = np.where(self._is_done, np.inf, ROUNDING_WIDTH * self.batch.sizes)
        helped = self.rows_helped(budget, widths)
        for plan in self._plans:
            if len(rows := np.intersect1d(plan.rows, helped)):
                yield Candidate(Run(rows, plan.seconds, partial(self._run, plan), plan.memory), widths[rows])

    def _run(self, plan: _Plan, deadline: float) -> Iterator[RowBounds]:
        batch, rows_at = self.batch, self.batch.rows_by_time(plan.rows)
        self._plans = [other for other in self._plans if other is not plan]
        tips = [ConeStartRecord.of(cone.tip) for cone in plan.cones]
        argument = self.argument.model_validate({"tips": tips, "passes": int(max(rows_at))})
        with suppress(TimeoutError):
            for rows, (_, intervals) in zip(rows_at.values(), self.intervals(plan.parts, deadline), strict=True):
                self._is_done[rows] = True
                yield batch.bounds(rows, [widened(own, REPLAY_SHARE) for own in intervals], "cluster", argument)
