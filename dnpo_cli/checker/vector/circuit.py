"""Takes whole vectors through the light cones of a circuit again; see `gates.parts`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import product

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.passes import evolutions
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import Quantity
from dnpo_cli.model.quantities.state_function import StateFunction
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.vector.arguments import GateVectorArgument
from dnpo_cli.proof.vector.cones import Parts

INDICES_AT_ONCE = 14


class GateVectorReplay(GateVectorArgument, Replay):
    serves_many = True
    answers = (Polynomial, Correlator, StateFunction)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        cones, proved = [tip.cone(quench) for tip in self.tips], dict[tuple[Quantity, Fraction], Interval]()
        for asked in evolutions(quench, questions, self.passes):
            parts = Parts(quench, cones, self.passes, asked)
            cost = parts.cost()
            allowance.spend(cost.gates + cost.readings, cost.memory)
            for passes, found in parts.intervals(apply_gate):
                proved.update(zip([(own, Fraction(passes)) for own in asked[passes]], found, strict=True))
        return [proved[question] for question in questions]


def apply_gate(amplitudes: np.ndarray, gate: np.ndarray, strides: Sequence[int]) -> None:
    """The indices of the gate come first in each piece, which is small enough for the cache."""
    count = len(amplitudes).bit_length() - 1
    axes = [count - stride.bit_length() for stride in strides]
    others = [axis for axis in range(count) if axis not in axes]
    outer = max(0, count - INDICES_AT_ONCE)
    tensor = amplitudes.reshape([2] * count).transpose(*others[:outer], *axes, *others[outer:])
    for index in product((0, 1), repeat=outer):
        piece = tensor[index]
        piece[...] = (gate @ piece.reshape(len(gate), -1)).reshape(piece.shape)
