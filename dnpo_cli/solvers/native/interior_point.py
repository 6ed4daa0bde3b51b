"""The main loop: an infeasible primal-dual method with Mehrotra's predictor and corrector.

x keeps the equalities throughout; the slacks and the dual point start off
infeasible. What counts in the end is the certified bound, so the loop returns
the iterate with the best dual value *after* paying for its dual residual.
"""

from dataclasses import dataclass, replace

import numpy as np

from dnpo_cli.solvers.native.cones import ScaledCone
from dnpo_cli.solvers.native.newton import NewtonSystem
from dnpo_cli.solvers.sdp import Outcome, Sdp, Solution
from dnpo_cli.solvers.settings import Pace, SolverSettings
from dnpo_cli.solvers.threads import BlasThreads

DEFAULT_ITERATIONS = 100
PATIENCE = 6
"""Iterations without progress before giving up."""
REFINEMENTS = 40
VARIABLES_PER_REFINEMENT = 30
"""The larger the system, the more steps of refinement cost as little as one factorization."""
HOPELESS = 1e4
"""A Newton step that misses its accuracy by this factor would only spoil the dual point."""
FIRST_SHIFT, LAST_SHIFT = 1e-15, 1e-6
FEASIBLE = 0.1
"""The primal residual that counts as none, as a fraction of the tolerance."""
DIVERGENCE = 1e9
FIRST_SLACK = 4.0
"""Above the largest eigenvalue of a typical moment matrix; a smaller start takes short first steps."""
FIRST_DUAL_TRACE = 10.0
ROOM_FOR_A_FULL_STEP = 1.25
"""A step goes at least 0.8 of the way to the boundary, so a boundary further than this does not matter."""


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


@dataclass(frozen=True)
class _Direction:
    """A step of x, and the scaled steps of each cone's slack and dual."""

    x: np.ndarray
    slacks: list[np.ndarray]
    duals: list[np.ndarray]


def solve(sdp: Sdp, settings: SolverSettings) -> Solution:
    threads = BlasThreads(settings.threads)
    with threads.for_size(0):
        return _solve(sdp, settings, threads)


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
        self.newton = NewtonSystem(sdp, self.cones, threads)
        self.elimination = self.newton.elimination
        self.x = self.elimination.lift(np.zeros(len(self.elimination.free)), sdp.right_side[self.newton.rows])
        self.shift = FIRST_SHIFT
        self.slack_errors: list[np.ndarray] = []
        misfits = (cone.value(self.x, affine=True) - FIRST_SLACK * np.eye(cone.cone.size) for cone in self.cones)
        self.infeasibility = max(float(np.abs(misfit).max()) for misfit in misfits)

    def measure(self) -> _Status:
        sdp, points = self.sdp, [np.diag(cone.spectrum) for cone in self.cones]
        self.slack_errors = [
            cone.scaled(cone.value(self.x, affine=True)) - point for cone, point in zip(self.cones, points, strict=True)
        ]
        gradient, constant = self._adjoint(points)
        multipliers = np.zeros(len(sdp.right_side))
        multipliers[self.newton.rows] = self.elimination.multipliers(sdp.objective - gradient)
        return _Status(
            primal_value=float(sdp.objective @ self.x),
            dual_value=float(sdp.right_side @ multipliers - constant),
            complementarity=sum(float(cone.spectrum @ cone.spectrum) for cone in self.cones),
            primal_residual=self.infeasibility,
            dual_residual=float(np.abs(sdp.objective - gradient - sdp.equalities.T @ multipliers).sum()),
            multipliers=multipliers,
        )

    def step(self, status: _Status) -> None:
        self._factor()
        accuracy = 0.02 * max(self.tolerance, min(status.complementarity, status.dual_residual))
        rough = max(accuracy, status.complementarity)
        predictor = self._direction([-np.diag(cone.spectrum) for cone in self.cones], rough)
        primal, dual = (self._step_limit(steps, 1.0) for steps in (predictor.slacks, predictor.duals))
        centre = self._centring(predictor, primal, dual, status) * status.complementarity / self.dimension
        targets = [
            cone.complementarity_target(centre, slack @ dual_step)
            for cone, slack, dual_step in zip(self.cones, predictor.slacks, predictor.duals, strict=True)
        ]
        direction = self._direction(targets, accuracy)
        limits = [self._step_limit(steps, ROOM_FOR_A_FULL_STEP) for steps in (direction.slacks, direction.duals)]
        fraction = 0.8 + 0.19 * min(1.0, *limits)  # keep further from the boundary after a short step
        primal, dual = (min(1.0, fraction * limit) for limit in limits)
        self.x = self.x + primal * direction.x
        self.infeasibility *= 1 - primal
        for cone, slack, dual_step in zip(self.cones, direction.slacks, direction.duals, strict=True):
            cone.advance(primal * slack, dual * dual_step)

    def _factor(self) -> None:
        """Factor with the least diagonal shift that works; refinement undoes the shift."""
        while True:
            try:
                return self.newton.factor(self.shift)
            except np.linalg.LinAlgError:
                self.shift *= 8
                if self.shift > LAST_SHIFT:
                    raise

    def _centring(self, predictor: _Direction, primal: float, dual: float, status: _Status) -> float:
        reached = sum(
            np.vdot(np.diag(cone.spectrum) + primal * slack, np.diag(cone.spectrum) + dual * dual_step).real
            for cone, slack, dual_step in zip(self.cones, predictor.slacks, predictor.duals, strict=True)
        )
        exponent = max(1, 3 * min(primal, dual) ** 2)
        return float(np.clip(reached / status.complementarity, 0, 1) ** exponent)

    def _adjoint(self, scaled_duals: list[np.ndarray]) -> tuple[np.ndarray, float]:
        gradient = np.zeros(len(self.x))
        constants = [cone.add_adjoint(dual, gradient) for cone, dual in zip(self.cones, scaled_duals, strict=True)]
        return gradient, sum(constants)

    def _direction(self, targets: list[np.ndarray], accuracy: float) -> _Direction:
        """Solve the Newton equations by conjugate gradients, preconditioned with the factorization.

        The residual of that solve is the dual residual after a full step, which
        the certificate must pay for. So it is driven below `accuracy`.
        """
        slacks = [error.copy() for error in self.slack_errors]
        duals = [
            np.diag(cone.spectrum) + target - slack
            for cone, target, slack in zip(self.cones, targets, slacks, strict=True)
        ]
        residual = self.elimination.project(self._adjoint(duals)[0] - self.sdp.objective)
        x_step, search, previous = np.zeros(len(self.x)), np.zeros(len(residual)), np.inf
        for _ in range(REFINEMENTS + len(residual) // VARIABLES_PER_REFINEMENT):
            preconditioned = self.newton.solve(residual)
            size = float(residual @ preconditioned)
            if not size > 0:
                break
            search, previous = preconditioned + size / previous * search, size
            lifted = self.elimination.lift(search)
            images = [cone.scaled(cone.value(lifted, affine=False)) for cone in self.cones]
            length = size / sum(np.vdot(image, image).real for image in images)
            x_step += length * lifted
            for slack, image in zip(slacks, images, strict=True):
                slack += length * image
            residual = residual - length * self.elimination.project(self._adjoint(images)[0])
            if np.abs(residual).sum() <= accuracy:
                break
        if not np.abs(residual).sum() <= HOPELESS * accuracy:
            raise np.linalg.LinAlgError("the Newton system is too ill conditioned to solve")
        return _Direction(x_step, slacks, [target - slack for target, slack in zip(targets, slacks, strict=True)])

    def _step_limit(self, steps: list[np.ndarray], longest: float) -> float:
        for cone, step in zip(self.cones, steps, strict=True):
            longest = cone.step_limit(step, longest)
        return longest
