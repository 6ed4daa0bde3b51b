"""Takes whole vectors through the light cones of a circuit again; see `proof.vector.cones`."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from dnpo_cli.checker.replay import Allowance, Question, Replay, answers_to
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.gates.light_cone import check_passes
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime
from dnpo_cli.proof.quantities.functional import Functional
from dnpo_cli.proof.vector.arguments import GateVectorArgument
from dnpo_cli.proof.vector.cones import ConeVectors

INDICES_AT_ONCE = 14


class GateVectorReplay(GateVectorArgument, Replay):
    serves_many = True
    answers = (Functional,)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        cones = [tip.cone(quench) for tip in self.tips]
        check_passes(quench, (tau for _, tau in questions), self.passes)

        def evolve(asked: Asked) -> BoundsByTime:
            vectors = ConeVectors(quench, cones, self.passes, asked)
            cost = vectors.cost()
            allowance.spend(cost.gates + cost.readings, cost.memory)
            return vectors.intervals_by(apply_gate)

        return answers_to(questions, evolve, "sides")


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
