"""Ever higher levels of the hierarchy. Each knob is credited with what it gained the last time it was turned."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.findings import Finding
from dnpo_cli.engines.interface import Batch, Findings, Outlook, Standing, Step
from dnpo_cli.engines.sdp.relaxation.plan import narrowest_useful_width
from dnpo_cli.engines.sdp.relaxation.windows import side_lengths
from dnpo_cli.engines.sdp.sizing import SizedPlan, fits, size_up, solving_seconds
from dnpo_cli.engines.sdp.solves import SdpRuns, SideResult
from dnpo_cli.hard_stop import finished_by
from dnpo_cli.model.quench import Level, Quench
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.solvers.registry import warm_up
from dnpo_cli.solvers.settings import SolverSettings

FIRST_GUESS = 0.4
"""The factor by which a knob that was never turned is expected to shrink the width."""
NO_GAIN = 0.97
FINEST_TOLERANCE = 1e-10
LEAST_SECONDS = 0.2
"""With less, even choosing a level does not pay."""
PLANNING_SHARE = 0.5
SOLVING_SHARE = 0.92
"""Of the time at hand. The rest is for checking the certificate."""
GRACE_SECONDS = 0.2
TIMED_FROM_SECONDS = 3


@dataclass
class _Climb:
    """How far one row has come."""

    width: float
    level: Level | None = None
    factors: dict[str, float] = field(default_factory=dict)
    failed: set[Level] = field(default_factory=set)
    spent: float = 0.0
    declined_at: float = 0.0
    """No step fitted into this many seconds."""


@dataclass(frozen=True)
class _Option:
    knob: str
    level: Level
    sized: SizedPlan
    seconds: float


class SdpLadder:
    @staticmethod
    def objection(quench: Quench, operator: Polynomial) -> str | None:
        return None

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self._climbs = [_Climb(2 * size) for size in batch.sizes]
        self._sized: dict[tuple[int, Level], SizedPlan] = {}
        self._planning_needs: dict[tuple[int, Level], float] = {}
        self._speed = 1.0

    def outlook(self, standing: Standing) -> Outlook:
        """An untried row counts as all but trivial, so that only results make the SDP the favourite."""
        widths = [
            climb.width * (NO_GAIN if climb.level is None else max(FIRST_GUESS, climb.factors["last"]))
            for climb in self._climbs
        ]
        return Outlook(np.array(widths), standing.seconds)

    def propose(self, standing: Standing) -> Step | None:
        for row in sorted(np.flatnonzero(standing.seconds > 0).tolist(), key=lambda row: self._climbs[row].spent):
            climb, seconds = self._climbs[row], standing.seconds[row]
            if seconds > climb.declined_at and (seconds >= LEAST_SECONDS or self.batch.at_stated_level):
                if (option := self._best_option(row, seconds)) is not None:
                    return Step(np.array([row]), option.seconds, partial(self._run, row, option))
                climb.declined_at = seconds
        return None

    def _levels(self, row: int) -> Iterator[tuple[str, Level]]:
        quench, level = self.batch.config.quench, self._climbs[row].level
        if level is None:
            yield "start", self.batch.config.level
            if not self.batch.at_stated_level:
                yield "start", Level(k_t=1, n=narrowest_useful_width(quench), k_state=1)
                yield "start", Level(1, 1, narrowest_useful_width(quench), 1)
        elif not self.batch.at_stated_level:
            sides = side_lengths(quench.lattice, level.n)
            if self.batch.times[row]:
                yield "k_t", replace(level, k_t=level.k_t + 1)
            if side_lengths(quench.lattice, max(sides) + 1) != sides:
                yield "n", replace(level, n=max(sides) + 1)
            if level.k_sigma < max(sides):
                yield "k_sigma", replace(level, k_sigma=level.k_sigma + 1)
            if isinstance(quench.state, StateSet) and any(found.uses_probes for found in quench.state.conditions):
                yield "k_state", replace(level, k_state=level.k_state + 1)

    def _best_option(self, row: int, seconds: float) -> _Option | None:
        climb, options, started = self._climbs[row], [], clock.now()
        for knob, level in self._levels(row):
            if level in climb.failed or climb.factors.get(knob, FIRST_GUESS) >= NO_GAIN:
                continue
            sized = self._size_up(row, level, PLANNING_SHARE * (started + seconds - clock.now()))
            if sized is None or not fits(sized, self.batch.memory):
                continue
            cost = self._speed * solving_seconds(sized) / self._processes(sized)
            if cost < seconds or self.batch.at_stated_level:
                options.append(_Option(knob, level, sized, cost))
                if knob == "start":
                    break

        def digits_per_second(option: _Option) -> float:
            """A cost below the time already spent hardly counts."""
            return -math.log(climb.factors.get(option.knob, FIRST_GUESS)) / (option.seconds + climb.spent)

        return max(options, key=digits_per_second, default=None)

    def _size_up(self, row: int, level: Level, seconds: float) -> SizedPlan | None:
        """With many couplings, even planning a level can take longer than a row may."""
        key = (int(self.batch.operator_of[row]), level)
        if key not in self._sized and seconds > self._planning_needs.get(key, 0):
            plan = partial(size_up, self.batch.config, self.batch.operators[key[0]], level)
            (sized,) = finished_by(clock.now() + seconds, [plan])
            if sized is None:
                self._planning_needs[key] = 3 * seconds
            else:
                self._sized[key] = sized
        return self._sized.get(key)

    def _processes(self, sized: SizedPlan) -> int:
        """The lower and the upper bound are solved side by side where there is room."""
        return 2 if self.batch.threads > 1 and fits(sized, self.batch.memory / 2) else 1

    def _settings(self, row: int, processes: int) -> SolverSettings:
        batch = self.batch
        settings = replace(batch.config.solver, threads=batch.threads // processes)
        if batch.at_stated_level:
            return settings
        wanted = max(FINEST_TOLERANCE, batch.targets[row] / (10 * batch.sizes[row]))
        return replace(settings, tolerance=min(settings.tolerance, wanted))

    def _solve(self, row: int, sized: SizedPlan, deadline: float) -> Finding | None:
        assert sized.plan is not None
        batch, processes = self.batch, self._processes(sized)
        runs, settings = SdpRuns(batch.config.quench, sized.plan, batch.keep_proofs), self._settings(row, processes)
        seconds = SOLVING_SHARE * (deadline - clock.now())
        shares = [range(first, runs.task_count, processes) for first in range(processes)]
        work = [partial(_solve_in_turn, runs, places, batch.times[row], settings, seconds) for places in shares]
        results: dict[int, SideResult] = {}
        for share in finished_by(deadline + GRACE_SECONDS, work):
            if share is None:
                return None
            results |= share
        return runs.finding([results[place] for place in sorted(results)], settings.name)

    def _run(self, row: int, option: _Option, deadline: float) -> Iterator[Findings]:
        assert option.sized.plan is not None
        warm_up(self.batch.config.solver.name)
        climb, started = self._climbs[row], clock.now()
        finding = self._solve(row, option.sized, deadline)
        seconds = clock.now() - started
        if seconds > TIMED_FROM_SECONDS or seconds > 2 * option.seconds > TIMED_FROM_SECONDS / 10:
            self._speed *= seconds / option.seconds
        climb.spent += seconds
        if finding is None:
            climb.failed.add(option.level)
            return
        width = max(finding.width, 1e-300)
        # A knob that gave nothing may give again once another has lifted what held it back.
        if width < climb.width / 2:
            climb.factors = {name: min(factor, 0.8) for name, factor in climb.factors.items()}
        climb.factors[option.knob] = climb.factors["last"] = min(1.0, width / climb.width)
        climb.level, climb.width, climb.declined_at = option.sized.plan.level, min(width, climb.width), 0.0
        yield [(row, finding)]


def _solve_in_turn(
    runs: SdpRuns, places: range, tau: Fraction, settings: SolverSettings, seconds: float
) -> dict[int, SideResult]:
    """Each solve may use its share of the time, and what the earlier ones left."""
    started, results = clock.now(), {}
    for done, place in enumerate(places):
        deadline = started + seconds * (done + 1) / len(places)
        results[place] = runs.task(place, tau)(replace(settings, deadline=deadline))
    return results


LADDER = SdpLadder
