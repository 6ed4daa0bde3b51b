"""Any quantity from any representation of a state."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.irrationals.drift import UNBOUNDED
from dnpo_cli.proof.quantities.asked import Asked, Boundary, BoundsByTime
from dnpo_cli.proof.quantities.quantity import Quantity, functional
from dnpo_cli.proof.quantities.readings import Readable, Readings, State, Unreadable

NOTHING_KNOWN = -UNBOUNDED, UNBOUNDED


def evolve_states(
    start: Callable[[], State], asked: Asked, boundary: Boundary, on_unreadable: Callable[[str], None] | None = None
) -> BoundsByTime:
    """All quantities have the same sides. `start` makes a new initial state, so that none has to be kept."""
    times = sorted(asked)
    sides = functional(asked[times[0]][0]).sides
    firsts = list(dict.fromkeys(side[:1] for side in sides))
    evolutions = [(start().times(*first) if first else start()).through(times) for first in firsts]
    for tau, *states in zip(times, *evolutions, strict=True):
        ends = {side: back_and_forth(states[firsts.index(side[:1])], side[1:], tau) for side in dict.fromkeys(sides)}
        yield tau, read_states(ends[sides[0]], ends[sides[-1]], asked[tau], partial(boundary, tau), on_unreadable)


def back_and_forth(state: State, factors: Sequence[Polynomial], tau: Fraction) -> State:
    """The state is at the time tau, and stays there."""
    for place, factor in enumerate(factors):
        state = state.times(factor)
        state = next(state.through([tau])) if place % 2 else state.back_from(tau)
    return state


def read_states(
    bra: Readable,
    ket: Readable,
    quantities: Sequence[Quantity],
    boundary: Callable[[Any], Fraction],
    on_unreadable: Callable[[str], None] | None = None,
) -> list[Interval]:
    readings = Readings(bra, ket, [quantity for quantity in quantities if isinstance(quantity, Polynomial)])
    bounds = []
    for quantity in quantities:
        try:
            bounds.append(functional(quantity).read(readings, boundary(quantity)))
        except Unreadable as error:
            bounds.append(NOTHING_KNOWN)
            if on_unreadable is not None:
                on_unreadable(f"it cannot bound {functional(quantity).name}: {error}")
    return bounds
