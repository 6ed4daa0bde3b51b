"""A broadened spectrum from samples of its correlator.

In a stationary state, C(t) = <dag(A)(t) A(0)> is the integral of exp(-i E t) over a positive measure m of mass C(0).
So S(w) is the integral of g(w - E) over m, for the normal density g of width eta. By Poisson's formula,

    (D / 2 pi) sum over all k of C(k D) exp(i w k D - (eta k D)^2 / 2) = sum over all j of S(w + j W),    W = 2 pi / D.

Three things separate S(w) from the sum that is computed: the widths of the samples, the samples beyond the last, and
the copies with j other than 0. Those are positive, and so only lower the lower bound.
All that is about the `StationaryTwin`. Its distance from the true correlator is paid on the way there and back.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.errors import InputError
from dnpo_cli.proof.arithmetic.exact_numbers import above, below
from dnpo_cli.proof.arithmetic.intervals import Extended, Span, outwards
from dnpo_cli.proof.compounds.interface import Leaf
from dnpo_cli.proof.compounds.stationary_twin import StationaryTwin
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.quantities.quantity import range_at_start
from dnpo_cli.proof.states.operator_range import operator_range

MAX_SAMPLES = 20_000
TOO_MANY_SAMPLES = f"it would take over {MAX_SAMPLES:,} times; raise --broadening or --width, or narrow --omega"
MARGINS = (2, 3, 4, 5, 6, 8)
"""In units of eta. Levels that lie so much nearer than the first copy are told from the others."""
USUAL_SHARE = 0.01
"""Of the highest peak that a spectrum with its C(0) could have."""
LEAST_MASS = 1e-9
"""Below this, C(0) does not make the usual width any narrower."""
LOW_MASS = 1e-3
"""Of the largest C(0) in any state. The samples suit a set of states whose C(0) is this small."""
TAIL_SHARE = 0.12
COPIES_SHARE = 0.06
"""Of the width."""
TWIN_HORIZONS = (4, 6, 9, 15)
"""In units of 1 / eta."""
_TIMES = Context(prec=40)
TWO_DIGITS = Context(prec=2, rounding=ROUND_FLOOR)


class Aim(NamedTuple):
    width: float | None
    farthest: Decimal
    """The largest magnitude of a frequency."""


class Sampled(NamedTuple):
    step: Decimal
    samples: int
    """Besides that at the time 0."""


@dataclass(frozen=True)
class Spectrum:
    label: str = field(compare=False)
    text: str = field(compare=False)
    correlator: Correlator
    weight: Fraction
    """C(t) is the correlator times this."""
    broadening: Decimal
    twin: StationaryTwin = field(compare=False)
    aim: Aim | None = field(default=None, compare=False)
    """A run states this, and a proof file the next two."""
    step: Decimal = field(default=Decimal(1), compare=False)
    samples: int = field(default=0, compare=False)

    def canonical_parts(self) -> dict[str, object]:
        return {"operator": self.correlator.factors[-1], "weight": self.weight, "eta": Fraction(self.broadening)}

    def _peak(self, mass: float) -> float:
        """Return the highest that a spectrum could have, if its correlator is this at the time 0."""
        return float(min(self.weight / Fraction(self.broadening), Fraction(10**200))) * mass / math.sqrt(2 * math.pi)

    def aimed(self, width: float | None, places: Sequence[Decimal]) -> Spectrum:
        """It has its aim from the start."""
        return self

    def usual_width(self, leaves: Callable[[], Sequence[Span]]) -> float:
        return USUAL_SHARE * self._peak(max(leaves()[0][1], LEAST_MASS))

    def claim_keys(self) -> dict[str, Any]:
        step, samples = self.sampled
        sampling = {"broadening": f"{self.broadening:f}", "step": f"{step:f}", "samples": samples}
        return {"kind": "spectrum", "sampling": sampling}

    @cached_property
    def sampled(self) -> Sampled:
        """The fewest samples that allow the width. Finding them takes a while, so it is left to whoever needs them."""
        if self.aim is None:
            return Sampled(self.step, self.samples)
        (width, farthest), eta, (least, most) = self.aim, float(self.broadening), self._masses()
        share = USUAL_SHARE if width is None else min(1.0, max(1e-14, width / max(self._peak(most), 1e-300)))
        mass = least if width is None else most
        allowed_copies = COPIES_SHARE * share * mass / (eta * math.sqrt(2 * math.pi))
        last_time = -NormalDist().inv_cdf(TAIL_SHARE * share / 4) / eta
        step = TWO_DIGITS.create_decimal(2 * math.pi / (float(farthest) + MARGINS[-1] * eta))
        while (samples := max(1, math.ceil(last_time / float(step) - 0.5))) <= MAX_SAMPLES:
            with ctx.workprec(PRECISION):
                if self._copies(Fraction(farthest), arb(mass), step) < allowed_copies:
                    return Sampled(step, samples)
            step = TWO_DIGITS.multiply(step, Decimal("0.95"))
        raise InputError(TOO_MANY_SAMPLES)

    def _masses(self) -> tuple[float, float]:
        """Return a low guess at C(0), and a bound on it."""
        quench, start = self.twin.quench, self.correlator.at_start()
        if (known := range_at_start(quench, start)) is not None:
            return (max(float(known[1]), LEAST_MASS),) * 2
        least, most = map(float, operator_range(start))
        return max(least, LOW_MASS * most), most

    def typical_leaves(self, place: Decimal) -> list[Leaf]:
        parts = self.correlator, replace(self.correlator, is_imaginary=True)
        return [Leaf(self.correlator.at_start(), Decimal(0)), *(Leaf(part, Decimal(1)) for part in parts)]

    @cached_property
    def _leaves(self) -> list[Leaf]:
        parts = self.correlator, replace(self.correlator, is_imaginary=True)
        times = (_TIMES.multiply(self.sampled.step, k) for k in range(1, self.sampled.samples + 1))
        mass: Polynomial = self.correlator.at_start()
        return [Leaf(mass, Decimal(0)), *(Leaf(part, tau) for tau in times for part in parts)]

    def leaves(self, place: Decimal) -> list[Leaf]:
        return self._leaves

    def slopes(self, place: Decimal, leaves: Sequence[Span]) -> list[float]:
        """The same for all frequencies, with the largest mean that a cosine and a sine can have together."""
        step = float(self.sampled.step)
        dampings = np.exp(-((float(self.broadening) * step * np.arange(1, self.sampled.samples + 1)) ** 2) / 2)
        return [
            float(self.weight) * step / math.pi * factor for factor in (0.5, *np.repeat(dampings / math.sqrt(2), 2))
        ]

    def bounds(self, place: Decimal, leaves: Sequence[tuple[Extended, Extended]]) -> Span:
        """C(-t) is the conjugate of C(t), so sample k counts as 2 (Re C cos + Im C times -sin) of w k D."""
        with ctx.workprec(PRECISION):
            step, eta, omega = (real_ball(Fraction(number)) for number in (self.sampled.step, self.broadening, place))
            factors = [arb(0.5)]
            for k in range(1, self.sampled.samples + 1):
                damping, angle = (-((eta * step * k) ** 2) / 2).exp(), omega * step * k
                factors += [damping * angle.cos(), -damping * angle.sin()]
            middle = spread = arb(0)
            distance = self.twin.distance(Fraction(self.sampled.step) * self.sampled.samples)
            spans = [outwards(Fraction(low) - distance, Fraction(high) + distance) for low, high in leaves]
            for factor, (low, high) in zip(factors, spans, strict=True):
                middle += factor * (arb(low) + high) / 2 * step / arb.pi()
                spread += abs(factor) * (arb(high) - low) / 2 * step / arb.pi()
            mass = arb(max(0.0, spans[0][1]))
            spread += self._later_samples(mass)
            lower = below(middle - spread - self._copies(Fraction(place), mass, self.sampled.step))
            upper = min(above(middle + spread), above(mass * self._density(arb(0))))
        lower, upper = lower - self._from_twin, upper + self._from_twin
        return outwards(self.weight * max(Fraction(0), lower), self.weight * upper)

    @cached_property
    def _from_twin(self) -> Fraction:
        """Bound the true spectrum less the twin's: the integral of their correlators' distance, under the Gaussian."""
        if self.twin.is_true:
            return Fraction(0)
        options = []
        with ctx.workprec(PRECISION):
            for horizon in TWIN_HORIZONS:
                distance = self.twin.distance(horizon / Fraction(self.broadening))
                later = real_ball(2 + self.twin.operator_rounding) * (horizon / arb(2).sqrt()).erfc()
                options.append(above((real_ball(distance) + later) * self._density(arb(0))))
        return min(options)

    def _density(self, energy: arb) -> arb:
        eta = real_ball(Fraction(self.broadening))
        return (-((energy / eta) ** 2) / 2).exp() / (eta * (2 * arb.pi()).sqrt())

    def _later_samples(self, mass: arb) -> arb:
        """None exceeds C(0). The Gaussian falls, so the sum is at most its integral from the last sample on.

        From t = 1 / eta on it is convex too, and each term is at most its mean over the step around it.
        """
        last = Fraction(self.broadening) * Fraction(self.sampled.step) * self.sampled.samples
        if (later := last + Fraction(self.broadening) * Fraction(self.sampled.step) / 2) >= 1:
            last = later
        return mass * self._density(arb(0)) * (real_ball(last) / arb(2).sqrt()).erfc()

    def _copies(self, omega: Fraction, mass: arb, step: Decimal) -> arb:
        """They are the integral over m of G(E), the sum of g(w + j W - E) for j other than 0.

        A sum of g at a spacing W is at most its largest term plus its integral over W. So G <= g(0) + 1 / W. Where
        |E| <= R = W - |w| - d, both halves of the sum start at d or beyond, and G <= 2 g(d) + erfc(d / eta sqrt 2) / W.
        By Markov's inequality, the mass beyond R is at most any moment over R^(2 p).
        """
        spacing, eta = 2 * arb.pi() / real_ball(Fraction(step)), real_ball(Fraction(self.broadening))
        highest = self._density(arb(0)) + 1 / spacing
        options = [mass * highest]
        for margin in MARGINS:
            if (reach := spacing - real_ball(abs(omega)) - margin * eta) > 0:
                near = 2 * self._density(margin * eta) + (margin / arb(2).sqrt()).erfc() / spacing
                for order, moment in enumerate(self.twin.moments):
                    options.append(mass * near + real_ball(moment) / reach ** (2 * order) * highest)
        return min(option.upper() for option in options)
