"""The last step of every bound, in a run and in the checker alike: paying for the rounding of the model.

An argument bounds the held quantity under the held evolution, from the held product state. Only for a set of states
does it cover the true set already, as a set can jump when a coefficient moves however little.
"""

from __future__ import annotations

from fractions import Fraction

from dnpo_cli.algebra.rounded import real_range, sharpened
from dnpo_cli.model.quench import Observable, Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.typed.start_value import StartValue
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.irrationals.drift import drift_of
from dnpo_cli.proof.irrationals.vanishing import truly_surviving
from dnpo_cli.proof.quantities.quantity import Unit


def is_exact(quench: Quench, observable: Observable | Unit) -> bool:
    return drift_of(quench).is_zero and (isinstance(observable, Unit) or observable.typed is None)


def true_range(
    quench: Quench, observable: Observable | Unit, tau: Fraction, held: Interval, trivial: Interval
) -> Interval:
    """`held` is what the arguments prove, and `trivial` what holds for the held quantity in every state."""
    if isinstance(observable, Unit):
        drift, rounding = observable.unit.drift(quench, tau), Fraction(0)
        if has_lost_jumps(quench):  # the trivial range may count on a pure state
            return held[0] - drift, held[1] + drift
    else:
        if (known := _known_value(quench, observable, tau, held)) is not None:
            return known
        drift, rounding = observable.spread * drift_of(quench).per_site(tau), observable.rounding
    return max(trivial[0], held[0] - drift) - rounding, min(trivial[1], held[1] + drift) + rounding


def _known_value(quench: Quench, observable: Observable, tau: Fraction, held: Interval) -> Interval | None:
    """A value that is exact in the held model is often exact in the true one, for the same reason."""
    typed = observable.typed or observable.operator
    if not tau and isinstance(quench.state, ProductState):
        return StartValue(quench.state, (typed,)).interval
    if held[0] != held[1]:
        return None
    surviving = truly_surviving(quench, typed)
    is_constant = not any(map(sharpened, surviving.without_constant().terms.values()))
    return real_range(surviving.constant()) if is_constant else None


def has_lost_jumps(quench: Quench) -> bool:
    return not quench.has_jumps and any(typed.jumps or typed.lost_pair_jumps for typed in quench.typed_segments)
