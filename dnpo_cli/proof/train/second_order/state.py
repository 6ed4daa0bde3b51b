"""A state that keeps the trail of its train, and reads observables and correlators to second order.

Let exact gates make psi = phi + e of the computed state phi, with |e| <= d. For two such states and an operator A,

    <psi'| A |psi> = <phi'| A |phi> + <dag(A) phi'|e> + <e'|A phi> + <e'| A |e>.

`way_back` computes the first three terms, and the last is at most |A| d' d. The error of the steps and that of the
initial state stay of first order.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.exact import ONE, Exact, float_above
from dnpo_cli.algebra.polynomial import Polynomial, over_one_norm
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.train.core.expectations import interval_near, measure
from dnpo_cli.proof.train.core.interface import MAX_ROUNDING, GateSweep
from dnpo_cli.proof.train.core.state import LostState, TrainState
from dnpo_cli.proof.train.second_order.parts import parts_of
from dnpo_cli.proof.train.second_order.snapshots import Snapshot
from dnpo_cli.proof.train.second_order.trail import Trail
from dnpo_cli.proof.train.second_order.way_back import Overlaps, Walker

SHIFT_UNIT = 2**10


def traced(state: TrainState, walker: Walker | None) -> TrainState:
    """The train has to be as it was made."""
    if walker is None:
        return state
    trail = Trail(Snapshot.of(state.train), state.setting.truncation, walker.memory, walker.recipe.from_distance)
    return TracedState(state.setting, state.train, state.weight, state.error, trail, walker)


@dataclass(frozen=True, eq=False)
class TracedState(TrainState):
    trail: Trail
    walker: Walker

    def sweep(self, sweep: GateSweep) -> None:
        self.trail.sweep(self.train, sweep)

    def to_first_order(self) -> TrainState:
        return TrainState(self.setting, self.train, self.weight, self.error)

    def times(self, operator: Polynomial) -> TrainState:
        return traced(super().times(operator), self.walker)

    def _overlaps(self, operator: Polynomial, source: TracedState, conjugates: bool = False) -> Overlaps:
        """With X the operator times the computed state of the source, or the conjugate of that."""
        if not max(self.train.rounding, source.train.rounding) < MAX_ROUNDING:
            raise LostState
        parts = parts_of(source.trail.last, self.setting.cells, operator, self.train.bond_charges[-1])
        for state in (self, source):  # this frees the tensors that readings have made
            state.trail.last.restore(state.train)
        return self.walker.overlaps(self.trail, parts.conjugate() if conjugates else parts)

    def expectations(self, operators: Sequence[Polynomial]) -> list[Interval]:
        guesses = [(low + high) / 2 for low, high, _ in measure(self.train, self.setting.cells, operators)]
        return list(map(self._expectation, map(over_one_norm, operators), guesses))

    def _expectation(self, operator: Polynomial, guess: float) -> Interval:
        """Take A = O - c, for a number c near the value. That shortens A phi, and <e| A |e> is in d^2 [-1 - c, 1 - c].

        One state psi has norm 1, so <O> = c + <A>. Of k states only the true ones have, so there the errors of first
        order count with the norm of A.
        """
        shift = Fraction(round(SHIFT_UNIT * max(-1.0, min(1.0, guess))), SHIFT_UNIT)
        computed, missing = self._overlaps(operator - Polynomial.scalar(operator.algebra, Exact(shift)), self)
        count, error = len(computed.matrix), computed.error + 2 * missing.error + 32 * ROUNDOFF
        between = Approximate(count * (computed.matrix + 2 * missing.matrix), SAFETY * count * error)
        low, high = range_of_part(between, is_imaginary=False).bounds(0)
        square = count * Fraction(_both_missing(self, self))
        low, high = shift + low - (1 + shift) * square, shift + high + (1 - shift) * square
        if count == 1:
            middle = Fraction(float((low + high) / 2))
            return interval_near(float(middle), float_above(max(high - middle, middle - low)), SAFETY * self.error)
        apart = min(2.0, math.sqrt(count) * self.error)
        further = (1 + abs(shift)) * Fraction(SAFETY * apart * (2 + apart))
        return low - further, high + further

    def bracket(self, ket: TrainState, conjugates_bra: bool = False) -> Callable[..., Approximate]:
        """An operator that multiplies a purification from the right is read to first order."""
        assert isinstance(ket, TracedState)
        identity = Polynomial.scalar(self.setting.cells.algebra, ONE)

        def between(outer: Polynomial = identity, inner: Polynomial = identity) -> Approximate:
            if inner == identity and not conjugates_bra:
                computed, of_ket = ket._overlaps(outer.adjoint(), self)
                matrix, error = self._overlaps(outer, ket).missing
                return self._bracket(ket, computed, of_ket, Approximate(matrix.conj().T, error))
            if inner == outer == identity and ket is self:
                computed, missing = self._overlaps(identity, self, conjugates=True)
                return self._bracket(ket, computed, missing, missing._replace(matrix=missing.matrix.T))
            return TrainState.bracket(self, ket, conjugates_bra)(outer, inner)

        return between

    def _bracket(self, ket: TracedState, *terms: Approximate) -> Approximate:
        count, weight = len(terms[0].matrix), self.weight * ket.weight
        error = sum(term.error for term in terms) + _both_missing(self, ket) + 32 * ROUNDOFF
        apart = self.error * ket.weight + self.weight * ket.error + self.error * ket.error
        total = sum((term.matrix for term in terms), np.zeros((count, count)))
        return Approximate(count * weight * total, SAFETY * count * (weight * error + apart))


def _both_missing(bra: TracedState, ket: TracedState) -> float:
    """Bound <e'| A |e>, for |A| <= 1."""
    return SAFETY * bra.trail.last.distance * ket.trail.last.distance
