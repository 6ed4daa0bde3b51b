"""Plans the Taylor steps of a whole vector or matrix: how long each is, and whether the powers of a period pay."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx
from scipy import sparse

from dnpo_cli import prices
from dnpo_cli.algebra.balls import PRECISION, below
from dnpo_cli.algebra.signals import STEADY
from dnpo_cli.engines.pacing import FEW_STRETCHES, MOST_STEPS, Pacing, Strengths
from dnpo_cli.model.schedule import Schedule
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.time.needs import StepNeeds
from dnpo_cli.proof.time.periods import MOST_ENTRIES, MOST_PERIODS, frequencies_of
from dnpo_cli.proof.time.sparse_steps import MOST_STEPS_AT_ONCE
from dnpo_cli.proof.time.steps import written_legs
from dnpo_cli.proof.time.taylor import MAX_ORDER

STEP_PHASES = (12, 10, 8, 6, 4, 3)
"""A longer step takes fewer orders for its time, and loses more digits."""
ROUNDINGS_PER_STEP = 60
"""Times the exponential of its phase."""
TAIL_SHARE = 0.2
FINEST_TAIL = 1e-17
FEWEST_PERIODS = 8
LARGEST_HARMONIC = 1000
CALLS_PER_BLOCK = 10
CALLS_PER_TABLE = 100


class StepPlan(NamedTuple):
    seconds: float
    memory: float
    is_accurate: bool
    step_phase: float = 0.0
    tail: float = 0.0
    is_periodic: bool = False


def disc_radius(matrix: sparse.sparray) -> float:
    """Return half the span of Gershgorin's discs, along the axis on which the diagonal spreads most."""
    diagonal = matrix.diagonal()
    radii = abs(matrix).sum(axis=1) - np.abs(diagonal)
    return max(float((part + radii).max() - (part - radii).min()) for part in (diagonal.real, diagonal.imag)) / 2


def short_decimal_below(value: Fraction) -> Fraction:
    unit = Fraction(10) ** (math.floor(math.log10(value.numerator) - math.log10(value.denominator)) - 2)
    return value // unit * unit


def period_of(schedule: Schedule) -> Fraction | None:
    """Return about the least one of a generator that depends on time."""
    if schedule.duration is not None:
        return schedule.duration if schedule.repeats else None
    by_drive = [frequencies_of(waveform) for waveform, _ in schedule.segments[0].drives]
    frequencies = {abs(frequency) for own in by_drive for frequency in own or () if frequency}
    if None in by_drive or not frequencies:
        return None
    ratios = {frequency / min(frequencies) for frequency in frequencies}
    harmonics = [ratio.limit_denominator(LARGEST_HARMONIC) for ratio in ratios]
    if any(abs(near / ratio - 1) > 1e-30 for near, ratio in zip(harmonics, ratios, strict=True)):
        return None
    with ctx.workprec(2 * PRECISION):
        turn = below(2 * arb.pi()) * math.lcm(*(harmonic.denominator for harmonic in harmonics))
    unit = short_decimal_below(period := turn / min(frequencies))
    return unit * (period / unit).limit_denominator(10**20)


def _orders(phase: float, tail: float) -> int:
    term = 1.0
    return next((order for order in range(1, MAX_ORDER) if (term := term * phase / order) < tail), MAX_ORDER)


class StepPlanner:
    def __init__(
        self, schedule: Schedule, pacing: Pacing, spreads: Strengths, needs: StepNeeds, gain: float, has_powers: bool
    ) -> None:
        """`spreads` are about the spectral radii of the parts. `pacing` has a stop at each time that may be asked."""
        self._schedule, self._pacing, self._spreads, self._needs, self._gain = schedule, pacing, spreads, needs, gain
        self._has_powers = has_powers and needs.size <= MOST_ENTRIES

    @cached_property
    def _period(self) -> tuple[Fraction, Pacing] | None:
        """Under a constant generator, a longer one takes fewer squarings, each of which rounds."""
        period, spread = period_of(self._schedule), self._spreads[0][0]
        if self._schedule.is_constant and spread:
            period = short_decimal_below(Fraction(max(STEP_PHASES[-1], self._needs.size // 8)) / spread)
        if period is None or not self._pacing.stretches or FEWEST_PERIODS * period > self._pacing.stretches[-1].stop:
            return None
        return period, Pacing(self._schedule, [period], 1)

    def _strengths(self, step_phase: float) -> Strengths:
        return [[spread / Fraction(step_phase) for spread in segment] for segment in self._spreads]

    def _paced(self, pacing: Pacing, until: float, accuracy: float) -> tuple[StepPlan, float]:
        """Return it without its needs, and its orders."""
        for step_phase in STEP_PHASES:
            phases = pacing.phases(self._strengths(step_phase))[pacing.stops <= until]
            steps = np.maximum(1, np.ceil(phases))
            rounding = ROUNDINGS_PER_STEP * ROUNDOFF * float(steps @ np.exp(step_phase * phases / steps))
            if rounding < (1 - TAIL_SHARE) * accuracy:
                break
        count = max(1.0, float(steps.sum()))
        tail = max(FINEST_TAIL, TAIL_SHARE * accuracy / count)
        tables = max(sum(waveform != STEADY for waveform, _ in segment.drives) for segment in self._schedule.segments)
        calls = (len(steps) + count / MOST_STEPS_AT_ONCE) * (CALLS_PER_BLOCK + CALLS_PER_TABLE * tables)
        seconds = prices.CALL * calls if count <= MOST_STEPS else math.inf
        orders = count * _orders(step_phase * float(phases.sum()) / count, tail)
        return StepPlan(seconds, 0.0, rounding < accuracy, step_phase, tail), orders

    def best(self, times: np.ndarray, accuracy: float) -> StepPlan:
        """`accuracy` is the error that the state may have."""
        needs = self._needs
        stepping, orders = self._paced(self._pacing, times[-1], accuracy / self._gain)
        seconds, memory = needs.of_orders(orders)
        options = [stepping._replace(seconds=stepping.seconds + seconds, memory=memory)]
        if self._has_powers and self._period and 1 < (periods := times[-1] / float(self._period[0])) < MOST_PERIODS:
            for_map = accuracy / periods / self._gain**2 / math.sqrt(needs.copies)
            stepping, orders = self._paced(self._period[1], math.inf, for_map / math.sqrt(needs.size) / 2)
            seconds, memory = needs.of_powers(orders, periods, len(times))
            is_accurate = stepping.is_accurate and 3 * ROUNDOFF * needs.size**2 < for_map
            seconds += (1 + len(times)) * stepping.seconds
            options.append(stepping._replace(seconds=seconds, memory=memory, is_accurate=is_accurate, is_periodic=True))
        return min(options, key=preference)

    def recipe(self, stepping: StepPlan, times: Sequence[Fraction]) -> dict[str, Any]:
        pacing = (
            self._period[1] if stepping.is_periodic and self._period else Pacing(self._schedule, times, FEW_STRETCHES)
        )
        return {"legs": written_legs(pacing.legs(self._strengths(stepping.step_phase)) or []), "tail": stepping.tail}


def preference(stepping: StepPlan) -> float:
    """Errors are overestimated, so one that may miss its accuracy is still taken if it is much quicker."""
    return stepping.seconds * (1 if stepping.is_accurate else 100)
