"""The closed rule of Newton and Cotes on seven points. Its steps are equal, which suits every evolution.

Its weights are positive. With a step h it errs by 9 h^9 / 1400 times the eighth derivative somewhere on the panel
(Abramowitz and Stegun, 25.4.16).
"""

import math
from fractions import Fraction

from flint import arb, arb_series

from dnpo_cli.algebra.balls import real_ball
from dnpo_cli.proof.compounds.derivatives import ORDER

STEPS = 6
WEIGHTS = tuple(Fraction(weight, 140) for weight in (41, 216, 27, 272, 27, 216, 41))
"""In units of the step."""
_REMAINDER = Fraction(9 * math.factorial(ORDER), 1400 * STEPS)


def weights_of(panels: int, step: Fraction) -> list[arb]:
    """Two panels share the node between them."""
    end, *inner, _ = (real_ball(weight * step) for weight in WEIGHTS)
    return [end, *[*inner, 2 * end] * (panels - 1), *inner, end]


def remainder_rate(majorant: arb_series, step: Fraction) -> arb:
    """Bound the error for each unit of time."""
    return majorant[ORDER] * real_ball(_REMAINDER * step**ORDER)


def longest_step(majorant: arb_series, rate: float) -> float:
    """Return the step that has about this `remainder_rate`."""
    at_unit_step = remainder_rate(majorant, Fraction(1)).upper()
    return float((arb(rate) / at_unit_step).root(ORDER)) if at_unit_step > 0 else math.inf
