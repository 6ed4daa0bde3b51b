"""An operator on its way back in time, and the pieces in which an observable takes that way."""

from __future__ import annotations

from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import IMAGINARY_UNIT, ONE, Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.model.schedule import Schedule, Stretch
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.quantities.correlator import part_of_operator
from dnpo_cli.proof.train.jumps.basis import Basis
from dnpo_cli.proof.train.jumps.chain import OpenChain, OperatorChain
from dnpo_cli.proof.train.jumps.operators import Error, NearOperator, Operator, Sweeps
from dnpo_cli.proof.train.jumps.series import MAX_ORDER, Series, series_of, summed

PIECE_CELLS = 3
"""The words of a piece begin within so many cells. On more, the factor of the basis would outgrow the gain."""
EXACT_TOLERANCE = 1e-13
REST_SHARE = 0.01
REST_ROOM = 1.25


class ObservablePiece(NamedTuple):
    """An observable over its one-norm is the sum of `weight` times `phase` times `operator`."""

    operator: Polynomial
    """Hermitian, and of one-norm 1."""
    weight: Fraction
    phase: Exact


def pieces_of(operator: Polynomial, chain: OperatorChain) -> list[ObservablePiece]:
    pieces = []
    for is_imaginary, phase in ((False, ONE), (True, IMAGINARY_UNIT)):
        part, groups = part_of_operator(operator, is_imaginary), dict[int, dict[Word, Exact]]()
        firsts = {word: min(chain.cell_of[site] for site, _ in word) for word in part.terms if word}
        lowest = min(firsts.values(), default=0)
        for word, value in part.terms.items():
            groups.setdefault((firsts.get(word, lowest) - lowest) // PIECE_CELLS, {})[word] = value
        for number in sorted(groups):
            size = (piece := Polynomial(operator.algebra, groups[number])).one_norm()
            pieces.append(ObservablePiece(piece.scaled(Exact(1 / size)), size / operator.one_norm(), phase))
    return pieces


def train_of(operator: Polynomial, chain: OperatorChain, sweeps: Sweeps) -> NearOperator:
    """It is Hermitian, so it is the sum of the Hermitian parts of its terms."""
    cells = sorted({chain.cell_of[site] for site in sites_of(operator.terms)}) or [len(chain.cells) // 2]
    weight, outer = 1 / (chain.algebra.dimension - 1), chain.basis.weight(0)
    weights = [weight if cell in cells else outer for cell in range(cells[0], cells[-1] + 1)]
    one = Operator.number(chain.basis.with_weights(cells[0], weights), cells[0], 1.0)
    terms = [one.between(chain, word, (), complex(value)) for word, value in sorted(operator.terms.items())]
    total, error = summed(sweeps, terms, EXACT_TOLERANCE)
    return NearOperator(total, error + Error(allowed=EXACT_TOLERANCE))


def phase_of(schedule: Schedule, tau: Fraction) -> Fraction:
    """Times with the same phase meet the same generators on their ways back, so one flow serves them."""
    if schedule.is_constant:
        return Fraction(0)
    return tau % schedule.duration if schedule.repeats and schedule.duration else tau


class OperatorFlow:
    def __init__(self, chain: OpenChain, sweeps: Sweeps, start: NearOperator, horizon: Fraction | None) -> None:
        """It goes back from the time `horizon`. A constant generator needs none."""
        self.chain, self.sweeps, self._horizon = chain, sweeps, horizon
        self.series, self.error = Series([start.operator], Error(), 0.0), start.error
        """The last step, and the error at any time within it."""
        self.elapsed = self._length = Fraction(0)
        self.tolerance, self.has_settled = EXACT_TOLERANCE, False
        self._end: NearOperator | None = None

    def reaches(self, elapsed: Fraction) -> bool:
        return self.has_settled or elapsed <= self.elapsed

    def powers_at(self, elapsed: Fraction) -> list[float]:
        """Return the factor of each term of the series, rounded once."""
        if self.has_settled or not self._length:
            require(elapsed == self.elapsed or (self.has_settled and elapsed > self.elapsed), "its steps end too soon")
            return [1.0]
        place = 1 - (self.elapsed - elapsed) / self._length
        require(0 <= place <= 1, "its steps end too soon")
        return [float(place**order) for order in range(len(self.series.terms))]

    def at(self, elapsed: Fraction) -> NearOperator:
        if elapsed == self.elapsed and self._end is not None:
            return self._end
        terms = [term.times(power) for term, power in zip(self.series.terms, self.powers_at(elapsed), strict=True)]
        total, error = summed(self.sweeps, terms, self.series.left)
        if elapsed == self.elapsed:
            self._end = NearOperator(total, self.error + error)
        return NearOperator(total, self.error + error)

    def take(self, length: Fraction, tolerance: float, basis: Basis, most_orders: int = MAX_ORDER) -> None:
        """If it raises an error, nothing has changed."""
        step, (operator, error) = self._step_of(length), self.at(self.elapsed)
        start, rounding = operator.in_basis(basis)
        self.series = series_of(self.chain, self.sweeps, start, step, tolerance, most_orders)
        self.error = error + rounding + self.series.error + Error(allowed=tolerance)
        self.elapsed, self._length, self.tolerance, self._end = self.elapsed + length, length, tolerance, None

    def _step_of(self, length: Fraction) -> Stretch:
        require(length > 0, "a step is empty")
        if self._horizon is None:
            require(self.chain.schedule.is_constant, "its generator depends on time")
            return Stretch(self.elapsed, length, 0, Fraction(0))
        stop = self._horizon - self.elapsed
        step, *others = islice(self.chain.schedule.stretches(stop - length, stop), 2)
        require(not others, "a step runs across a cut or a kink of the schedule")
        return step

    def as_number(self, basis: Basis) -> NearOperator:
        """Return the multiple of the identity in the operator. All the rest is error, measured in this basis.

        The flow keeps a number as it is, and never increases the rest. So the result holds at all later times too.
        """
        operator, error = self.at(self.elapsed)
        value, (rest, rounding) = identity_part(operator), operator.in_basis(basis)
        less = Operator.number(basis, operator.first, -value)
        rest, lost = self.sweeps.total([rest, less], REST_SHARE * self.tolerance)
        size = rest.size + lost.lost
        error += rounding + Error(size, lost.rounding, REST_ROOM * size + 2 * REST_SHARE * self.tolerance)
        return NearOperator(Operator.number(basis, operator.first, value), error)

    def settle(self, number: NearOperator) -> None:
        """Hold what `as_number` gave from here on."""
        self.series, self.error = Series([number.operator], Error(), 0.0), number.error
        self.has_settled, self._end = True, None


def identity_part(operator: Operator) -> float:
    """No bound depends on its last digits."""
    row = np.full(1, operator.scale)
    for tensor in operator.tensors:
        row = row @ tensor[:, 0]
    return float(row[0])
