"""The series exp(-i x y) = sum_k c_k T_k(y) for |y| <= 1, with c_0 = J_0(x) and c_k = 2 (-i)^k J_k(x)."""

from fractions import Fraction

from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.proof.arithmetic.exact_numbers import above

MAX_PHASE = 3_000
"""The largest x to use; the series is a little longer than that."""


def series(x: Fraction, accuracy: float) -> tuple[list[arb], Fraction]:
    """Return the real numbers i^k c_k, and a bound of at most `accuracy` on the magnitudes of all that follow."""
    if not x:
        return [arb(1)], Fraction(0)
    with ctx.workprec(PRECISION + 2 * int(x)):  # the recurrence costs a ball under 2 x bits
        argument = real_ball(x)
        count, tail = _crude_cut(argument, accuracy / 1000)
        bessel = [argument.bessel_j(count), argument.bessel_j(count - 1)]
        for order in range(count - 1, 0, -1):
            bessel.append(2 * order * bessel[-1] / argument - bessel[-2])
        coefficients = [bessel[-1], *(2 * value for value in bessel[-2:0:-1])]
        while len(coefficients) > 1 and tail + abs(coefficients[-1]) < accuracy:
            tail += abs(coefficients.pop())
        return coefficients, above(tail)


def _crude_cut(x: arb, accuracy: float) -> tuple[int, arb]:
    """Return an order, and a bound on the |c_k| from there on. It uses |J_k(x)| <= (x / 2)^k / k!."""
    order, bound = 0, arb(1)
    while True:
        order += 1
        bound *= x / (2 * order)
        ratio = x / (2 * order + 2)
        if ratio < 0.9 and (tail := 2 * bound / (1 - ratio)) < accuracy:
            return order, tail
