"""A state as a whole vector, and its readings."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import product
from typing import Protocol

import numpy as np

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import SAFETY, UNDERFLOW
from dnpo_cli.proof.quantities.readings import SEVERAL_STATES, SchmidtValues, Unreadable
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.vector.basis import Basis, Parts


class VectorSteps(Protocol):
    """They return amplitudes with the error that they have added, in Frobenius norm, and may overwrite the old ones."""

    def through(self, charge: int, amplitudes: np.ndarray, times: Sequence[Fraction]) -> Iterator[Approximate]: ...
    def back_from(self, charge: int, amplitudes: np.ndarray, tau: Fraction) -> Approximate: ...


@dataclass(frozen=True)
class VectorSetting:
    basis: Basis
    steps: VectorSteps
    start: Callable[[], Approximate]
    """Returns new amplitudes, with their distance from the true initial state."""
    charge: int = 0
    """That of the initial state."""
    is_basis: bool = False
    """Whether the copies are the states of a basis. If not, they are one purification."""
    each: Map = map
    room: float = 1
    """Errors are stated so many times too large."""

    def initial_state(self) -> WholeVector:
        amplitudes, distance = self.start()
        return WholeVector(self, {self.charge: amplitudes}, distance)


@dataclass(frozen=True, eq=False)
class WholeVector:
    setting: VectorSetting
    parts: Parts
    """The errors of different parts are orthogonal."""
    distance: float
    """For a basis, that of each unit vector in its span."""
    norm_bound: float = 1.0
    """Of the true vector; likewise."""

    @property
    def _norm(self) -> float:
        """Bound that of the computed vector; likewise."""
        return self.norm_bound + self.distance

    @property
    def _states(self) -> int:
        return len(next(iter(self.parts.values()))) if self.setting.is_basis else 1

    def _after(self, charges: Sequence[int], results: Sequence[Approximate]) -> WholeVector:
        parts = {charge: result.matrix for charge, result in zip(charges, results, strict=True)}
        distance = self.distance + SAFETY * math.hypot(*(result.error for result in results))
        return WholeVector(self.setting, parts, distance, self.norm_bound)

    def through(self, times: Sequence[Fraction]) -> Iterator[WholeVector]:
        steps, charges = self.setting.steps, list(self.parts)
        evolutions = [steps.through(charge, self.parts.pop(charge), times) for charge in charges]
        return (self._after(charges, results) for results in zip(*evolutions, strict=True))

    def back_from(self, tau: Fraction) -> WholeVector:
        steps, charges = self.setting.steps, list(self.parts)
        return self._after(charges, [steps.back_from(charge, self.parts.pop(charge), tau) for charge in charges])

    def times(self, operator: Polynomial) -> WholeVector:
        """The operator has a one-norm of 1."""
        basis = self.setting.basis
        parts, rounding = basis.applied(operator, self.parts, self.setting.each)
        distance = self.distance + SAFETY * (rounding * math.sqrt(self._states) * self._norm + UNDERFLOW)
        norm = math.hypot(*map(basis.norm, parts.values())) + distance
        return WholeVector(self.setting, parts, distance, min(self.norm_bound, SAFETY * norm))

    def _each_state(self) -> list[Parts]:
        if not self.setting.is_basis:
            return [self.parts]
        return [{charge: part[k : k + 1] for charge, part in self.parts.items()} for k in range(self._states)]

    def _between(self, ket: WholeVector, operator: Polynomial) -> Approximate:
        """The operator is over its one-norm. A matrix between k states errs by at most k times as much as an entry."""
        setting, count = self.setting, self._states
        pairs = product(self._each_state(), ket._each_state())
        values, roundings = zip(
            *(setting.basis.between(left, operator, right, setting.each) for left, right in pairs), strict=True
        )
        error = count * max(roundings) * self._norm * ket._norm + UNDERFLOW
        error += setting.basis.operator_norm(operator) * (self.distance * ket._norm + self.norm_bound * ket.distance)
        return Approximate(np.reshape(values, (count, count)), setting.room * SAFETY * error)

    def expectations(self, operators: Sequence[Polynomial]) -> list[Interval]:
        return [range_of_part(self._between(self, operator), False).bounds(0) for operator in operators]

    def bracket(self, ket: WholeVector) -> Callable[[Polynomial], Approximate]:
        return partial(self._between, ket)

    def overlap_with_start(self) -> Approximate:
        if self._states > 1:
            raise Unreadable(SEVERAL_STATES)
        return self.setting.initial_state()._between(self, Polynomial.scalar(self.setting.basis.algebra, ONE))

    def schmidt_values(self, sites: Collection[Site]) -> SchmidtValues:
        if self._states > 1:
            raise Unreadable(SEVERAL_STATES)
        basis, ((charge, amplitudes),) = self.setting.basis, self.parts.items()
        values, error = basis.schmidt_values(amplitudes, charge, sites)
        error = self.setting.room * SAFETY * (error + self.distance)
        return SchmidtValues(Approximate(values, error), basis.algebra.dimension ** len(sites))
