"""The von Neumann entropy of some sites."""

from collections.abc import Sequence
from fractions import Fraction

from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, above, below
from dnpo_cli.proof.irrationals.drift import UNBOUNDED
from dnpo_cli.proof.quantities.schmidt.function import SchmidtFunction
from dnpo_cli.proof.states.site_vectors import site_weights


def _term(weight: arb) -> arb:
    return -weight * weight.log()


class Entropy(SchmidtFunction):
    name = "entropies"

    def enclosure(self, values: Sequence[arb], distance: arb, half_trace: arb, log_states: arb) -> tuple[arb, arb]:
        """Here f(x) = -x^2 log x^2 and f'' = -4 log x - 6. On [0, 1] that is at least -6, so the remainder is at least
        -3 d^2. It falls with x, so the remainder of entry i is at most f(|e_i|), and on D states those add up to at
        most d^2 log(D / d^2). By Audenaert's inequality the boundary adds T log D + h(T), with the binary entropy h.
        """
        entropy = sum((_term(value * value) for value in values), arb(0))
        slopes = (2 * value * (2 * value.log() + 1) for value in values)
        error = distance * sum((slope * slope for slope in slopes), arb(0)).upper().sqrt()
        error += half_trace * log_states + _term(half_trace) + _term(1 - half_trace)
        return entropy - error - 3 * distance**2, entropy + error + distance**2 * (log_states - 2 * distance.log())

    def trivial_range(self, quench: Quench, room: int) -> Interval:
        with ctx.workprec(PRECISION):
            return Fraction(0), above(arb(self.largest_rank(quench)).log())

    def in_product_state(self, state: ProductState) -> Interval:
        with ctx.workprec(PRECISION):
            value = sum((_term(weight) for site in self.sites for weight in site_weights(state, site)), arb(0))
            return below(value), above(value)

    def drift(self, quench: Quench, tau: Fraction) -> Fraction:
        """By Audenaert's inequality again, with h(T) <= T (1 - log T)."""
        half_trace = super().drift(quench, tau) / 4
        if not 0 < half_trace <= Fraction(1, 2):
            return UNBOUNDED if half_trace else Fraction(0)
        with ctx.workprec(PRECISION):
            ball = real_ball(half_trace)
            return above(ball * (len(self.sites) * arb(quench.algebra.dimension).log() + 1 - ball.log()))
