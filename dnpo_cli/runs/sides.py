"""Proved intervals from any engine, and the row that their intersection makes."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from dnpo_cli.algebra.exact import float_above, float_below
from dnpo_cli.engines.bounds import Bound, Effort
from dnpo_cli.model.quench import Observable, Quench, width_text
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.quantities.quantity import Quantity, Unit, functional
from dnpo_cli.proof.quantities.true_range import is_exact, true_range
from dnpo_cli.runs.rows import MissingRow, Outcome, Row, Status

TRIVIAL = "norm"
"""The method of a bound that holds in every state."""
UNNOTICED_ROUNDING = Fraction(1, 10**15)
"""Of the size of an observable."""
ROUNDING_DECIDES = "  the model's irrational numbers are held to 40 digits, and here that is too few; simplify them"


@dataclass(frozen=True)
class Sides:
    """The bounds with the highest lower bound and the lowest upper bound."""

    below: Bound
    above: Bound

    def narrowed(self, bound: Bound) -> Sides:
        """The later bound wins a tie."""
        below = bound if bound.lower >= self.below.lower else self.below
        return Sides(below, bound if bound.upper <= self.above.upper else self.above)

    @property
    def width(self) -> float:
        return float(self.above.upper - self.below.lower)

    @property
    def is_trivial(self) -> bool:
        return self.below.method == self.above.method == TRIVIAL

    def bounds(self, observable: Observable | Unit) -> tuple[Fraction, Fraction]:
        constant, scale = observable.constant, observable.scale
        return constant + scale * self.below.lower, constant + scale * self.above.upper


def trivial_bound(quench: Quench, quantity: Quantity) -> Bound:
    return Bound(*functional(quantity).trivial_range(quench, room=3), TRIVIAL, tight=False)


def row_of(
    quench: Quench,
    tau: Decimal,
    observable: Observable | Unit,
    sides: Sides,
    tight: bool,
    effort: Effort,
    remark: str = "",
    width: float | None = None,
) -> Outcome:
    """`width` is the one that was asked for. The rounding of the model may take a tight row beyond it."""
    below, above = sides.below, sides.above
    sources = [below] if below is above else [below, above]
    lower, upper = sides.bounds(observable)
    empty = lower > upper
    if empty and isinstance(quench.state, ProductState):
        return MissingRow(  # the state exists, so one of the proofs has a fault
            tau,
            observable.label,
            f"INTERNAL ERROR: {below.method} proved a value above {float(lower)!r} and {above.method} one below "
            f"{float(upper)!r}. Trust neither, and please report this with the config",
        )
    if not empty and not is_exact(quench, observable):
        held_width, trivial = upper - lower, trivial_bound(quench, observable.unit)
        widest = Sides(trivial, trivial).bounds(observable)
        lower, upper = true_range(quench, observable, Fraction(tau), (lower, upper), widest)
        if upper - lower > max(width or 0, held_width + UNNOTICED_ROUNDING * observable.scale):
            tight, remark = False, remark or ROUNDING_DECIDES
    by_sdp = next((source for source in sources if source.level is not None), None)
    level = by_sdp and by_sdp.level
    return Row(
        tau,
        observable.label,
        None if empty else float_below(lower),
        None if empty else float_above(upper),
        Status.INFEASIBLE if empty else Status.OPTIMAL if tight else Status.LOOSE,
        "+".join(dict.fromkeys(source.method for source in sources)),
        level.k_sigma if level else None,
        level.k_t if level else None,
        width_text(level.n) if level else None,
        by_sdp.solver if by_sdp else None,
        effort,
        tuple(source.argument for source in sources if source.argument is not None),
        remark,
    )


def known_value(quench: Quench, tau: Decimal, observable: Observable) -> Fraction | None:
    """Return the value of the `unit` if it takes no work: at the start of a product state, or for a constant."""
    if isinstance(quench.state, ProductState) and not (tau and observable.unit.terms):
        return Fraction(quench.state.expectation(observable.unit).real)
    return None
