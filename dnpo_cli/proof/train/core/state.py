"""A state as a tensor train, and its readings.

The open bond after the last cell may number k states. The distance is that of all of them as one vector of norm 1, so
a unit vector in their span is the root of k times a part of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Protocol

from dnpo_cli import ProofError
from dnpo_cli.algebra.exact import ONE, float_above
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.quantities.readings import SEVERAL_STATES, Chance, Count, SchmidtValues, SiteMatrices, Unreadable
from dnpo_cli.proof.states.dense_states import Range
from dnpo_cli.proof.train.core.applied import applied
from dnpo_cli.proof.train.core.brackets import Bracket, Bracketed
from dnpo_cli.proof.train.core.cells import Cells
from dnpo_cli.proof.train.core.expectations import interval_near, measure
from dnpo_cli.proof.train.core.interface import MAX_ROUNDING, AnyTrain, GateSweep, Start, Truncation
from dnpo_cli.proof.train.core.schmidt import schmidt_values
from dnpo_cli.proof.train.core.strings import projected_norms, string_between

LOST_AT = 1.0
"""From this distance on, nothing can be read."""
MOST_SCHMIDT_ENTRIES = 4e7


class LostState(ProofError):
    def __init__(self) -> None:
        super().__init__("its state is lost on the way")


class TrainSteps(Protocol):
    """Gates in legs: the passes of a circuit, or the Trotter steps of a Hamiltonian."""

    def leg_count(self, tau: Fraction) -> int:
        """Return how many lead to this time."""

    def sweeps(self, leg: int, conjugates: bool) -> Iterable[GateSweep]: ...
    def sweeps_back(self, leg: int, conjugates: bool) -> Iterable[GateSweep]: ...
    def leg_error(self, leg: int) -> float:
        """Bound the distance of its gates from the true evolution."""


@dataclass(frozen=True)
class TrainSetting:
    cells: Cells
    steps: TrainSteps | None
    """None for a state that is only read."""
    start: Start
    truncation: Truncation
    new_train: Callable[[Start], AnyTrain]
    start_distance: float = 0.0
    room: float = 1
    """Rounding is stated so many times too large."""

    @property
    def is_operator(self) -> bool:
        """A purification X goes to U X dag(U), which keeps it simple where nothing has happened. The second factor is
        the same unitary for a bra and a ket, and so drops out."""
        return max(self.start.inner) > 1

    def initial_state(self) -> TrainState:
        return TrainState(self, self.new_train(self.start), 1.0, self.start_distance)


@dataclass(frozen=True, eq=False)
class TrainState:
    """The true vector is within `error` of `weight` times what exact gates would have made of the train."""

    setting: TrainSetting
    train: AnyTrain
    weight: float
    error: float

    @property
    def distance(self) -> float:
        """Reading moves the centre of the train, so ask for this afterwards."""
        if not self.train.rounding < MAX_ROUNDING:
            raise LostState
        return SAFETY * (self.error + self.weight * self.train.distance)

    @property
    def _states(self) -> int:
        return self.train.tensors[-1].shape[2]

    def with_step_error(self, error: float) -> TrainState:
        return replace(self, error=self.error + self.weight * error)

    def to_first_order(self) -> TrainState:
        """Return it as a state that reads without going back."""
        return self

    def sweep(self, sweep: GateSweep) -> None:
        self.train.sweep(sweep, self.setting.truncation)

    def _after_legs(self, legs: Iterable[int], backwards: bool = False) -> TrainState:
        steps, error = self.setting.steps, 0.0
        assert steps is not None
        for leg in legs:
            for sweep in (steps.sweeps_back if backwards else steps.sweeps)(leg, self.setting.is_operator):
                self.sweep(sweep)
                if not (self.train.distance < LOST_AT and self.distance < LOST_AT):
                    raise LostState
            error += steps.leg_error(leg)
        return self.with_step_error(error)

    def through(self, times: Sequence[Fraction]) -> Iterator[TrainState]:
        assert self.setting.steps is not None
        state = self
        for first, stop in pairwise([0, *map(self.setting.steps.leg_count, times)]):
            state = state._after_legs(range(first, stop))
            yield state

    def back_from(self, tau: Fraction) -> TrainState:
        assert self.setting.steps is not None
        return self._after_legs(reversed(range(self.setting.steps.leg_count(tau))), backwards=True)

    def times(self, operator: Polynomial) -> TrainState:
        setting = self.setting
        start, norm, error = applied(self.train, setting.start, setting.cells, operator)
        error = self.weight * (setting.room * error + 2 * ROUNDOFF * norm)
        error += float_above(operator.one_norm()) * self.distance
        return TrainState(setting, setting.new_train(start), self.weight * norm, error)

    def expectations(self, operators: Sequence[Polynomial]) -> list[Interval]:
        """Unit vectors within D of each other give expectations within 2 D + D^2. One state has a sharper bound."""
        ranges, room = measure(self.train, self.setting.cells, operators), self.setting.room
        if self._states == 1:
            return [interval_near(value, room * error, self.distance) for value, _, error in ranges]
        apart = min(2.0, math.sqrt(self._states) * self.distance)
        return [
            Range(low, high, SAFETY * (room * error + apart * (2 + apart))).bounds(0) for low, high, error in ranges
        ]

    def bracket(self, ket: TrainState, conjugates_bra: bool = False) -> Callable[..., Approximate]:
        """Its result takes a second operator too, which multiplies a purification from the right."""
        cells, count, side = self.setting.cells, self._states, Bracketed.of(self.train)
        bracket = Bracket(cells, side.conjugate() if conjugates_bra else side, Bracketed.of(ket.train))
        norms = [state.weight * (1 + state.train.rounding) for state in (self, ket)]
        apart = count * (self.distance * norms[1] + norms[0] * ket.distance + self.distance * ket.distance)
        weight, identity = count * self.weight * ket.weight, Polynomial.scalar(cells.algebra, ONE)

        def between(outer: Polynomial = identity, inner: Polynomial = identity) -> Approximate:
            matrix, error = bracket.between(outer, inner)
            rounding = self.setting.room * weight * (error + 10 * ROUNDOFF * count)
            return Approximate(weight * matrix, SAFETY * (rounding + apart))

        return between

    def overlap_with_start(self) -> Approximate:
        if self._states > 1:
            raise Unreadable(SEVERAL_STATES)
        setting, identity = self.setting, Polynomial.scalar(self.setting.cells.algebra, ONE)
        bracket = Bracket(
            setting.cells, Bracketed(setting.start.tensors, setting.start.errors), Bracketed.of(self.train)
        )
        overlap, error = bracket.between(identity, identity)
        apart = self.distance + setting.start_distance * (1 + self.distance)
        return Approximate(overlap, SAFETY * (setting.room * (error + 2 * ROUNDOFF) + apart))

    def chance(self, count: Count, total: int) -> Chance:
        least, most, error = projected_norms(self.train, self.setting.cells, count, total)
        distance = self.setting.room * error + math.sqrt(self._states) * self.distance
        return Chance((Fraction(least) ** 2, Fraction(most) ** 2), SAFETY * distance)

    def string(self, factors: SiteMatrices, beside: Polynomial) -> Approximate:
        matrix, error = string_between(self.train, self.setting.cells, factors, beside)
        apart = math.sqrt(self._states) * self.distance
        return Approximate(matrix, SAFETY * (self.setting.room * error + apart * (2 + apart)))

    def schmidt_values(self, sites: Collection[Site], count: Count) -> SchmidtValues:
        if self._states > 1:
            raise Unreadable(SEVERAL_STATES)
        cells, room = self.setting.cells, self.setting.room
        if (values := schmidt_values(self.train, cells, sites, count, MOST_SCHMIDT_ENTRIES / room**2)) is None:
            raise Unreadable("its sites are too entangled with both ends of the chain")
        error = room * values.error + self.distance
        return SchmidtValues(Approximate(values.matrix, error), cells.algebra.dimension ** len(sites))
