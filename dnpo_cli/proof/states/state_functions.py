"""From the computed Schmidt values or the overlap of a state to an interval for its entropy, purity or echo.

Let the true Schmidt values a be within d of the computed ones b in the 2-norm, and e = a - b. The entropy and the
purity are sums of f(a_i). By Taylor's formula, each changes by at most d |f'(b)| plus a remainder.

For the entropy, f(x) = -x^2 log x^2 and f'' = -4 log x - 6. On [0, 1] that is at least -6, so the remainder is at least
-3 d^2. It falls with x, so the remainder of entry i is at most f(|e_i|), and on D states those add up to at most
d^2 log(D / d^2). For the purity, f(x) = x^4 and 0 <= f'' <= 12, so the remainder is from 0 to 6 d^2.

The boundary moves the state of the sites by at most some 2 T in trace norm. That changes the purity by at most 4 T, and
by Audenaert's inequality the entropy by at most T log D + h(T), where h is the binary entropy.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.model.quantities.state_function import StateFunction
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, above, below
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.states.site_vectors import site_weights

LARGEST_DISTANCE = 0.7


def function_range(quench: Quench, function: StateFunction) -> Interval:
    """Return what holds at all times. The two parts of a pure state have the same Schmidt values."""
    count, whole = len(function.sites), quench.lattice.site_count
    states = quench.algebra.dimension ** (min(count, whole - count) if whole and quench.stays_pure else count)
    if isinstance(quench.state, ProductState):  # it has no weight on spare levels
        states = min(states, math.prod(quench.kinds.at(site).dimension for site in function.sites))
    if function.kind == "entropy":
        with ctx.workprec(PRECISION):
            return Fraction(0), above(arb(states).log())
    return Fraction(0) if function.kind == "echo" else Fraction(1, states), Fraction(1)


def in_product_state(state: ProductState, function: StateFunction) -> Interval:
    """Return its value at the start."""
    if function.kind == "echo":
        return Fraction(1), Fraction(1)
    with ctx.workprec(PRECISION):
        weights = [site_weights(state, site) for site in function.sites]
        if function.kind == "entropy":
            value = sum((_spread_of(weight) for own in weights for weight in own), arb(0))
        else:
            value = arb(1)
            for own in weights:
                value *= sum(weight * weight for weight in own)
        return below(value), above(value)


def _spread_of(weight: arb) -> arb:
    return -weight * weight.log()


class SchmidtReading(NamedTuple):
    function: StateFunction
    dimension: int
    values: Approximate
    """Their error is in the 2-norm."""

    def bounds(self, distance: float, boundary: Fraction, room: float = 1) -> Interval:
        with ctx.workprec(PRECISION):
            log_states = len(self.function.sites) * arb(self.dimension).log()
            apart, moved = distance + room * self.values.error + 1e-100, real_ball(boundary / 2) + 1e-100
            if not (apart < LARGEST_DISTANCE and moved < 0.5):
                return Fraction(0), max(Fraction(1), above(log_states))
            values = [arb(value) for value in np.minimum(1, self.values.matrix).tolist() if value > 0]
            if self.function.kind == "entropy":
                lower, upper = _entropy(values, arb(apart), log_states)
                edge = moved * log_states + _spread_of(moved) + _spread_of(1 - moved)
            else:
                (lower, upper), edge = _purity(values, arb(apart)), 4 * moved
            return below(lower - edge), above(upper + edge)


def _entropy(values: Sequence[arb], distance: arb, log_states: arb) -> tuple[arb, arb]:
    entropy = sum((_spread_of(value * value) for value in values), arb(0))
    slopes = (2 * value * (2 * value.log() + 1) for value in values)
    first = distance * sum((slope * slope for slope in slopes), arb(0)).upper().sqrt()
    return entropy - first - 3 * distance**2, entropy + first + distance**2 * (log_states - 2 * distance.log())


def _purity(values: Sequence[arb], distance: arb) -> tuple[arb, arb]:
    purity = sum((value**4 for value in values), arb(0))
    first = 4 * distance * sum((value**6 for value in values), arb(0)).upper().sqrt()
    return purity - first, purity + first + 6 * distance**2


class EchoReading(NamedTuple):
    magnitude: float
    """Of the overlap of the two computed states."""
    error: float
    start: float
    """The distance of the initial one."""

    def bounds(self, distance: float, boundary: Fraction, room: float = 1) -> Interval:
        """The echo is the expectation of a projector, so the boundary counts as for any observable."""
        magnitude, error = Fraction(self.magnitude), Fraction(distance) + Fraction(room * self.error)
        error += Fraction(self.start) * (1 + Fraction(distance))
        return max(Fraction(0), magnitude - error) ** 2 - boundary, (magnitude + error) ** 2 + boundary


class NoReading(NamedTuple):
    """The function cannot be read from this state, so only its range is left."""

    reason: str
    function: StateFunction
    dimension: int

    def bounds(self, distance: float, boundary: Fraction, room: float = 1) -> Interval:
        return Fraction(0), Fraction(len(self.function.sites) * self.dimension)


SEVERAL_STATES = "its lowest levels are degenerate, or nearly, and an entropy, a purity or an echo needs one state"
