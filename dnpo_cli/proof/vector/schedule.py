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
from dnpo_cli.proof.vector.space import Sector, Space, add_product, chunks_of


@dataclass(frozen=True)
class ScheduleSteps:
    space: Space
    local: LocalSchedule
    legs: Sequence[Leg]
    tail: float
    """For each step."""
    each: Map = map
    deadline: float = math.inf

    def _steps(self, sector: Sector, sign: int) -> TaylorSteps:
        return TaylorSteps(self.local.schedule, cache(partial(self._action, sector, sign)), self.tail, self.deadline)

    def _action(self, sector: Sector, sign: int, segment: int) -> Action:
        """It is that of sign i H. The drives add their images to one vector, so their words count together."""
        drives = [(waveform, part.inside()) for waveform, part in self.local.drives[segment]]
        tables = [self.space.moves(hamiltonian) for _, hamiltonian in drives]

        def apply(vectors: list[np.ndarray]) -> tuple[np.ndarray, float]:
            image = np.zeros_like(vectors[0])
            for moves, vector in zip(tables, vectors, strict=True):
                multiply = partial(add_product, moves, tuple(sector), vector, tuple(sector), image)
                list(self.each(multiply, chunks_of(sector, len(image))))
            image *= sign * 1j
            return image, 0.0

        strengths = [Strength(waveform, hamiltonian.one_norm()) for waveform, hamiltonian in drives]
        return Action(strengths, apply, ROUNDOFF * (sum(len(hamiltonian.terms) for _, hamiltonian in drives) + 4))

    def through(self, sector: Sector, amplitudes: np.ndarray, times: Sequence[Fraction]) -> Iterator[Approximate]:
        return self._steps(sector, -1).through(Approximate(amplitudes.astype(complex, copy=False), 0), self.legs, times)

    def back_from(self, sector: Sector, amplitudes: np.ndarray, tau: Fraction) -> Approximate:
        steps = steps_back(self.local.schedule, legs_until(self.legs, tau), tau)
        return self._steps(sector, 1).taken(Approximate(amplitudes.astype(complex), 0), steps, backwards=True)
