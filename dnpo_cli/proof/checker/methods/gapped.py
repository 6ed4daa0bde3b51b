"""Checks the gap above the trial states of a small system, and evolves them again; see `states.whole_system`."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import Allowance, Argument, Array, Legs, Question, Record, TailSize
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.checker.methods.dense import sparse_matrix_of
from dnpo_cli.proof.states.ground_space import MAX_STATES
from dnpo_cli.proof.states.whole_system import WholeSystem
from dnpo_cli.proof.time.steps import read_legs
from dnpo_cli.proof.time.taylor import CHECKED_TAIL

Energy = Annotated[float, Field(ge=-2, le=2)]
"""Over the one-norm of the Hamiltonian of the initial state."""
ORDERS, PRODUCTS_PER_OPERATION = 25, 20


class TrialStates(Record):
    vectors: Array
    """A column for each trial state, and a row for each basis state of the sector."""
    energies: list[Energy] = Field(min_length=1, max_length=MAX_STATES)
    next_level: Energy

    def read(self, system: WholeSystem, allowance: Allowance) -> tuple[np.ndarray, list[float], float]:
        """Return the arguments of `WholeSystem.distance`, once its factorization is paid for."""
        vectors = self.vectors.values("vectors", len(system.states), len(self.energies))
        sizes, entry = list(map(len, system.blocks())), max(vectors.itemsize, system.matrix.dtype.itemsize)
        allowance.spend(sum(size**3 for size in sizes) / 3 / PRODUCTS_PER_OPERATION, 0.7 * entry * max(sizes) ** 2)
        return vectors, self.energies, self.next_level


class GappedArgument(TrialStates, Argument):
    serves_many = takes_fermions = True
    method: Literal["gapped"] = "gapped"
    legs: Legs
    """The time of the claim is 0, or the end of one."""
    tail: TailSize

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        legs, times = read_legs(self.legs), {tau for _, tau in questions}
        ends = [0, *accumulate(leg.length * leg.steps for leg in legs)]
        require(times <= set(ends), "no leg ends at the time of the claim")
        system, legs = WholeSystem(quench, sparse_matrix_of), legs[: ends.index(max(times))]
        vectors, _, _ = trial = self.read(system, allowance)
        words = sum(len(part.hamiltonian.terms) for part in system.local.parts)
        allowance.spend(ORDERS * sum(leg.steps for leg in legs) * (vectors.size * words + 1e5), 0)
        distance, proved = system.distance(*trial), {}
        for tau, states in system.evolved(vectors, legs, CHECKED_TAIL * self.tail):
            for question in (question for question in questions if question.tau == tau):
                proved[question] = system.bounds(question.observable, states, distance)
        return [proved[question] for question in questions]
