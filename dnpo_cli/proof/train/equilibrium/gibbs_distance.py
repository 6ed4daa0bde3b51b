"""How far a power of a product formula in imaginary time is from X = exp(-beta H_0 / 2).

Let A and B be the sums of the even and of the odd bonds. A step T(s) of length s obeys T' = -(H_0 + E(s)) T, where each
layer turns the sum of the earlier ones by its gates. So T^M is the time-ordered exponential of H_0 + E. Each term of
its Dyson series has factors exp(-t H_0) whose times add up to beta / 2. By Hoelder's inequality its Frobenius norm is
at most that of X times the norms of the E in it. So the relative error is at most exp(the integral of |E|) - 1.

The order k of E is a sum of k nested commutators. Each is a sum over clusters of bonds. A cluster of m bonds overlaps
at most (m + 3) // 2 bonds of one layer, and a commutator with a bond is at most its spread times the other factor.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.exact import float_above
from dnpo_cli.proof.arithmetic.exact_numbers import above
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.train.equilibrium.imaginary_time import lowest_energy, spread_of
from dnpo_cli.proof.train.trotter.bonds import Bond
from dnpo_cli.proof.train.trotter.step_error import TrotterFormula

COLLECTED_ORDERS = 8
"""Up to this, the commutators of all layers are collected, so that they can cancel."""
Nested = tuple[int, ...]
"""(a, b, c) stands for [c, [b, a]], where 0 is A and 1 is B."""


def _commutator(layer: int, nested: Nested) -> tuple[Nested, int]:
    """Return its normal form and a sign. [A, [B, [B, A]]] = [B, [A, [B, A]]], by the Jacobi identity."""
    if len(nested) == 1:
        return (0, 1), layer - nested[0]
    return ((0, 1, *sorted((nested[2], layer))) if len(nested) == 3 else (*nested, layer)), 1


@lru_cache(maxsize=16)
def _weights(formula: TrotterFormula) -> list[Fraction]:
    """Return for each order from 1 on a bound on the sum of the magnitudes of its coefficients."""
    with ctx.workprec(PRECISION):
        total: dict[Nested, arb] = defaultdict(arb)
        for place, share in enumerate(map(real_ball, formula)):
            for nested, value in list(total.items()):
                for power in range(1, COLLECTED_ORDERS + 2 - len(nested)):
                    nested, sign = _commutator(place % 2, nested)
                    value = value * (-sign * share / power)
                    total[nested] += value
            total[(place % 2,)] += share
        sizes = [
            [abs(value) for nested, value in total.items() if len(nested) == k + 1]
            for k in range(1, COLLECTED_ORDERS + 1)
        ]
        return [above(sum(size, arb(0))) for size in sizes]


def _clusters(order: int) -> int:
    return math.prod((bonds + 3) // 2 for bonds in range(1, order + 1))


def step_error(bonds: Sequence[Bond], formula: TrotterFormula, length: Fraction) -> float:
    """Bound the integral of |E| over one step. The shares of each layer add up to 1, so E has no order 0.

    Less a constant, a bond has half its spread as its norm. The innermost commutator can be summed over either layer.
    Beyond `COLLECTED_ORDERS` nothing cancels: with S the sum of the magnitudes of the shares, the weight of order k is
    at most S^(k + 1) / (k + 1)!, and from there on each order is at most a fixed ratio of the last.
    """
    spreads = [float_above(min(length * spread_of(bond), Fraction(10**6))) for bond in bonds]
    largest, norms, shares = max(spreads), sum(spreads) / 2, float_above(min(sum(map(abs, formula)), Fraction(10**6)))
    order, ratio = COLLECTED_ORDERS + 1, shares * largest * (COLLECTED_ORDERS + 5) / (2 * COLLECTED_ORDERS + 6)
    if not (ratio < 0.9 and largest < 10**6 and shares < 10**6):
        return math.inf
    weights = enumerate(map(float_above, _weights(formula)), start=1)
    collected = sum(weight * _clusters(k) * largest**k / (k + 1) for k, weight in weights)
    beyond = shares * (shares * largest) ** order / math.factorial(order + 1) * _clusters(order) / (order + 1)
    return SAFETY * norms * (collected / 2 + beyond / (1 - ratio)) + 1e-200


def log_step_norm(bonds: Sequence[Bond], formula: TrotterFormula, length: Fraction) -> Fraction | None:
    """Bound log |T|, by Dyson's series in operator norm."""
    error = step_error(bonds, formula, length)
    return Fraction(error) - length * lowest_energy(bonds) if math.isfinite(error) else None


def gibbs_distance(truncation: float, exponent: float) -> float:
    """Bound the distance of the train from X over its norm. `exponent` bounds the whole integral of |E|.

    The train has norm 1, and is within e = `truncation` of c T^M. That is within f |c X| of c X, so |c X| is at most
    (1 + e) / (1 - f). The sum D of both bounds the sine of the angle, and the chord is at most D (1 + D^2).
    """
    if not (truncation < 0.3 and exponent < 0.2):
        return 2.0
    formula = math.expm1(exponent)
    sine = SAFETY * (truncation + formula * (1 + truncation) / (1 - formula))
    return sine * (1 + sine**2)
