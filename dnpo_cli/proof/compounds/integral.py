"""The integral or the average of a linear combination, from the time 0 to that of the row.

Each stretch is cut into panels from its start, so that the rows of a table share their nodes. A constant in H may have
kinks that the model has not. The remainder is that of the held model. The true one differs from it by the drift, which
counts in the integral and again at the nodes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import arb, arb_series, ctx

from dnpo_cli import InputError
from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.signals import STEADY
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.proof.compounds.derivatives import Derivatives, series, waveform_majorant
from dnpo_cli.proof.compounds.quadrature import STEPS, longest_step, remainder_rate, weights_of
from dnpo_cli.proof.compounds.scheduled import Scheduled, Summand, Weights, size_and_variation, value_of
from dnpo_cli.proof.compounds.terms import Atom, Combination, WeightedSum
from dnpo_cli.proof.irrationals.drift import drift_of
from dnpo_cli.proof.quantities.quantity import functional
from dnpo_cli.proof.time.expansions import float_or_infinity

MOST_PANELS = 10_000
"""Besides one for each stretch."""
HOPELESS_RATIO = 30
"""Panels so many times too long leave a remainder beyond the trivial bound, so none are spent."""
MOST_ALIGNED_ROWS = 200
"""Up to so many get panels that end at each of them, even if longer ones would do."""


@dataclass(frozen=True)
class Integral(Combination):
    integrand: Scheduled
    is_average: bool

    @property
    def atoms(self) -> list[Atom]:
        return self.integrand.atoms

    def sum_at(self, tau: Fraction, panels: Sequence[Fraction]) -> WeightedSum:
        if self.is_average and not tau:
            return self.integrand.sum_at(tau, panels)
        quench = self.integrand.quench
        stretches, weights = list(quench.schedule.stretches(Fraction(0), tau)), Weights(quench)
        if panels and (len(panels) != len(quench.schedule.segments) or min(panels) <= 0):
            raise InputError("an integral needs a panel above 0 for each segment")
        if panels and sum(stretch.length // panels[stretch.segment] for stretch in stretches) > MOST_PANELS:
            raise InputError(f"an integral takes up to {MOST_PANELS:,} panels")
        with ctx.workprec(PRECISION):
            for stretch in stretches:
                for summand in self.integrand.in_segment(stretch.segment):
                    for smooth in stretch.cut_at(summand.waveform.kinks):
                        self._add(weights, summand, smooth, panels[stretch.segment] if panels else stretch.length)
            weights.error += (shifted := self._from_shifted_cuts(tau))
            scale = 1 / tau if self.is_average else Fraction(1)
            limit = sum(map(self._largest_integral, stretches), shifted) * real_ball(scale)
            return replace(weights.rounded(scale), limit=float_or_infinity(limit))

    def _largest_integral(self, stretch: Stretch) -> arb:
        quench, total = self.integrand.quench, arb(0)
        for summand in self.integrand.in_segment(stretch.segment):
            size = real_ball(abs(summand.factor.value) * summand.size(quench)) + summand.rounding(quench)
            for smooth in stretch.cut_at(summand.waveform.kinks):
                total += (
                    size
                    * waveform_majorant(summand.waveform, smooth.clock, smooth.length)[0]
                    * real_ball(smooth.length)
                )
        return total

    def _majorant(self, summand: Summand, stretch: Stretch) -> arb_series:
        quench, atom = self.integrand.quench, summand.atom
        of_atom = series([real_ball(summand.size(quench))])
        if atom is not None and not atom.is_at_start:
            of_atom = Derivatives.of(quench).majorant(atom.quantity, stretch)
        of_waveform = waveform_majorant(summand.waveform, stretch.clock, stretch.length)
        return of_atom * of_waveform * real_ball(abs(summand.factor.value))

    def _add(self, weights: Weights, summand: Summand, stretch: Stretch, panel: Fraction) -> None:
        quench, majorant = self.integrand.quench, self._majorant(summand, stretch)
        for offset, count, step in _runs_of_panels(stretch.length, panel):
            first, rule = stretch.start + offset, weights_of(count, step)
            unit = math.lcm(first.denominator, step.denominator)
            numerators = range(int(first * unit), int((first + count * STEPS * step) * unit) + 1, int(step * unit))
            times = [Fraction(numerator, unit) for numerator in numerators]
            if summand.waveform != STEADY:
                inside, lag = stretch.clock + stretch.length / 2, stretch.start - stretch.clock
                rule = [
                    weight * value_of(summand.waveform, tau - lag, inside)
                    for tau, weight in zip(times, rule, strict=True)
                ]
            weights.add(summand, times, rule)
            weights.error += remainder_rate(majorant, step) * real_ball(count * STEPS * step)
        asked = summand.atom and functional(summand.atom.quantity)
        drift = asked.drift(quench, stretch.stop) * asked.one_norm() if asked else Fraction(0)
        height = waveform_majorant(summand.waveform, stretch.clock, stretch.length)[0]
        weights.error += height * real_ball(stretch.length) * summand.rounding(quench, 2 * drift)

    def _from_shifted_cuts(self, tau: Fraction) -> arb:
        """In each pass, a rounded duration moves the waveform of a segment, and both its ends, by up to the shift."""
        quench, total = self.integrand.quench, arb(0)
        if not (shift := drift_of(quench).shift(tau)):
            return total
        for summand in (summand for summand in self.integrand.summands if summand.segment is not None):
            duration = quench.schedule.segments[summand.segment or 0].duration or tau
            height, variation = size_and_variation(summand.waveform, Fraction(0), min(duration, tau) + 2 * shift)
            size = real_ball(abs(summand.factor.value) * summand.size(quench)) + summand.rounding(quench)
            total += size * (arb(variation) + 2 * arb(height))
        return total * real_ball(shift * (tau // (quench.schedule.duration or tau) + 2))

    def longest_panels(self, remainder: float, times: Sequence[Fraction]) -> list[Fraction] | None:
        schedule, latest = self.integrand.quench.schedule, max(times)
        if not latest:
            return None
        rate, longest = remainder / (1 if self.is_average else float(latest)), [latest] * len(schedule.segments)
        with ctx.workprec(PRECISION):
            for stretch in schedule.stretches(Fraction(0), min(latest, schedule.duration or latest)):
                majorants = (
                    self._majorant(summand, smooth)
                    for summand in self.integrand.in_segment(stretch.segment)
                    for smooth in stretch.cut_at(summand.waveform.kinks)
                )
                if (panel := STEPS * longest_step(sum(majorants, series([])), rate)) < longest[stretch.segment]:
                    longest[stretch.segment] = Fraction(f"{panel:.1e}")
            if min(longest) * HOPELESS_RATIO < (shortest := 2 * latest / MOST_PANELS):
                return [latest] * len(longest)
        units = (_common_unit([*times, segment.duration or latest]) for segment in schedule.segments)
        return [_fitted(max(panel, shortest), unit, len(times)) for panel, unit in zip(longest, units, strict=True)]


def _runs_of_panels(length: Fraction, panel: Fraction) -> Iterator[tuple[Fraction, int, Fraction]]:
    """Yield the start, the count and the step of the whole panels, and then of a shorter one."""
    count, rest = divmod(length, panel)
    if count:
        yield Fraction(0), count, panel / STEPS
    if rest:
        yield length - rest, 1, rest / STEPS


def _common_unit(lengths: Sequence[Fraction]) -> Fraction:
    denominator = math.lcm(*(length.denominator for length in lengths))
    return Fraction(math.gcd(*(int(length * denominator) for length in lengths)), denominator)


def _fitted(panel: Fraction, unit: Fraction, rows: int) -> Fraction:
    """Panels that end at the times of the rows leave all steps equal."""
    is_near = unit >= panel / 2 or (rows <= MOST_ALIGNED_ROWS and unit * rows >= panel)
    return unit / math.ceil(unit / panel) if is_near else panel
