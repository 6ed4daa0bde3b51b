"""Newton directions by conjugate gradients in doubles, with the factorization as their preconditioner.

So the factorization may be rough. It starts in single precision, and turns to doubles once refining costs more than
that saves.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dnpo_cli.solvers.native.cones import ScaledCone
from dnpo_cli.solvers.native.newton import NewtonSystem
from dnpo_cli.solvers.native.work import Work
from dnpo_cli.solvers.sdp import Sdp
from dnpo_cli.solvers.threads import BlasThreads

REFINEMENTS = 40
VARIABLES_PER_REFINEMENT = 30
"""The larger a front, the more steps of refinement cost as little as one factorization."""
HOPELESS = 1e4
"""A Newton step that misses its accuracy by this factor would only spoil the dual point."""
FIRST_SHIFT, LAST_SHIFT, SINGLE_SHIFT = 1e-15, 1e-6, 2e-7
LEAST_SPARE_STEPS = 3
"""Single precision has to save the time of so many steps of refinement."""


@dataclass(frozen=True)
class Direction:
    """A step of x, and the scaled steps of each cone's slack and dual, which add up to its target."""

    x: np.ndarray
    slacks: list[np.ndarray]
    targets: list[np.ndarray]

    @property
    def duals(self) -> list[np.ndarray]:
        return [target - slack for target, slack in zip(self.targets, self.slacks, strict=True)]


def adjoint(cones: Sequence[ScaledCone], scaled_duals: Sequence[np.ndarray], size: int) -> tuple[np.ndarray, float]:
    gradient = np.zeros(size)
    constants = [cone.add_adjoint(dual, gradient) for cone, dual in zip(cones, scaled_duals, strict=True)]
    return gradient, sum(constants)


class Directions:
    def __init__(self, sdp: Sdp, cones: Sequence[ScaledCone], threads: BlasThreads) -> None:
        self._objective, self._cones, self._shift = sdp.objective, cones, FIRST_SHIFT
        self.newton = NewtonSystem(sdp, cones, threads)
        sizes = [front.size for front in self.newton.fronts]
        self.work, self._most_steps = Work.of(sdp, sizes), REFINEMENTS + sum(sizes) // VARIABLES_PER_REFINEMENT
        self._spare_steps = self.work.spare_steps
        self.is_single, self._extra_steps = self._spare_steps >= LEAST_SPARE_STEPS, 0

    def factor(self) -> None:
        """Factor with the least diagonal shift that works; refinement undoes the shift."""
        if self.is_single and self._extra_steps <= self._spare_steps / 2:
            self._extra_steps = 0
            with suppress(np.linalg.LinAlgError):
                return self.newton.factor(SINGLE_SHIFT, np.float32)
        self.is_single = False
        while True:
            try:
                return self.newton.factor(self._shift, np.float64)
            except np.linalg.LinAlgError:
                self._shift *= 8
                if self._shift > LAST_SHIFT:
                    raise

    def solve(self, start: Direction, accuracy: float) -> Direction:
        """Correct a direction until it solves the Newton equations for its targets.

        Their residual is the dual residual after a full step, which the certificate must pay for. So it is driven below
        `accuracy`.
        """
        if self.is_single:
            found, residual = self._refined(start, accuracy, 2 * self._spare_steps + 1 - self._extra_steps)
            if residual <= accuracy:
                return found
            self.is_single, start = False, found if np.isfinite(residual) else start
            self.factor()
        found, residual = self._refined(start, accuracy, self._most_steps)
        if not residual <= HOPELESS * accuracy:
            raise np.linalg.LinAlgError("the Newton system is too ill conditioned to solve")
        return found

    def _refined(self, start: Direction, accuracy: float, most_steps: int) -> tuple[Direction, float]:
        cones, elimination, x_step = self._cones, self.newton.elimination, start.x.copy()
        slacks = [slack.copy() for slack in start.slacks]
        duals = [cone.point + dual for cone, dual in zip(cones, start.duals, strict=True)]
        residual = elimination.project(adjoint(cones, duals, len(x_step))[0] - self._objective)
        search, previous = np.zeros(len(residual)), np.inf
        for number in range(most_steps):
            preconditioned = self.newton.solve(residual)
            size = float(residual @ preconditioned)
            if not size > 0:
                break
            search, previous = preconditioned + size / previous * search, size
            lifted = elimination.lift(search)
            images = [cone.scaled(cone.value(lifted, affine=False)) for cone in cones]
            length = size / sum(np.vdot(image, image).real for image in images)
            x_step += length * lifted
            for slack, image in zip(slacks, images, strict=True):
                slack += length * image
            residual = residual - length * elimination.project(adjoint(cones, images, len(x_step))[0])
            self._extra_steps += number > 0
            if np.abs(residual).sum() <= accuracy:
                break
        return Direction(x_step, slacks, start.targets), float(np.abs(residual).sum())
