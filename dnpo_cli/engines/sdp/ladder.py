"""Ever higher levels of the hierarchy. Each knob is credited with what it gained the last time it was turned."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from dnpo_cli import clock
from dnpo_cli.engines.findings import Finding
from dnpo_cli.engines.interface import Attempt, Request
from dnpo_cli.engines.sdp.relaxation.plan import narrowest_useful_width
from dnpo_cli.engines.sdp.relaxation.windows import side_lengths
from dnpo_cli.engines.sdp.sizing import SizedPlan, fits, size_up
from dnpo_cli.engines.sdp.solves import SdpRuns
from dnpo_cli.hard_stop import finished_by
from dnpo_cli.model.quench import Level
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.solvers.registry import warm_up

FIRST_GUESS = 0.4
"""The factor by which a knob that was never turned is expected to shrink the width."""
NO_GAIN = 0.97
FINEST_TOLERANCE = 1e-10
GRACE, LEAST_GRACE = 0.1, 0.5
"""A solver gets this share of its time, or these seconds, to finish past the deadline before it is killed."""


class SdpLadder:
    def __init__(self, request: Request, climb: bool = True) -> None:
        """Without `climb`, only the config's own level is tried."""
        self.request, self._climb = request, climb
        self._level: Level | None = None
        self._width = 2 * float(request.observable.one_norm())
        self._factors: dict[str, float] = {}
        self._sized: dict[Level, SizedPlan] = {}
        self._speed = 1.0
        self._spent = 0.0
        size = self._width / 2 or 1
        tolerance = min(request.config.solver.tolerance, max(FINEST_TOLERANCE, request.width / (10 * size)))
        self._settings = replace(request.config.solver, tolerance=tolerance) if climb else request.config.solver

    def _candidates(self) -> Iterator[tuple[str, Level]]:
        quench, level = self.request.config.quench, self._level
        if level is None:
            yield "start", self.request.config.level
            yield "start", Level(k_t=1, n=narrowest_useful_width(quench), k_state=1)
            yield "start", Level(1, 1, narrowest_useful_width(quench), 1)
        elif self._climb:
            sides = side_lengths(quench.lattice, level.n)
            if self.request.tau:
                yield "k_t", replace(level, k_t=level.k_t + 1)
            if side_lengths(quench.lattice, max(sides) + 1) != sides:
                yield "n", replace(level, n=max(sides) + 1)
            if level.k_sigma < max(sides):
                yield "k_sigma", replace(level, k_sigma=level.k_sigma + 1)
            if isinstance(quench.state, StateSet) and any(found.uses_probes for found in quench.state.conditions):
                yield "k_state", replace(level, k_state=level.k_state + 1)

    def propose(self, width: float, seconds: float) -> Attempt | None:
        attempts = []
        for knob, level in self._candidates():
            if level not in self._sized:
                self._sized[level] = size_up(self.request.config, self.request.observable, level)
            sized, factor = self._sized[level], self._factors.get(knob, FIRST_GUESS)
            cost = self._speed * _seconds(sized)
            if fits(sized, self.request.memory) and (cost < seconds or not self._climb) and factor < NO_GAIN:
                guess = self._width * factor
                if knob == "start":  # an engine that is far ahead already is hard to catch
                    guess = width * (0.9 if width < self._width / 20 else factor)
                attempts.append(Attempt(cost, guess, partial(self._run, knob, sized)))
                if knob == "start":
                    break
        return max(attempts, key=lambda attempt: attempt.gain_rate(self._width, self._spent), default=None)

    def _solve(self, sized: SizedPlan, deadline: float) -> Finding:
        request = self.request
        assert sized.plan is not None
        runs = SdpRuns(request.config.quench, sized.plan, request.keep_proof)
        results, count, now = [], 2 * len(sized.plan.parts), clock.now()
        for place in range(count):  # each solve may use its share of the time, and what the earlier ones left
            settings = replace(self._settings, deadline=now + (deadline - now) * (place + 1) / count)
            results.append(runs.task(place, request.tau, settings)())
        return runs.finding(results, self._settings.name)

    def _run(self, knob: str, sized: SizedPlan, deadline: float) -> Finding | None:
        assert sized.plan is not None
        warm_up(self._settings.name)
        started = clock.now()
        grace = max(LEAST_GRACE, GRACE * (deadline - started))
        finding = finished_by(deadline + grace, partial(self._solve, sized, deadline))
        if finding is None:
            raise MemoryError
        if (seconds := clock.now() - started) > 3:
            self._speed = seconds / _seconds(sized)
        self._spent += seconds
        width = max(finding.width, 1e-300)
        # A knob that gave nothing may give again once another has lifted what held it back.
        if width < self._width / 2:
            self._factors = {name: min(factor, 0.8) for name, factor in self._factors.items()}
        self._factors[knob] = width / self._width
        self._level, self._width = sized.plan.level, min(width, self._width)
        return finding


def _seconds(sized: SizedPlan) -> float:
    """A rough cost of both solves of each part: the factorization, the Schur complement and the cones."""
    each_iteration = sum(
        group.variables**3 / 1e11
        + group.nodes**2 * sum(size**4 for size in group.matrix_sizes) / 5e9
        + sum((size * length) ** 3 for size in group.matrix_sizes for length in group.lengths) / 1e8
        + 0.005
        for group in sized.shape
    )
    return 0.01 + 50 * each_iteration * (len(sized.plan.parts) if sized.plan else 1)
