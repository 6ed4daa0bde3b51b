"""The purity tr rho^2 of some sites."""

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, above, below
from dnpo_cli.proof.quantities.schmidt.function import SchmidtFunction
from dnpo_cli.proof.states.site_vectors import site_weights


class Purity(SchmidtFunction):
    name = "purities"
    is_quadratic = True

    def enclosure(self, values: Sequence[arb], distance: arb, half_trace: arb, log_states: arb) -> tuple[arb, arb]:
        """Here f(x) = x^4 and 0 <= f'' <= 12, so the remainder is from 0 to 6 d^2. The boundary adds 4 T."""
        purity = sum((value**4 for value in values), arb(0))
        error = 4 * distance * sum((value**6 for value in values), arb(0)).upper().sqrt() + 4 * half_trace
        return purity - error, purity + error + 6 * distance**2

    def trivial_range(self, quench: Quench, room: int) -> Interval:
        return Fraction(1, self.largest_rank(quench)), Fraction(1)

    def in_product_state(self, state: ProductState) -> Interval:
        with ctx.workprec(PRECISION):
            by_site = (sum((weight * weight for weight in site_weights(state, site)), arb(0)) for site in self.sites)
            value = math.prod(by_site, start=arb(1))
            return below(value), above(value)
