"""Late times by powers of one period's map. The vectors, the norm and its gain are those of `sparse_steps`.

The true map is a contraction. So if a computed one is within e of it, in the norm that the contracted one induces, its
square is within 2 e + e^2 and the rounding of the product. An error in the 2-norm counts `gain` times in that norm.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import acb, arb, ctx

from dnpo_cli import clock, meter
from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.signals import Waveform
from dnpo_cli.model.schedule import Leg
from dnpo_cli.proof.arithmetic.exact_numbers import ball, require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import SAFETY, UNDERFLOW
from dnpo_cli.proof.time.expansions import float_or_infinity
from dnpo_cli.proof.time.sparse_steps import SparseSteps
from dnpo_cli.proof.time.steps import duration_of, legs_cut_at

MOST_ENTRIES = 4096
"""Of a vector."""
MOST_PERIODS = 2**50
NOT_PERIODIC = "its generator does not have the period that it states"


def frequencies_of(waveform: Waveform) -> list[Fraction] | None:
    """Return one for each mode, or None unless each is a number times exp(i w t)."""
    modes = [mode for mode, _ in waveform.modes]
    if any(mode.power or mode.ramps or len(mode.exponent) > 2 for mode in modes):
        return None
    if any(mode.exponent and mode.exponent[1].real for mode in modes):
        return None
    return [Fraction(mode.exponent[1].imag if mode.exponent else 0) for mode in modes]


def change_per_period(waveform: Waveform, period: Fraction, scale: Fraction) -> float:
    """Bound scale |f(t + period) - f(t)| at all times. A true period is mostly irrational, so this is not quite 0."""
    frequencies = frequencies_of(waveform)
    require(frequencies is not None, NOT_PERIODIC)
    with ctx.workprec(2 * PRECISION):
        total = arb(0)
        for (mode, value), frequency in zip(waveform.modes, frequencies or (), strict=True):
            if frequency:
                turn = acb(0, real_ball(frequency * period)).exp()
                total += abs(ball(value) * ball(mode.exponent[0]).exp() * (turn - 1))
        return float_or_infinity(total * real_ball(scale))


@dataclass(frozen=True)
class PeriodPowers:
    steps: SparseSteps

    def through(self, state: Approximate, legs: Sequence[Leg], times: Sequence[Fraction]) -> Iterator[Approximate]:
        """The legs are one period. A time is so many of those and a rest, which takes the first steps once more.

        The generator in period m is within m times its change of that in the first. Duhamel's formula adds that up.
        """
        steps, period, size = self.steps, duration_of(legs), state.matrix.shape[1]
        require(period > 0 and times[-1] < MOST_PERIODS * period and size <= MOST_ENTRIES, "its powers are too large")
        change = self._change(period) * steps.gain**2 * frobenius(state.matrix)
        powers, done = [steps.until_end(Approximate(np.eye(size), 0.0), legs)], 0
        for tau in times:
            count, rest = divmod(tau, period)
            for bit in range((count - done).bit_length()):
                if bit == len(powers):
                    powers.append(self._after(powers[-1], powers[-1], 1 + powers[-1].error))
                    meter.tell("squaring", bit / int(times[-1] / period).bit_length())
                if (count - done) >> bit & 1:
                    state = self._after(state, powers[bit], steps.gain * frobenius(state.matrix))
            done, (vectors, error) = count, steps.until_end(state, legs_cut_at(legs, rest))
            drift = SAFETY * change * count * float(tau)
            require(drift < 1, NOT_PERIODIC)
            yield Approximate(vectors, error + drift)

    def _after(self, first: Approximate, power: Approximate, norm: float) -> Approximate:
        """The rows of a power are the images of the basis. `norm` bounds what it acts on."""
        clock.check(self.steps.deadline)
        rounding = product_rounding(len(power.matrix)) * frobenius(first.matrix) * frobenius(power.matrix)
        error = SAFETY * (first.error + power.error * norm + self.steps.gain * rounding + UNDERFLOW)
        require(error < 1, "its powers are too inaccurate")
        return Approximate(first.matrix @ power.matrix, error)

    def _change(self, period: Fraction) -> float:
        schedule = self.steps.schedule
        if schedule.duration is not None:
            require(schedule.repeats and period == schedule.duration, NOT_PERIODIC)
            return 0.0
        action = self.steps.action_in(0)
        return float(
            action.bounds @ [change_per_period(drive.waveform, period, drive.scale) for drive in action.drives]
        )
