"""A state as a whole vector, and its readings."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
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
from dnpo_cli.proof.arithmetic.matrices import Approximate, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.quantities.readings import SEVERAL_STATES, Chance, Count, SchmidtValues, SiteMatrices, Unreadable
from dnpo_cli.proof.quantities.string import are_diagonal
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.vector.basis import Basis, Parts
from dnpo_cli.proof.vector.plain.space import Space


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

    def schmidt_values(self, sites: Collection[Site], count: Count) -> SchmidtValues:
        if self._states > 1:
            raise Unreadable(SEVERAL_STATES)
        basis, ((charge, amplitudes),) = self.setting.basis, self.parts.items()
        parts: Iterable[np.ndarray] = [amplitudes]
        if count:
            totals = basis.diagonal(dict(count), np.add, charge)
            parts = (amplitudes * (totals == total) for total in np.unique(totals))
        values, errors = zip(*(basis.schmidt_values(part, charge, sites) for part in parts), strict=True)
        error = self.setting.room * SAFETY * (math.hypot(*errors) + self.distance)
        return SchmidtValues(Approximate(np.concatenate(values), error), basis.algebra.dimension ** len(sites))

    def chance(self, count: Count, total: int) -> Chance:
        """An amplitude counts with the share of its orbit that has the total. That takes 3 roundings."""
        basis, ((charge, amplitudes),) = self.setting.basis, self.parts.items()
        shares = basis.diagonal(dict(count), np.add, charge, lambda totals: totals == total)
        amplitudes = amplitudes * (shares if shares.dtype == bool else np.sqrt(shares))
        projected = WholeVector(self.setting, {charge: amplitudes}, 0.0, norm := basis.norm(amplitudes))
        squared_norm = range_of_part(projected._between(projected, Polynomial.scalar(basis.algebra, ONE)), False)
        return Chance(squared_norm.bounds(0), self.setting.room * SAFETY * (self.distance + 3 * ROUNDOFF * norm))

    def string(self, factors: SiteMatrices, beside: Polynomial) -> Approximate:
        """A factor on d levels has a Frobenius norm of at most the root of d."""
        basis, ((charge, amplitudes),) = self.setting.basis, self.parts.items()
        bra, levels = self, basis.algebra.dimension
        if are_diagonal(factors):
            diagonals = {site: factor.diagonal() for site, factor in factors.items()}
            image, rounding = amplitudes * basis.diagonal(diagonals, np.multiply, charge), 3 * ROUNDOFF
        else:
            image, charge = basis.on_every_state(amplitudes, charge), 0
            bra = replace(
                self, setting=replace(self.setting, basis=Space(basis.algebra, basis.sites)), parts={0: image}
            )
            for later, site in enumerate(reversed(basis.sites)):
                if site in factors:
                    image = np.einsum("ab,lbr->lar", factors[site], image.reshape(-1, levels, levels**later))
            image, rounding = image.reshape(len(amplitudes), -1), product_rounding(levels) * math.sqrt(levels)
        distance = self.distance + len(factors) * rounding * math.sqrt(self._states) * self._norm + UNDERFLOW
        return bra._between(replace(bra, parts={charge: image}, distance=SAFETY * distance), beside)
