"""The time and the memory of Taylor steps, for a plan and for the checker's allowance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from dnpo_cli import prices
from dnpo_cli.model.schedule import Leg, Schedule
from dnpo_cli.proof.time.steps import duration_of, legs_until
from dnpo_cli.proof.time.taylor import vectors_held

ORDERS_PER_STEP = 20
WORK_PER_ORDER = 80
"""In `prices.ENTRY`, however short the vector."""
WORK_PER_VECTOR = 0.2
"""For each entry of each vector that an order mixes or adds."""
WORK_TO_BUILD = 100
BYTES_TO_BUILD = 70
"""Both for each entry of a matrix."""
CALLS_TO_SET_UP = 100


class StepNeeds(NamedTuple):
    size: int
    """The real entries of one copy."""
    copies: float
    order_seconds: float
    """For one copy."""
    setup_seconds: float
    memory: float

    @classmethod
    def compiled(cls, schedule: Schedule, size: int, copies: float, entries: float) -> StepNeeds:
        """The matrices of all segments have so many entries together."""
        vectors = vectors_held(schedule)
        work = WORK_PER_ORDER / copies + entries / len(schedule.segments) + size * (2 + WORK_PER_VECTOR * vectors)
        setup = CALLS_TO_SET_UP * prices.CALL + WORK_TO_BUILD * prices.ENTRY * entries
        memory = BYTES_TO_BUILD * entries + prices.REAL_BYTES * size * (vectors + 4 * copies)
        return cls(size, copies, prices.ENTRY * work, setup, memory)

    def of_orders(self, orders: float) -> tuple[float, float]:
        """Return the seconds and the memory."""
        return self.setup_seconds + orders * self.copies * self.order_seconds, self.memory

    def of_powers(self, orders: float, periods: float, times: int) -> tuple[float, float]:
        """One period has so many orders."""
        squarings, square = math.log2(2 + periods), float(self.size) ** 2
        seconds = self.setup_seconds + orders * (self.size + times * self.copies / 2) * self.order_seconds
        seconds += squarings * square * (prices.BLAS_PRODUCT * self.size + prices.ENTRY * times * self.copies / 4)
        return seconds, self.memory + prices.REAL_BYTES * square * (squarings + 3)

    def of_legs(self, legs: Sequence[Leg], times: Sequence[Fraction], is_periodic: bool) -> tuple[float, float]:
        if not is_periodic:
            return self.of_orders(ORDERS_PER_STEP * sum(leg.steps for leg in legs_until(legs, times[-1])))
        periods = float(min(times[-1] / (duration_of(legs) or 1), Fraction(10**30)))
        return self.of_powers(ORDERS_PER_STEP * sum(leg.steps for leg in legs), abs(periods), len(times))
