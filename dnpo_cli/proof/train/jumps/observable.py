"""An observable as the flows of its pieces, with its error in operator norm."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.train.jumps.flow import ObservablePiece, OperatorFlow
from dnpo_cli.proof.train.jumps.operators import Error, NearOperator
from dnpo_cli.proof.train.jumps.readings import Estimate, Reader, Settling


@dataclass(frozen=True)
class FlowingObservable:
    pieces: Sequence[ObservablePiece]
    flows: Sequence[OperatorFlow]
    reach: Callable[[int, Fraction], None]
    """Takes the flow of this number to a time."""
    reader: Reader | Settling
    settle: Callable[[int, OperatorFlow], tuple[NearOperator, Fraction]]
    """For steady states: takes a flow on until it is a number. Returns that, and the time that it took."""
    distance: float
    """Of the initial states, as for `TrainState`."""
    is_stated: bool = False
    """Whether errors leave room for a replay."""
    tau: Fraction = Fraction(0)

    def through(self, times: Sequence[Fraction]) -> Iterator[FlowingObservable]:
        for tau in times:
            for number in range(len(self.flows)):
                self.reach(number, tau)
            yield replace(self, tau=tau)

    def _estimate(self, number: int, product: Product) -> Estimate:
        arguments = self.flows[number], self.pieces[number], product, self.tau
        if isinstance(self.reader, Reader):
            return self.reader.estimate(*arguments)
        return self.reader.estimate(*self.settle(number, self.reader.flow(*arguments)))

    def trace(self, product: Product, later: Sequence[FlowingObservable]) -> Interval:
        require(product.is_in_time_order, "it covers correlators with one factor at the time t")
        estimates = [self._estimate(number, product) for number in range(len(self.pieces))]
        return total_of(self.pieces, estimates, self.distance, self.is_stated)


def total_of(
    pieces: Sequence[ObservablePiece], estimates: Sequence[Estimate], distance: float, is_stated: bool
) -> Interval:
    """The true operator has a norm of at most 1."""
    matrix, error = np.zeros((1, 1), complex), Error()
    for piece, estimate in zip(pieces, estimates, strict=True):
        rounding = (len(pieces) + 2) * ROUNDOFF * frobenius(estimate.matrix)
        matrix = matrix + float(piece.weight) * estimate.matrix
        error += (estimate.error + Error(rounding=rounding)) * float_above(piece.weight)
    apart = min(2.0, math.sqrt(len(matrix)) * distance)
    size = SAFETY * ((error.stated if is_stated else error.measured) + apart * (2 + apart))
    require(math.isfinite(size) and bool(np.isfinite(matrix).all()), "its operator is lost on the way")
    held = range_of_part(Approximate(matrix, 0.0), False)
    return held.bounds(size + (held.error if is_stated else 0))
