"""The points at which a box is sampled: on each axis, Chebyshev's extreme points to a few decimal places."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import product

from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, below, real_ball
from dnpo_cli.proof.arithmetic.rounding import SAFETY

PLACES = 10
MAX_DEGREE = 256
MAX_POINTS = 20_000


@cache
def nodes(degree: int) -> tuple[Decimal, ...]:
    if not degree:
        return (Decimal(0),)
    with ctx.workprec(PRECISION):
        exact: list[arb] = [-real_ball(Fraction(place, degree)).cos_pi() for place in range(degree + 1)]
        return tuple(Decimal(round(below(x) * 10**PLACES)).scaleb(-PLACES).normalize() for x in exact)


def grid(degrees: Sequence[int]) -> list[tuple[Decimal, ...]]:
    """The last axis is the fastest."""
    return list(product(*map(nodes, degrees)))


def point_count(degrees: Sequence[int]) -> int:
    return math.prod(degree + 1 for degree in degrees)


def lebesgue(degree: int) -> float:
    """Bound a polynomial of this degree on [-1, 1], if it is at most 1 at the nodes.

    At the exact points that is L = 1 + 2 log(n) / pi, by Ehlich and Zeller (Math. Ann. 164, 1966). By Markov's
    inequality, moving a point by d moves the value by at most d n^2 times the largest one.
    """
    if degree <= 1:
        return 1.0
    exact = 1 + 2 * math.log(degree) / math.pi
    return SAFETY * exact / (1 - exact * degree**2 * 10.0**-PLACES)


def lebesgue_of_grid(degrees: Sequence[int]) -> float:
    return math.prod(map(lebesgue, degrees))
