"""Between the exact numbers of a model and the balls of FLINT."""

from fractions import Fraction

from flint import acb, arb

from dnpo_cli.algebra import balls
from dnpo_cli.algebra.balls import PRECISION as PRECISION
from dnpo_cli.algebra.balls import real_ball as real_ball
from dnpo_cli.algebra.exact import Exact

Interval = tuple[Fraction, Fraction]
"""If lower > upper, no state meets the conditions."""


class ProofError(Exception):
    """A proof does not show what it claims."""


def require(condition: bool, failure: str) -> None:
    if not condition:
        raise ProofError(failure)


def ball(value: Exact) -> acb:
    return acb(real_ball(value.real), real_ball(value.imag))


def below(value: arb) -> Fraction:
    """Return a rational that is at most every number in the ball."""
    require(value.is_finite(), "it holds numbers that are not finite")
    return balls.below(value)


def above(value: arb) -> Fraction:
    return -below(-value)
