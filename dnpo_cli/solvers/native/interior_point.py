"""The main loop: an infeasible primal-dual method with Mehrotra's predictor and corrector, and Gondzio's correctors.

x keeps the equalities throughout; the slacks and the dual point start off
infeasible. What counts in the end is the certified bound, so the loop returns
the iterate with the best dual value *after* paying for its dual residual.
"""

from dataclasses import dataclass, replace

import numpy as np

from dnpo_cli.solvers.native.cones import ScaledCone
from dnpo_cli.solvers.native.directions import Direction, Directions, adjoint
from dnpo_cli.solvers.sdp import Outcome, Sdp, Solution
from dnpo_cli.solvers.settings import Pace, SolverSettings
from dnpo_cli.solvers.threads import BlasThreads

DEFAULT_ITERATIONS = 100
PATIENCE = 6
"""Iterations without progress before giving up."""
FEASIBLE = 0.1
"""The primal residual that counts as none, as a fraction of the tolerance."""
DIVERGENCE = 1e9
FIRST_SLACK = 4.0
"""Above the largest eigenvalue of a typical moment matrix; a smaller start takes short first steps."""
FIRST_DUAL_TRACE = 10.0
ROOM_FOR_A_FULL_STEP = 1.25
"""A step goes at least 0.8 of the way to the boundary, so a boundary further than this does not matter."""
LONG_ENOUGH, LEAST_GAIN = 1.1, 1.01
"""Correctors go on until the boundary is that many steps away, or until they no longer move it by this factor."""
LOWEST_SHARE, HIGHEST_SHARE = 2 / 3, 2
"""A corrector leaves those eigenvalues of S Z alone that are between these shares of their mean."""


@dataclass(frozen=True)
class _Status:
    primal_value: float
    dual_value: float
    complementarity: float
    primal_residual: float
    dual_residual: float
    multipliers: np.ndarray

    @property
    def safe_value(self) -> float:
        """The lower bound that the dual point gives if no variable exceeds 1."""
        return self.dual_value - self.dual_residual

    @property
    def error(self) -> float:
        gap = max(self.complementarity + self.dual_residual, abs(self.primal_value - self.safe_value))
        return max(gap / max(1, abs(self.dual_value)), self.primal_residual / FEASIBLE)


def solve(sdp: Sdp, settings: SolverSettings) -> Solution:
    threads = BlasThreads(settings.threads)
    with threads.for_size(0):
        return _solve(sdp, settings, threads)


def load_kernels(sdp: Sdp) -> None:
    """Those in single precision, which no small program uses."""
    _Iterate(sdp, 1, BlasThreads(1)).newton.factor(1, np.float32)


def _solve(sdp: Sdp, settings: SolverSettings, threads: BlasThreads) -> Solution:
    iterate, record = _Iterate(sdp, settings.tolerance, threads), _Record(sdp, settings.tolerance)
    limit, pace = settings.max_iterations or DEFAULT_ITERATIONS, Pace(settings)
    for iteration in range(limit + 1):
        status = iterate.measure()
        record.update(status, iterate.cones)
        if settings.on_bound is not None:
            settings.on_bound(status.safe_value)
        outcome = _verdict(status, sdp, settings)
        if outcome is not Outcome.STOPPED or record.idle >= PATIENCE or iteration == limit:
            break
        if not pace.allows_another_iteration():
            break
        try:
            iterate.step(status)
        except np.linalg.LinAlgError:
            break
    seconds = sum(front.seconds for front in iterate.newton.fronts)
    return replace(record.best, outcome=outcome, factorization_seconds=seconds)


class _Record:
    """The best dual point and the best feasible value so far, and how long nothing has improved."""

    def __init__(self, sdp: Sdp, tolerance: float) -> None:
        self.best = Solution.empty(sdp)
        self.idle = 0
        self._tolerance = tolerance
        self._best_value = -np.inf
        self._least_errors = np.full(2, np.inf)

    def update(self, status: _Status, cones: list[ScaledCone]) -> None:
        errors = np.array([status.error, max(status.primal_residual, self._tolerance * 1e-5)])
        gained = status.safe_value - self._best_value > self._tolerance / 10
        self.idle = 0 if gained or (errors < 0.95 * self._least_errors).any() else self.idle + 1
        self._least_errors = np.minimum(self._least_errors, errors)
        if status.safe_value > self._best_value:
            factors = tuple(cone.dual_factor() for cone in cones)
            self.best = replace(self.best, multipliers=status.multipliers, factors=factors)
            self._best_value = status.safe_value
        if status.primal_residual <= self._tolerance * FEASIBLE:
            self.best = replace(self.best, primal_value=status.primal_value)


def _verdict(status: _Status, sdp: Sdp, settings: SolverSettings) -> Outcome:
    if status.error <= settings.tolerance:
        return Outcome.CONVERGED
    if status.safe_value > min(1 + 2 * sdp.objective_limit, DIVERGENCE):
        return Outcome.INFEASIBLE
    if status.primal_value < -DIVERGENCE * (1 + status.primal_residual):
        return Outcome.UNBOUNDED
    return Outcome.STOPPED


class _Iterate:
    def __init__(self, sdp: Sdp, tolerance: float, threads: BlasThreads) -> None:
        self.sdp = sdp
        self.tolerance = tolerance
        self.dimension = sum(cone.size for cone in sdp.cones)
        self.cones = [ScaledCone(cone, FIRST_SLACK, FIRST_DUAL_TRACE / self.dimension) for cone in sdp.cones]
        self.directions = Directions(sdp, self.cones, threads)
        self.newton = self.directions.newton
        elimination = self.newton.elimination
        self.x = elimination.lift(np.zeros(len(elimination.free)), sdp.right_side[self.newton.rows])
        misfits = (cone.value(self.x, affine=True) - FIRST_SLACK * np.eye(cone.cone.size) for cone in self.cones)
        self.infeasibility = max(float(np.abs(misfit).max()) for misfit in misfits)

    def measure(self) -> _Status:
        sdp = self.sdp
        gradient, constant = adjoint(self.cones, [cone.point for cone in self.cones], len(self.x))
        multipliers = np.zeros(len(sdp.right_side))
        multipliers[self.newton.rows] = self.newton.elimination.multipliers(sdp.objective - gradient)
        return _Status(
            primal_value=float(sdp.objective @ self.x),
            dual_value=float(sdp.right_side @ multipliers - constant),
            complementarity=sum(float(cone.spectrum @ cone.spectrum) for cone in self.cones),
            primal_residual=self.infeasibility,
            dual_residual=float(np.abs(sdp.objective - gradient - sdp.equalities.T @ multipliers).sum()),
            multipliers=multipliers,
        )

    def step(self, status: _Status) -> None:
        self.directions.factor()
        gap = status.complementarity
        accuracy = 0.02 * max(self.tolerance, gap)
        errors = [cone.scaled(cone.value(self.x, affine=True)) - cone.point for cone in self.cones]
        start = Direction(np.zeros(len(self.x)), errors, [-cone.point for cone in self.cones])
        predictor = self.directions.solve(start, max(accuracy, gap))
        centre = self._centring(predictor, gap) * gap / self.dimension
        targets = [
            cone.complementarity_target(centre, slack @ dual)
            for cone, slack, dual in zip(self.cones, predictor.slacks, predictor.duals, strict=True)
        ]
        direction = self.directions.solve(replace(predictor, targets=targets), accuracy)
        limits = self._limits(direction, ROOM_FOR_A_FULL_STEP)
        for _ in range(self.directions.work.correctors):
            if min(limits) >= LONG_ENOUGH:
                break
            corrected = self.directions.solve(self._recentred(direction, limits, centre), accuracy)
            longer = self._limits(corrected, ROOM_FOR_A_FULL_STEP)
            if np.minimum(longer, LONG_ENOUGH).prod() <= LEAST_GAIN * np.minimum(limits, LONG_ENOUGH).prod():
                break
            direction, limits = corrected, longer
        fraction = 0.8 + 0.19 * min(1.0, *limits)  # keep further from the boundary after a short step
        primal, dual = (min(1.0, fraction * limit) for limit in limits)
        self.x = self.x + primal * direction.x
        self.infeasibility *= 1 - primal
        for cone, slack, dual_step in zip(self.cones, direction.slacks, direction.duals, strict=True):
            cone.advance(primal * slack, dual * dual_step)

    def _reached(self, direction: Direction, primal: float, dual: float) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the slack and the dual of each cone after steps of these lengths."""
        steps = zip(self.cones, direction.slacks, direction.duals, strict=True)
        return [(cone.point + primal * slack, cone.point + dual * dual_step) for cone, slack, dual_step in steps]

    def _centring(self, predictor: Direction, gap: float) -> float:
        primal, dual = self._limits(predictor, 1.0)
        reached = sum(np.vdot(*pair).real for pair in self._reached(predictor, primal, dual))
        exponent = max(1, 8 * min(primal, dual) ** 2)
        return float(np.clip(reached / gap, 0, 1) ** exponent)

    def _recentred(self, direction: Direction, limits: tuple[float, float], centre: float) -> Direction:
        """Gondzio's corrector: look at a longer step than is possible, and aim to pull its outliers in."""
        reached = self._reached(direction, *(min(1.0, 1.5 * limit + 0.3) for limit in limits))
        mean = max(centre, sum(np.vdot(*pair).real for pair in reached) / self.dimension)
        targets = [
            target + cone.pull(slack @ dual, LOWEST_SHARE * mean, HIGHEST_SHARE * mean)
            for cone, target, (slack, dual) in zip(self.cones, direction.targets, reached, strict=True)
        ]
        return replace(direction, targets=targets)

    def _limits(self, direction: Direction, longest: float) -> tuple[float, float]:
        """Return how far the slacks can go, and how far the duals."""
        primal = dual = longest
        for cone, slack, dual_step in zip(self.cones, direction.slacks, direction.duals, strict=True):
            primal, dual = cone.step_limit(slack, primal), cone.step_limit(dual_step, dual)
        return primal, dual
