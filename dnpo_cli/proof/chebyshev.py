"""The series exp(-i x y) = sum_k c_k T_k(y) for |y| <= 1, with c_0 = J_0(x) and c_k = 2 (-i)^k J_k(x)."""

from fractions import Fraction

from flint import arb, ctx

from dnpo_cli.proof.exact_numbers import PRECISION, above, real_ball

MAX_PHASE = 3_000
"""The largest x to use; the series is a little longer than that."""


def series(x: Fraction, accuracy: float) -> tuple[list[arb], Fraction]:
    """Return the real numbers i^k c_k, and a bound of about `accuracy` on the magnitudes of all that follow."""
    with ctx.workprec(PRECISION + 2 * int(x)):
        argument, bound = real_ball(x), arb(1)
        coefficients = [argument.bessel_j(0)]
        while True:
            order = len(coefficients)
            bound *= argument / (2 * order)  # |J_k(x)| <= (x / 2)^k / k!
            ratio = argument / (2 * order + 2)
            if ratio < 0.9 and (tail := 2 * bound / (1 - ratio)) < accuracy:
                return coefficients, above(tail)
            coefficients.append(2 * argument.bessel_j(order))
