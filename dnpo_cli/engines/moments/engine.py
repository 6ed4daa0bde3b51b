"""Ever higher settings, on each route to a row. Each knob is credited with what it gained when last turned."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.bounds import Bound
from dnpo_cli.engines.costs import Speed
from dnpo_cli.engines.interface import Batch, Budget, Forecast, RowBounds, Run
from dnpo_cli.engines.moments.evolved import useful_splits
from dnpo_cli.engines.moments.routes import Route, Setting
from dnpo_cli.engines.moments.sizing import NO_SECTORS, SizedPlan, fits, size_up, solving_seconds
from dnpo_cli.engines.moments.solves import SdpRuns, SideResult
from dnpo_cli.engines.moments.trial.search import best_trial
from dnpo_cli.hard_stop import finished_by
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.proof.states.trial_energy import Trial, ground_generator
from dnpo_cli.solvers.registry import warm_up
from dnpo_cli.solvers.settings import SolverSettings

FIRST_GUESS = 0.4
"""The factor by which a knob that was never turned is expected to shrink the width."""
NO_GAIN = 0.97
KEPT_WITHOUT_GAIN = ("start", "k_t", "n", "k_sigma")
"""Often one of these helps only together with another."""
TIME_KNOBS = {"k_t": 1, "pieces": 1.7}
"""They mend the same error, so each tells what the other would gain: twice the pieces, about so many steps of k_t."""
FINEST_TOLERANCE = 1e-10
LEAST_SECONDS = 0.2
"""With less, even choosing a level does not pay."""
PLANNING_SHARE = 0.5
SOLVING_SHARE = 0.92
"""Of the time at hand. The rest is for checking the certificate."""
QUICK_START_SECONDS = 30
"""A first setting that takes longer gives way to a smaller one, which may already reach the width."""
GRACE_SECONDS = 0.2
PREPARING_SHARE = 0.15
LEAST_PREPARING_SECONDS = 2.0
"""Of the time at hand, for a trial state and for evolving first. With less time than that, neither is tried."""
BEHIND_POWER = 1.5
"""A route gets less time than the best one, by this power of how much wider it is."""


@dataclass
class _Climb:
    """How far one route has come."""

    route: Route
    width: float
    setting: Setting | None = None
    factors: dict[str, float] = field(default_factory=dict)
    solved: set[Setting] = field(default_factory=set)
    failed: set[Setting] = field(default_factory=set)
    spent: float = 0.0


@dataclass
class _Row:
    climbs: list[_Climb]
    is_prepared: bool = False
    declined_at: float = 0.0
    """No run fitted into this many seconds."""

    @property
    def best(self) -> _Climb:
        return min(self.climbs, key=lambda climb: climb.width)


@dataclass(frozen=True)
class _Option:
    climb: _Climb
    knob: str
    setting: Setting
    sized: SizedPlan
    seconds: float


class SdpEngine:
    @staticmethod
    def objection(quench: Quench, operator: Polynomial) -> str | None:
        return NO_SECTORS if quench.has_sector else None

    def __init__(self, batch: Batch[Polynomial]) -> None:
        self.batch = batch
        routes = (
            Route(batch.config, batch.quantities[k], tau) for k, tau in zip(batch.quantity_of, batch.times, strict=True)
        )
        self._rows = [_Row([_Climb(route, 2 * size)]) for route, size in zip(routes, batch.sizes, strict=True)]
        self._sized: dict[tuple, SizedPlan] = {}
        self._planning_needs: dict[tuple, float] = {}
        self._trial: Trial | None = None
        self._wants_trial = ground_generator(batch.config.quench) is not None
        self._speed = Speed()

    def forecast(self, budget: Budget) -> Forecast:
        """An untried row counts as all but trivial, so that only results make the SDP the favourite."""
        widths = [
            climb.width * (NO_GAIN if climb.setting is None else max(FIRST_GUESS, climb.factors["last"]))
            for climb in (row.best for row in self._rows)
        ]
        return Forecast(np.array(widths), budget.seconds)

    def propose(self, budget: Budget) -> Run | None:
        spent = [sum(climb.spent for climb in row.climbs) for row in self._rows]
        for row in sorted(np.flatnonzero(budget.seconds > 0).tolist(), key=spent.__getitem__):
            seconds, started = budget.seconds[row], clock.now()
            if seconds > self._rows[row].declined_at and (seconds >= LEAST_SECONDS or self.batch.at_stated_level):
                self._prepare(row, seconds)
                if (option := self._best_option(row, seconds - (clock.now() - started))) is not None:
                    return Run(np.array([row]), option.seconds, partial(self._run, row, option))
                self._rows[row].declined_at = seconds
        return None

    def _prepare(self, row: int, seconds: float) -> None:
        """Find a trial energy, and the routes that evolve first. A product state leaves those to propagation."""
        batch, progress, quench = self.batch, self._rows[row], self.batch.config.quench
        if progress.is_prepared or batch.at_stated_level or seconds < LEAST_PREPARING_SECONDS:
            return
        progress.is_prepared, direct = True, progress.climbs[0]
        if self._wants_trial:
            (self._trial,) = finished_by(clock.now() + PREPARING_SHARE * seconds, [partial(best_trial, quench)])
            self._wants_trial = False
            self._sized.clear()
        can_evolve = isinstance(quench.state, StateSet) and quench.algebra.dimension == 2
        if can_evolve and batch.times[row] and batch.sizes[row]:
            deadline = clock.now() + PREPARING_SHARE * seconds
            splits = useful_splits(
                quench, direct.route.observable, batch.times[row], batch.targets[row], batch.memory, deadline
            )
            progress.climbs[:0] = [
                _Climb(replace(direct.route, evolved=split), 2 * batch.sizes[row]) for split in splits
            ]

    def _next_settings(self, row: int, climb: _Climb) -> list[tuple[str, Setting]]:
        if self.batch.at_stated_level:
            return [] if climb.setting else [("start", Setting(self.batch.config.level))]
        if climb.setting is None:
            return [("start", setting) for setting in climb.route.first_settings(self.batch.targets[row])]
        settings, stated = list(climb.route.settings_above(climb.setting)), Setting(self.batch.config.level)
        was_passed_over = climb.route.evolved is None and stated not in climb.solved
        return [*settings, ("the stated level", stated)] if was_passed_over else settings

    def _best_option(self, row: int, seconds: float) -> _Option | None:
        """The route whose turn it is comes first. Any other is planned only if that has no step."""
        progress, deadline = self._rows[row], clock.now() + seconds
        narrowest = max(progress.best.width, 1e-300)

        def handicap(climb: _Climb) -> float:
            if climb.setting is None:  # an untried route waits only while the best one gains quickly
                return math.inf if progress.best.factors.get("last", 1) < FIRST_GUESS else 0
            return (climb.spent + 1) * min(climb.width / narrowest, 1e6) ** BEHIND_POWER

        options = (self._option_on(row, climb, deadline) for climb in sorted(progress.climbs, key=handicap))
        return next(filter(None, options), None)

    def _option_on(self, row: int, climb: _Climb, deadline: float) -> _Option | None:
        options = []
        for knob, setting in self._next_settings(row, climb):
            if setting in climb.failed or climb.factors.get(knob, FIRST_GUESS) >= NO_GAIN:
                continue
            sized = self._size_up(row, climb.route, setting, PLANNING_SHARE * (deadline - clock.now()))
            if sized is None or not fits(sized, self.batch.memory):
                continue
            cost = self._speed.seconds(self._estimate(sized))
            if cost < deadline - clock.now() or self.batch.at_stated_level:
                options.append(_Option(climb, knob, setting, sized, cost))
                if knob == "start" and cost < QUICK_START_SECONDS:
                    return options[-1]

        def digits_per_second(option: _Option) -> float:
            """A cost below the time already spent hardly counts."""
            return -math.log(climb.factors.get(option.knob, FIRST_GUESS)) / (option.seconds + climb.spent)

        return max(options, key=digits_per_second, default=None)

    def _size_up(self, row: int, route: Route, setting: Setting, seconds: float) -> SizedPlan | None:
        """With many couplings, even planning a level can take longer than a row may."""
        is_own = route.evolved is not None or self.batch.config.quench.is_driven
        key = (int(self.batch.quantity_of[row]), is_own and (row, route.time_left), setting)
        if key not in self._sized and seconds > self._planning_needs.get(key, 0):
            as_stated = partial(size_up, route.config, route.observable, setting.level)
            plan = as_stated if self.batch.at_stated_level else partial(route.sized, setting, self._trial)
            (sized,) = finished_by(clock.now() + seconds, [plan])
            if sized is None:
                self._planning_needs[key] = 3 * seconds
            else:
                self._sized[key] = sized
        return self._sized.get(key)

    def _estimate(self, sized: SizedPlan) -> float:
        return solving_seconds(sized) / self._processes(sized)

    def _processes(self, sized: SizedPlan) -> int:
        """The lower and the upper bound are solved side by side where there is room."""
        return 2 if self.batch.threads > 1 and fits(sized, self.batch.memory / 2) else 1

    def _solver_settings(self, row: int, processes: int) -> SolverSettings:
        batch = self.batch
        settings = replace(batch.config.solver, threads=batch.threads // processes)
        if batch.at_stated_level:
            return settings
        wanted = max(FINEST_TOLERANCE, batch.targets[row] / (10 * batch.sizes[row]))
        return replace(settings, tolerance=min(settings.tolerance, wanted))

    def _solve(self, row: int, sized: SizedPlan, tau: Fraction, deadline: float) -> Bound | None:
        assert sized.plan is not None
        batch, processes = self.batch, self._processes(sized)
        runs = SdpRuns(batch.config.quench, sized.plan, batch.keep_proofs)
        settings = self._solver_settings(row, processes)
        seconds = SOLVING_SHARE * (deadline - clock.now())
        shares = [range(first, runs.task_count, processes) for first in range(processes)]
        work = [partial(_solve_in_turn, runs, places, tau, settings, seconds) for places in shares]
        results: dict[int, SideResult] = {}
        for share in finished_by(deadline + GRACE_SECONDS, work):
            if share is None:
                return None
            results |= share
        return runs.bound([results[place] for place in sorted(results)], settings.name)

    def _run(self, row: int, option: _Option, deadline: float) -> Iterator[RowBounds]:
        assert option.sized.plan is not None
        warm_up(self.batch.config.solver.name)
        climb, started = option.climb, clock.now()
        bound = self._solve(row, option.sized, climb.route.time_left, deadline)
        seconds = clock.now() - started
        self._speed.learn(self._estimate(option.sized), seconds)
        climb.spent += seconds
        if bound is None:
            climb.failed.add(option.setting)
            return
        climb.solved.add(option.setting)
        bound = climb.route.completed(bound, option.setting, self._trial)
        width = max(bound.width, 1e-300)
        # A knob that gave nothing may give again once another has lifted what held it back.
        if width < climb.width / 2:
            climb.factors = {name: min(factor, 0.8) for name, factor in climb.factors.items()}
        climb.factors[option.knob] = climb.factors["last"] = min(1.0, width / climb.width)
        if option.knob in TIME_KNOBS:
            gained = climb.factors["last"] ** (1 / TIME_KNOBS[option.knob])
            climb.factors |= {knob: gained**power if gained < NO_GAIN else 1 for knob, power in TIME_KNOBS.items()}
            # Pieces gain nothing until they resolve the motion. On a whole system, no edge ends the reach before that.
            if width > NO_GAIN * 2 * self.batch.sizes[row] and climb.route.takes_all_sites(option.setting.level):
                climb.factors["pieces"], climb.setting = FIRST_GUESS, option.setting
        if width < NO_GAIN * climb.width or option.knob in KEPT_WITHOUT_GAIN:
            climb.setting = replace(option.setting, level=option.sized.plan.level)
        climb.width, self._rows[row].declined_at = min(width, climb.width), 0.0
        yield [(row, bound)]


def _solve_in_turn(
    runs: SdpRuns, places: range, tau: Fraction, settings: SolverSettings, seconds: float
) -> dict[int, SideResult]:
    """Each solve may use its share of the time, and what the earlier ones left."""
    started, results = clock.now(), {}
    for done, place in enumerate(places):
        deadline = started + seconds * (done + 1) / len(places)
        results[place] = runs.task(place, tau)(replace(settings, deadline=deadline))
    return results
