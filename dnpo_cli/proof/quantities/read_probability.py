"""The chance of a count, where each site's level may be read as the other.

For m possible totals and w = exp(2 pi i / m), the chance of the total T is the mean over k of w^(-k T) <w^(k count)>.
The sites are read independently, so each <w^(k count)> is a product over sites, whose factors have norms of at most 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import acb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.exact import ONE, rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding, real_if_so
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.quantities.probability import Probability
from dnpo_cli.proof.quantities.readings import Readings
from dnpo_cli.proof.states.dense_states import range_of_part

ROUNDINGS_PER_FACTOR = 8


@dataclass(frozen=True)
class ReadProbability(Probability):
    is_read_on_orbits = False
    flips: tuple[tuple[Fraction, Fraction], ...]
    """For each site of the count and each level, the chance that it is read as the other."""

    def read_as(self, place: int, level: int) -> dict[int, Fraction]:
        flips = self.flips[place]
        return {level: 1 - flips[level], 1 - level: flips[1 - level]}

    def _waves(self) -> list[tuple[complex, np.ndarray]]:
        """Return the weight of each product, and its number for each site and level as read.

        A total of 0 is one product. Otherwise k and m - k give conjugate terms, and only the real part is kept.
        """
        steps = np.array([table for _, table in self.count])
        if not self.total:
            return [(1.0, steps == 0)]
        totals = int(steps.max(axis=1).sum()) + 1
        with ctx.workprec(PRECISION):
            roots = np.array([complex(acb(real_ball(Fraction(2 * k, totals))).exp_pi_i()) for k in range(totals)])
        return [
            (roots[-k * self.total % totals] * (1 + (0 < 2 * k < totals)) / totals, roots[k * steps % totals])
            for k in range(totals // 2 + 1)
        ]

    def read(self, readings: Readings, boundary: Fraction) -> Interval:
        """The magnitudes of the weights add up to 1. The operator lies between 0 and 1, like a projector."""
        flips, stays = (np.array([[float(abs(kept - p)) for p in own] for own in self.flips]) for kept in (0, 1))
        waves, matrix, error = self._waves(), np.zeros((1, 1), complex), 0.0
        for weight, as_read in waves:
            factors = map(np.diag, real_if_so(stays * as_read + flips * as_read[:, ::-1]))
            value = readings.string(dict(zip(self.sites, factors, strict=True)), Polynomial.scalar(self.algebra, ONE))
            matrix = matrix + weight * value.matrix
            error += abs(weight) * (value.error + product_rounding(len(waves) + 2) * frobenius(value.matrix))
        error += ROUNDINGS_PER_FACTOR * ROUNDOFF * len(self.sites)
        return range_of_part(Approximate(matrix, SAFETY * error), False).bounds(boundary / 2)

    def canonical_text(self) -> str:
        return f"Read{super().canonical_text()}{[list(map(rational_text, own)) for own in self.flips]}"
