"""The one model of what a run will cost and give. No bound depends on it: a poor guess only wastes time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

Rows = int | Sequence[int] | np.ndarray
Numbers = float | np.ndarray
LEAST_LOG_RATIO = 0.1
"""Two runs show a power only if their knobs differ by more than this, in its logarithm."""
TIMED_FROM_SECONDS = 0.8
"""A shorter run mostly measures the loading of kernels. So does one of a few seconds that was meant to be short."""


class Power(NamedTuple):
    first: float
    """It is assumed until two runs have shown one, which is then kept within the other two."""
    least: float
    most: float


class PowerLaw:
    """A quantity of each row, such as its width or its cost, as a power of a knob. It fits the last two runs."""

    def __init__(self, count: int, power: Power) -> None:
        self._range = power.least, power.most
        self.values, self.knobs, self.powers = np.zeros(count), np.ones(count), np.full(count, float(power.first))

    def record(self, rows: Rows, knob: Numbers, values: Numbers, tells: bool | np.ndarray = True) -> None:
        """A value that is only a guess does not tell the power."""
        with np.errstate(all="ignore"):
            turn = np.log(knob / self.knobs[rows])
            power = np.log(values / self.values[rows]) / turn
        tells = tells & np.isfinite(power) & (np.abs(turn) > LEAST_LOG_RATIO)
        self.powers[rows] = np.where(tells, np.clip(power, *self._range), self.powers[rows])
        self.values[rows], self.knobs[rows] = values, knob

    def at(self, rows: Rows, knob: Numbers) -> np.ndarray:
        return self.values[rows] * (knob / self.knobs[rows]) ** self.powers[rows]


class Speed(PowerLaw):
    """The seconds of a run, in proportion to an estimate from counting its operations."""

    def __init__(self) -> None:
        super().__init__(1, Power(1, 1, 1))
        self.record(0, 1.0, 1.0)

    def seconds(self, estimate: float) -> float:
        return float(self.at(0, estimate))

    def learn(self, estimate: float, seconds: float) -> None:
        if max(min(self.seconds(estimate), seconds), seconds / 4) > TIMED_FROM_SECONDS:
            self.record(0, estimate, seconds)
