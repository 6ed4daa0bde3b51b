"""The main loop: an infeasible primal-dual method with Mehrotra's predictor and corrector.

x keeps the equalities throughout; the slacks and the dual point start off
infeasible. What counts in the end is the certified bound, so the loop returns
the iterate with the best dual value *after* paying for its dual residual.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from dnpo_cli.solvers.equalities import Elimination, contradiction
from dnpo_cli.solvers.native.cones import ScaledCone
from dnpo_cli.solvers.native.newton import NewtonSystem
from dnpo_cli.solvers.sdp import Outcome, Sdp, Solution
from dnpo_cli.solvers.settings import SolverSettings

DEFAULT_ITERATIONS = 100
PATIENCE = 6
"""Iterations without progress before giving up."""
MAX_REFINEMENTS = 12
FIRST_SHIFT, LAST_SHIFT = 1e-15, 1e-6
DIVERGENCE = 1e9

log = logging.getLogger(__name__)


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
        return max(gap / max(1, abs(self.dual_value)), self.primal_residual)


@dataclass(frozen=True)
class _Direction:
    """A step of x, and the scaled steps of each cone's slack and dual."""

    x: np.ndarray
    slacks: list[np.ndarray]
    duals: list[np.ndarray]


def solve(sdp: Sdp, settings: SolverSettings) -> Solution:
    if (multipliers := contradiction(sdp.equalities, sdp.right_side)) is not None:
        return replace(Solution.empty(sdp, Outcome.INFEASIBLE), multipliers=multipliers)
    iterate = _Iterate(sdp, settings.tolerance)
    best, best_value, least_error, idle = Solution.empty(sdp), -np.inf, np.inf, 0
    outcome, limit = Outcome.STOPPED, settings.max_iterations or DEFAULT_ITERATIONS
    for iteration in range(limit + 1):
        status = iterate.measure()
        log.debug("%3d %.10f %.10f gap %.1e residuals %.1e %.1e", iteration, status.primal_value, status.dual_value, status.complementarity, status.primal_residual, status.dual_residual)
        gained = status.safe_value - best_value > settings.tolerance / 10
        idle = 0 if gained or status.error < 0.9 * least_error else idle + 1
        least_error = min(least_error, status.error)
        if status.safe_value > best_value:
            factors = tuple(cone.dual_factor() for cone in iterate.cones)
            best, best_value = Solution(outcome, status.primal_value, status.multipliers, factors), status.safe_value
        outcome = _verdict(status, sdp, settings)
        if outcome is not Outcome.STOPPED or idle >= PATIENCE or iteration == limit:
            break
        try:
            iterate.step(status)
        except np.linalg.LinAlgError:
            break
    seconds = iterate.newton.factorization_seconds
    return replace(best, outcome=outcome, iterations=iteration, factorization_seconds=seconds)


def _verdict(status: _Status, sdp: Sdp, settings: SolverSettings) -> Outcome:
    if status.error <= settings.tolerance:
        return Outcome.CONVERGED
    if status.safe_value > min(1 + 2 * sdp.objective_limit, DIVERGENCE):
        return Outcome.INFEASIBLE
    if status.primal_value < -DIVERGENCE * (1 + status.primal_residual):
        return Outcome.UNBOUNDED
    return Outcome.STOPPED


class _Iterate:
    def __init__(self, sdp: Sdp, tolerance: float) -> None:
        self.sdp = sdp
        self.tolerance = tolerance
        self.elimination = Elimination.of(sdp.equalities)
        self.x = self.elimination.lift(np.zeros(len(self.elimination.free)), sdp.right_side)
        self.dimension = sum(cone.size for cone in sdp.cones)
        self.cones = [ScaledCone(cone, slack=TUNE["s"], dual=TUNE["z"] / self.dimension) for cone in sdp.cones]
        self.newton = NewtonSystem(sdp, self.cones, self.elimination)
        self.shift = FIRST_SHIFT
        self.slack_errors: list[np.ndarray] = []
        self.infeasibility = max(
            float(np.abs(cone.value(self.x, affine=True) - TUNE["s"] * np.eye(cone.cone.size)).max()) for cone in self.cones
        )

    def measure(self) -> _Status:
        sdp, points = self.sdp, [np.diag(cone.spectrum) for cone in self.cones]
        self.slack_errors = [
            cone.scaled(cone.value(self.x, affine=True)) - point for cone, point in zip(self.cones, points, strict=True)
        ]
        gradient, constant = self._adjoint(points)
        multipliers = self.elimination.multipliers(sdp.objective - gradient)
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
        predictor = self._direction([-np.diag(cone.spectrum) for cone in self.cones], max(accuracy, status.complementarity))
        primal, dual = (min(1.0, limit) for limit in self._step_limits(predictor))
        centre = self._centring(predictor, primal, dual, status) * status.complementarity / self.dimension
        targets = [
            cone.complementarity_target(centre, slack @ dual_step)
            for cone, slack, dual_step in zip(self.cones, predictor.slacks, predictor.duals, strict=True)
        ]
        direction = self._direction(targets, accuracy)
        limits = self._step_limits(direction)
        margin = TUNE["m0"] + TUNE["m1"] * min(1.0, *limits)
        primal, dual = (min(1.0, margin * limit) for limit in limits)
        log.debug("      steps %.2f %.2f shift %.0e", primal, dual, self.shift)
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
                self.shift *= 30
                if self.shift > LAST_SHIFT:
                    raise

    def _centring(self, predictor: _Direction, primal: float, dual: float, status: _Status) -> float:
        reached = sum(
            np.vdot(np.diag(cone.spectrum) + primal * slack, np.diag(cone.spectrum) + dual * dual_step).real
            for cone, slack, dual_step in zip(self.cones, predictor.slacks, predictor.duals, strict=True)
        )
        exponent = max(TUNE["e"], 3 * min(primal, dual) ** 2)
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
        for count in range(MAX_REFINEMENTS):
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
        log.debug("      cg %d %.1e", count + 1, np.abs(residual).sum())
        if not np.isfinite(x_step).all():
            raise np.linalg.LinAlgError("the Newton step is not finite")
        return _Direction(x_step, slacks, [target - slack for target, slack in zip(targets, slacks, strict=True)])

    def _step_limits(self, direction: _Direction) -> tuple[float, float]:
        return (
            min(cone.step_limit(step) for cone, step in zip(self.cones, direction.slacks, strict=True)),
            min(cone.step_limit(step) for cone, step in zip(self.cones, direction.duals, strict=True)),
        )


TUNE = {"s": 1.0, "z": 10.0, "m0": 0.9, "m1": 0.09, "e": 1.0}
