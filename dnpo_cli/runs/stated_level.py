"""The SDP at the level of the config: two solves for each part of each row, which workers take one by one."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any

from dnpo_cli import clock
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.config.methods import DEFAULT
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.engines.bounds import Bound, Effort
from dnpo_cli.engines.moments.relaxation.plan import Plan
from dnpo_cli.engines.moments.sizing import fitting_plan, solving_seconds
from dnpo_cli.engines.moments.solves import SdpRuns, SideResult
from dnpo_cli.errors import duration_text
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.spin_image import spin_image
from dnpo_cli.runs.rows import MissingRow, Outcome, Progress, Row
from dnpo_cli.runs.serving import engines_serving
from dnpo_cli.runs.sides import Sides, known_value, row_of, trivial_bound
from dnpo_cli.runs.work import Machine, News, Wanted
from dnpo_cli.runs.workers.tasks import Failure, Task, Workplace
from dnpo_cli.solvers.settings import SolverSettings

SLOW_SECONDS = 30
WIDE = 0.05
"""Of the range that the observable could have."""
WORTH_A_METHOD = 1e-6
"""The trivial bound replaces a side of the SDP's only if it gains more than a solver's tolerance."""
QUIET_SECONDS = 1.0
"""A solve reports its progress only once it has run this long."""
log = logging.getLogger("dnpo")


@dataclass
class _OpenRow:
    wanted: Wanted
    runs: SdpRuns
    results: dict[int, Any] = field(default_factory=dict)
    reached: dict[int, float] = field(default_factory=dict)
    """By place, the bound that each solve has got to."""


class StatedLevel:
    def __init__(
        self, config: QuenchConfig, wanted: Sequence[Wanted], machine: Machine, keep_proofs: bool, advises: bool
    ) -> None:
        self._config, self._is_advised = config, not advises
        self.known: list[Outcome] = []
        self.tasks: list[Task] = []
        self._places: list[tuple[_OpenRow, int]] = []
        observables = {observable.label: observable for _, observable in wanted}
        engines_serving(config, DEFAULT, {observable.unit: label for label, observable in observables.items()})
        plans = {
            label: fitting_plan(config, observable.unit, machine.memory) for label, observable in observables.items()
        }
        runs = {label: SdpRuns(spin_image(config.quench), plan, keep_proofs) for label, (plan, _) in plans.items()}
        seconds = 0.0
        for tau, observable in wanted:
            row = _OpenRow(Wanted(tau, observable), runs[observable.label])
            value = known_value(config.quench, tau, observable)
            if value is not None:
                bound = Bound(value, value, "sdp", level=row.runs.plan.level, solver=config.solver.name)
                self.known.append(row_of(config.quench, tau, observable, Sides(bound, bound), True, Effort()))
            elif not row.runs.task_count:
                self.known.append(self._combined(row))
            else:
                seconds += solving_seconds(plans[observable.label][1])
                for place in range(row.runs.task_count):
                    self._places.append((row, place))
                    self.tasks.append(partial(_solve, row.runs.task(place, Fraction(tau)), config.solver))
        bytes_each = max((sized.bytes_needed for _, sized in plans.values()), default=1.0)
        self.jobs, self.threads = machine.shared(len(self.tasks), bytes_each)
        for label, (plan, _) in plans.items():
            if any(config.times) and _is_window_too_narrow(plan):
                self._advise(f"{label[:40]} is coupled to sites outside its window, so its bounds will be wide", "wide")
        if (seconds := machine.tables * seconds / (machine.remote_threads or self.jobs)) > SLOW_SECONDS:
            self._advise(f"the SDP at this level may take about {duration_text(seconds)}", "slow")

    def _advise(self, fact: str, trouble: str) -> None:
        """Say it once, in one line."""
        if self._is_advised:
            return
        self._is_advised = True
        if isinstance(self._config.quench.state, ProductState):
            advice = "--width 1e-3, or any other width, also tries engines that are often far faster and tighter"
        elif trouble == "slow":
            advice = "--width 0.1 --time-limit 60, or the like, picks a level for the width and the time"
        else:
            advice = "--width 0.01, or any other width, raises the level by itself"
        log.warning("%s; %s", fact, advice)

    def noted(self, task: int, note: float) -> News:
        row, place = self._places[task]
        row.reached[place] = max(note, row.reached.get(place, note))
        return Progress(row.wanted.key, float(row.wanted.observable.scale) * row.runs.width_given(row.reached))

    def finished(self, task: int, result: SideResult | Failure) -> News:
        row, place = self._places[task]
        row.results[place] = result
        if isinstance(result, SideResult):
            row.reached[place] = float(result.side.value)
        if len(row.results) < row.runs.task_count:
            return []
        outcome = self._combined(row)
        observable = row.wanted.observable
        is_wide = (
            isinstance(outcome, Row) and (outcome.width or 0) > WIDE * 2 * observable.scale * observable.unit.one_norm()
        )
        if isinstance(outcome, Row) and is_wide:
            self._advise(f"{observable.label[:40]} at tau = {outcome.tau} has a width of {outcome.width:.2g}", "wide")
        return [outcome]

    def _combined(self, row: _OpenRow) -> Outcome:
        results = [row.results.pop(place) for place in range(row.runs.task_count)]
        if failures := [result for result in results if isinstance(result, Failure)]:
            return MissingRow(*row.wanted.key, failures[0].reason)
        bound = row.runs.bound(results, self._config.solver.name)
        sides, trivial = Sides(bound, bound), trivial_bound(self._config.quench, row.wanted.observable.unit)
        if sides.narrowed(trivial).width < sides.width - WORTH_A_METHOD:
            sides = sides.narrowed(trivial)
        return row_of(self._config.quench, *row.wanted, sides, bound.tight, bound.effort)


def _solve(solve: Callable[[SolverSettings], SideResult], settings: SolverSettings, workplace: Workplace) -> SideResult:
    started = clock.now()

    def report(bound: float) -> None:
        if clock.now() - started > QUIET_SECONDS:
            workplace.report(bound)

    return solve(replace(settings, threads=workplace.threads, on_bound=report))


def _is_window_too_narrow(plan: Plan) -> bool:
    for patch in (part.patch for part in plan.parts):
        if any(part.tail for part in patch.local.parts):
            return True
        if patch.symmetries.translations is not None:
            continue
        images = (part.derivative(word) for part in patch.local.parts for word in patch.observable.terms)
        reach = {site for image in images for site in sites_of(image.terms)}
        if not reach.issubset(patch.window):
            return True
    return False
