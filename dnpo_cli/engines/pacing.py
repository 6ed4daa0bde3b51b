"""How many steps of `time.taylor` each stretch of a schedule takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli.model.schedule import Leg, Schedule
from dnpo_cli.proof.time.steps import USUAL_STRETCHES, extents, stretches_until

FEW_STRETCHES = 4
"""For an engine whose steps follow the waveforms by themselves."""
STEP_TURNING = 2
MOST_STEPS = 10**6
STRONGEST = Fraction(10**100)
Strengths = Sequence[Sequence[Fraction]]
"""By segment and drive. A step times the strengths of its drives is at most 1."""


class Pacing:
    def __init__(
        self, schedule: Schedule, times: Sequence[Fraction], count: int = USUAL_STRETCHES, start: Fraction = Fraction(0)
    ) -> None:
        """The arguments are those of `stretches_until`."""
        self.stretches = list(stretches_until(schedule, times, count, start))
        by_stretch = [extents(schedule, stretch) for stretch in self.stretches]
        self._areas = np.zeros((len(by_stretch), max(map(len, by_stretch), default=0)))
        for areas, of_drives in zip(self._areas, by_stretch, strict=True):
            areas[: len(of_drives)] = [min(extent.largest, 1e200) for extent in of_drives]
        self._turnings = np.array([max(extent.turning for extent in in_stretch) for in_stretch in by_stretch])
        self._segments = np.array([stretch.segment for stretch in self.stretches], int)
        self.stops = np.array([float(stretch.stop) for stretch in self.stretches])

    def phases(self, strengths: Strengths) -> np.ndarray:
        """Return for each stretch the steps that it needs, before they are rounded up."""
        table = np.zeros((len(strengths), max(self._areas.shape[1], *map(len, strengths))))
        for row, of_drives in zip(table, strengths, strict=True):
            row[: len(of_drives)] = [float(min(strength, STRONGEST)) for strength in of_drives]
        return (table[self._segments, : self._areas.shape[1]] * self._areas).sum(axis=1) + self._turnings / STEP_TURNING

    def steps(self, strengths: Strengths) -> np.ndarray:
        return np.maximum(1, np.ceil(self.phases(strengths)))

    def legs(self, strengths: Strengths, fewest: int = 0) -> list[Leg] | None:
        """There are at least `fewest` steps in all. None means that they are too many."""
        steps, whole = self.steps(strengths), sum(stretch.length for stretch in self.stretches)
        if fewest:
            steps = np.maximum(steps, [math.ceil(fewest * stretch.length / whole) for stretch in self.stretches])
        if not steps.sum() <= MOST_STEPS:
            return None
        return [
            Leg(stretch.length / int(count), int(count)) for stretch, count in zip(self.stretches, steps, strict=True)
        ]
