"""A spectrum by quadrature. Under jumps, or with Lorentzian lines, its integrand has a kink at the time 0.

With C(-t) as the conjugate of C(t), S(w) is the real part of the integral of C(t) exp(i w t) g(t) / pi from 0 on. The
damping g is exp(-eta t), or exp(-(eta t)^2 / 2). Up to the last sample that is an integral like any other, and beyond
it |C| is at most the product of the norms. Neither needs the state to be stationary, so rounding does no harm.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, arb_series, ctx

from dnpo_cli import InputError
from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.exact import float_above
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.proof.arithmetic import intervals
from dnpo_cli.proof.arithmetic.exact_numbers import above, require
from dnpo_cli.proof.arithmetic.intervals import Extended, Span
from dnpo_cli.proof.compounds.derivatives import ORDER, Derivatives, series
from dnpo_cli.proof.compounds.quadrature import STEPS, longest_step, remainder_rate, weights_of
from dnpo_cli.proof.compounds.spectrum import MAX_SAMPLES, TOO_MANY_SAMPLES, TWO_DIGITS, USUAL_SHARE, Sampled, Spectrum
from dnpo_cli.proof.compounds.terms import WeightedSum
from dnpo_cli.proof.time.expansions import float_or_infinity

CRAMER = 1.0865
"""By Cramér's inequality, the j-th derivative of exp(-x^2 / 2) is at most this times sqrt(j!) exp(-x^2 / 4)."""
TAIL_SHARE = 0.15
REMAINDER_SHARE = 0.04
"""Both are of the width, for each side."""
TWIN_HORIZON = 100
"""In units of 1 / eta."""


@dataclass(frozen=True)
class IntegratedSpectrum(Spectrum):
    is_lorentzian: bool = field(default=False, kw_only=True)

    def canonical_parts(self) -> dict[str, object]:
        return super().canonical_parts() | {"is_lorentzian": self.is_lorentzian}

    def claim_keys(self) -> dict[str, Any]:
        return super().claim_keys() | {"lines": "lorentzian" if self.is_lorentzian else "gaussian"}

    @property
    def _eta(self) -> arb:
        return real_ball(Fraction(self.broadening))

    def _damping(self, time: arb) -> arb:
        return (-self._eta * time if self.is_lorentzian else -((self._eta * time) ** 2) / 2).exp()

    def _beyond(self, time: arb) -> arb:
        """Return the integral of g / pi from this time on."""
        if self.is_lorentzian:
            return self._damping(time) / self._eta / arb.pi()
        return (self._eta * time / arb(2).sqrt()).erfc() / (self._eta * (2 * arb.pi()).sqrt())

    def _peak(self, mass: float) -> float:
        return super()._peak(mass) * (math.sqrt(2 / math.pi) if self.is_lorentzian else 1)

    @cached_property
    def _size(self) -> Fraction:
        return self.correlator.trivial_range(self.twin.quench, 0)[1]

    def _majorant(self, omega: Fraction) -> arb_series:
        """That of the integrand, over an envelope that falls from 1 and has an integral of at most 2 / eta."""
        stretch = Stretch(Fraction(0), Fraction(1), 0, Fraction(0))
        of_correlator = Derivatives.of(self.twin.quench).majorant(self.correlator, stretch)
        of_damping = series([0, self._eta]).exp()
        if not self.is_lorentzian:
            of_damping = series([CRAMER * self._eta**j / arb(math.factorial(j)).sqrt() for j in range(ORDER + 1)])
        return of_correlator * series([0, real_ball(abs(omega))]).exp() * of_damping / arb.pi()

    @cached_property
    def sampled(self) -> Sampled:
        if self.aim is None:
            return Sampled(self.step, self.samples)
        (width, farthest), eta, (least, most) = self.aim, float(self.broadening), self._masses()
        width = float(Fraction(width or USUAL_SHARE * self._peak(least)) / self.weight)
        mass = float(self._size) if self.twin.quench.has_jumps else most
        with ctx.workprec(PRECISION):
            step = longest_step(self._majorant(Fraction(farthest)), REMAINDER_SHARE * width * eta / 3)
            step_text = TWO_DIGITS.create_decimal(min(step, 1 / (STEPS * eta)))
            for samples in range(STEPS, MAX_SAMPLES + 1, STEPS):
                if mass * self._beyond(real_ball(samples * Fraction(step_text))) < TAIL_SHARE * width:
                    return Sampled(step_text, samples)
        raise InputError(TOO_MANY_SAMPLES)

    @cached_property
    def _rule(self) -> list[tuple[arb, arb]]:
        """For each sample from the time 0 on, its time and its weight."""
        step, samples = Fraction(self.sampled.step), self.sampled.samples
        require(samples > 0 and samples % STEPS == 0, f"its samples are not in panels of {STEPS}")
        nodes = ((real_ball(node * step), weight) for node, weight in enumerate(weights_of(samples // STEPS, step)))
        return [(time, weight * self._damping(time) / arb.pi()) for time, weight in nodes]

    @cached_property
    def _sums(self) -> dict[Decimal, WeightedSum]:
        return {}

    def _sum(self, place: Decimal) -> WeightedSum:
        """The drift counts in the integral, and in both parts of each sample."""
        if place not in self._sums:
            omega, step, balls = real_ball(Fraction(place)), Fraction(self.sampled.step), [self._rule[0][1]]
            for time, weight in self._rule[1:]:
                sine, cosine = (omega * time).sin_cos()
                balls += [weight * cosine, -weight * sine]
            weights, last = [float(ball.mid()) for ball in balls], step * self.sampled.samples
            error = real_ball(self._size) * sum(abs(ball - weight) for ball, weight in zip(balls, weights, strict=True))
            error += remainder_rate(self._majorant(Fraction(place)), step) * (real_ball(STEPS * step) + 2 / self._eta)
            error += real_ball(last * (self.correlator.drift(self.twin.quench, last) + self.twin.operator_rounding))
            sizes = np.full(len(weights), float_above(self._size))
            self._sums[place] = WeightedSum(self.leaves(place), np.array(weights), sizes, 0.0, float_or_infinity(error))
        return self._sums[place]

    def _tail(self, mass: Fraction) -> Fraction:
        """Without jumps, no value of the stationary twin exceeds its first."""
        last, size = self._rule[-1][0], real_ball(self._size + self.twin.operator_rounding)
        options = [size * self._beyond(last)]
        if not self.twin.quench.has_jumps:
            horizon = TWIN_HORIZON / Fraction(self.broadening)
            largest = real_ball(max(Fraction(0), mass) + 2 * self.twin.distance(horizon))
            options.append(largest * self._beyond(last) + size * self._beyond(real_ball(horizon)))
        return min(map(above, options))

    def slopes(self, place: Decimal, leaves: Sequence[Span]) -> list[float]:
        """The same for all frequencies, with the largest mean that a cosine and a sine can have together."""
        with ctx.workprec(PRECISION):
            first, *later = (float(self.weight) * float(weight) for _, weight in self._rule)
        return [first, *np.repeat(later, 2) / math.sqrt(2)]

    def bounds(self, place: Decimal, leaves: Sequence[tuple[Extended, Extended]]) -> Span:
        with ctx.workprec(PRECISION):
            span, tail = self._sum(place).span(leaves), self._tail(Fraction(leaves[0][1]))
        weight = intervals.outwards(self.weight, self.weight)
        return intervals.product(weight, intervals.total(span, intervals.outwards(-tail, tail)))
