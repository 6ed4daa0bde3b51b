"""Any quantity from vectors that go through the passes of a light cone, whether they are held whole or as trains.

A mixed state is held as its root. For a correlator, the factors before the middle one act on a *bra* and those after
it on a *ket*, and after each the vector goes forwards and backwards in turn. No factor has a norm above 1, and so no
true vector has. Each factor at the time t adds the error of the cone.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any, Protocol, Self

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import Quantity
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.train.core.readings import AnyReading

Asked = Mapping[int, Sequence[Any]]
"""By the number of passes, the quantities to bound. Correlators are of one family, and come with no other kind."""


class Vector(Protocol):
    @property
    def distance(self) -> float:
        """From the true vector. Reading may add to it, so ask for it afterwards."""

    def advance(self, number: int, backwards: bool = False) -> None:
        """Apply the pass of this number, or its inverse."""

    def times(self, operator: Polynomial) -> Self:
        """Return a new one. The operator has a one-norm of 1."""

    def between(self, operators: Sequence[Polynomial], ket: Self) -> list[Approximate]:
        """Return <self| operator |ket> for the computed vectors, each as a matrix with one entry."""

    def read(self, quantities: Sequence[Quantity]) -> list[AnyReading]:
        """For the state itself, and no correlator."""


def intervals_by_pass(
    state: Vector, asked: Asked, cone_error: Fraction, room: float = 1
) -> Iterator[tuple[int, list[Interval]]]:
    """Rounding is stated `room` times too large."""
    first = next(own[0] for own in asked.values())
    if isinstance(first, Correlator):
        yield from _correlations(state, first.factors, asked, len(first.evolved) * cone_error, room)
        return
    for passes in range(max(asked) + 1):
        if passes:
            state.advance(passes - 1)
        if passes in asked:
            readings = state.read(asked[passes])
            yield passes, [reading.bounds(SAFETY * state.distance, cone_error, room) for reading in readings]


def _correlations(
    state: Vector, factors: Sequence[Polynomial], asked: Asked, cone_error: Fraction, room: float
) -> Iterator[tuple[int, list[Interval]]]:
    middle = len(factors) // 2
    sides = tuple(factors[:middle:-1]), tuple(own.adjoint() for own in factors[:middle])
    forward = {side[0]: state.times(side[0]) for side in dict.fromkeys(sides)}
    for passes in range(max(asked) + 1):
        for vector in forward.values() if passes else ():
            vector.advance(passes - 1)
        if passes not in asked:
            continue
        along = cache(lambda side, passes=passes: _along(forward[side[0]], side[1:], passes))
        ket, bra = map(along, sides)
        operators = list(dict.fromkeys(own.factors[middle] for own in asked[passes]))
        values = dict(zip(operators, bra.between(operators, ket), strict=True))
        apart = SAFETY * (bra.distance + ket.distance + bra.distance * ket.distance + float(cone_error))
        parts = (range_of_part(values[own.factors[middle]], own.is_imaginary) for own in asked[passes])
        yield passes, [part.bounds((room - 1) * part.error + apart) for part in parts]


def _along(vector: Vector, factors: Sequence[Polynomial], passes: int) -> Vector:
    """The vector is at the end of the passes."""
    for place, factor in enumerate(factors):
        vector, backwards = vector.times(factor), place % 2 == 0
        for number in reversed(range(passes)) if backwards else range(passes):
            vector.advance(number, backwards)
    return vector
