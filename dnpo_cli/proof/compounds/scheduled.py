"""A linear combination whose weights follow the schedule, such as the energy under a drive."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise

import numpy as np
from flint import acb, arb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.signals import STEADY, Waveform
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.compounds.interface import Leaf
from dnpo_cli.proof.compounds.terms import Atom, Combination, Constant, WeightedSum
from dnpo_cli.proof.irrationals.drift import drift_of
from dnpo_cli.proof.time.expansions import extent, float_or_infinity, local_modes

AT_A_CUT = 1 + Fraction(1, 10**19)
"""A time such as 2/3 is rounded to 20 digits. If only that takes it past a cut, the earlier segment counts."""


@dataclass(frozen=True)
class Summand:
    factor: Constant
    atom: Atom | None
    """None stands for 1."""
    segment: int | None = None
    """The only one in which it counts."""
    waveform: Waveform = STEADY

    def canonical_parts(self) -> dict[str, object]:
        return dict(vars(self))

    def counts_in(self, segment: int) -> bool:
        return self.segment in (None, segment)

    def size(self, quench: Quench) -> Fraction:
        """Bound the magnitude of its leaves."""
        if self.atom is None:
            return Fraction(1)
        if isinstance(quantity := self.atom.quantity, Polynomial):
            return quantity.one_norm()
        return max(map(abs, quantity.trivial_range(quench, 0)))

    def rounding(self, quench: Quench, drift: Fraction = Fraction(0)) -> arb:
        """Bound the true factor times the true atom, less the held factor times a value within `drift` of the leaf."""
        off = drift + (self.atom.rounding if self.atom else 0)
        return real_ball(abs(self.factor.value) * off + self.factor.radius * (self.size(quench) + off))


def value_of(waveform: Waveform, clock: Fraction, inside: Fraction) -> arb:
    """Each ramp is taken as the line that holds at the time `inside`."""
    modes = local_modes(waveform, clock, Fraction(0), inside, Fraction(1))
    return sum((mode.amplitude * sum(mode.polynomial) for mode in modes), acb(0)).real


def size_and_variation(waveform: Waveform, start: Fraction, stop: Fraction) -> tuple[float, float]:
    """Bound its magnitude, and the integral of that of its slope with the heights of its jumps."""
    start = max(start, Fraction(0))
    cuts = [start, *sorted(kink for kink in waveform.kinks if start < kink < stop), stop]
    extents = [extent(waveform, first, last - first, Fraction(1)) for first, last in pairwise(cuts)]
    with ctx.workprec(PRECISION):
        sides = (
            (value_of(waveform, cut, cut), value_of(waveform, cut, (last + cut) / 2)) for last, cut in pairwise(cuts)
        )
        jumps = float_or_infinity(sum((abs(after - before) for after, before in sides), arb(0)))
    return max(piece.largest for piece in extents), jumps + sum(piece.variation for piece in extents)


class Weights:
    """They are added up in balls, and rounded in the end."""

    def __init__(self, quench: Quench) -> None:
        self._quench, self._by_leaf = quench, dict[Leaf | None, list[arb]]()
        self.error = arb(0)

    def add(self, summand: Summand, times: Sequence[Fraction], weights: Sequence[arb]) -> None:
        factor, size = real_ball(summand.factor.value), real_ball(summand.size(self._quench))
        for tau, weight in zip(times, weights, strict=True):
            self._by_leaf.setdefault(summand.atom.leaf(tau) if summand.atom else None, [arb(0), size])[0] += (
                factor * weight
            )

    def rounded(self, scale: Fraction = Fraction(1)) -> WeightedSum:
        factor, by_leaf = real_ball(scale), {None: [arb(0), arb(1)]} | self._by_leaf
        error, weights = self.error * factor, []
        for weight, size in by_leaf.values():
            weights.append(float((weight * factor).mid()))
            error += abs(weight * factor - weights[-1]) * size
        sizes = np.array([float_or_infinity(size) for _, size in by_leaf.values()])
        error_above = 0.0 if error.is_zero() else float_or_infinity(error)
        return WeightedSum(list(filter(None, by_leaf)), np.array(weights[1:]), sizes[1:], weights[0], error_above)


@dataclass(frozen=True)
class Scheduled(Combination):
    summands: tuple[Summand, ...]
    quench: Quench = field(compare=False)

    @property
    def atoms(self) -> list[Atom]:
        return [summand.atom for summand in self.summands if summand.atom]

    def sum_at(self, tau: Fraction, panels: Sequence[Fraction]) -> WeightedSum:
        """Where durations are rounded, the true clock of the segment is off by up to the shift of its start."""
        segment, clock, shift = 0, tau, drift_of(self.quench).shift(tau)
        if tau:
            *_, last = self.quench.schedule.stretches(Fraction(0), tau / AT_A_CUT)
            segment, clock = last.segment, last.clock + tau - last.start
        weights = Weights(self.quench)
        with ctx.workprec(PRECISION):
            for summand in self.in_segment(segment):
                value = value_of(summand.waveform, clock, clock)
                if shift:
                    value += arb(0, size_and_variation(summand.waveform, clock - shift, clock + shift)[1])
                weights.add(summand, [tau], [value])
                weights.error += abs(value) * summand.rounding(self.quench)
            return weights.rounded()

    def in_segment(self, segment: int) -> Iterator[Summand]:
        return (summand for summand in self.summands if summand.counts_in(segment))
