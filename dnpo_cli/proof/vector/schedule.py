"""A Hamiltonian that depends on time as steps of a whole vector, by the series of `time.taylor`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial

import numpy as np

from dnpo_cli.model.schedule import Leg, LocalSchedule
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.time.steps import legs_until, steps_back
from dnpo_cli.proof.time.taylor import Action, Strength, TaylorSteps
from dnpo_cli.proof.vector.basis import Basis, Mix


@dataclass(frozen=True)
class ScheduleSteps:
    basis: Basis
    local: LocalSchedule
    legs: Sequence[Leg]
    tail: float
    """For each step."""
    each: Map = map
    deadline: float = math.inf

    def _steps(self, charge: int, sign: int) -> TaylorSteps:
        return TaylorSteps(self.local.schedule, cache(partial(self._action, charge, sign)), self.tail, self.deadline)

    def _action(self, charge: int, sign: int, segment: int) -> Action:
        """It is that of sign i H. Each drive's image is added to those before it."""
        drives = [(waveform, part.inside()) for waveform, part in self.local.drives[segment]]
        multipliers = [self.basis.multiplier(hamiltonian, charge) for _, hamiltonian in drives]

        def apply(vectors: list[np.ndarray]) -> tuple[np.ndarray, float]:
            image = np.zeros_like(vectors[0])
            for multiplier, vector in zip(multipliers, vectors, strict=True):
                multiplier.multiply(vector, image, Mix(keep=1.0), self.each)
            image *= sign * 1j
            return image, 0.0

        strengths = [
            Strength(waveform, hamiltonian.one_norm(), multiplier.magnitude)
            for (waveform, hamiltonian), multiplier in zip(drives, multipliers, strict=True)
        ]
        rounding = max(multiplier.rounding / multiplier.magnitude for multiplier in multipliers)
        return Action(strengths, apply, rounding + ROUNDOFF * (len(drives) - 1), self.basis.norm)

    def through(self, charge: int, amplitudes: np.ndarray, times: Sequence[Fraction]) -> Iterator[Approximate]:
        return self._steps(charge, -1).through(Approximate(amplitudes.astype(complex, copy=False), 0), self.legs, times)

    def back_from(self, charge: int, amplitudes: np.ndarray, tau: Fraction) -> Approximate:
        steps = steps_back(self.local.schedule, legs_until(self.legs, tau), tau)
        return self._steps(charge, 1).taken(Approximate(amplitudes.astype(complex), 0), steps, backwards=True)
