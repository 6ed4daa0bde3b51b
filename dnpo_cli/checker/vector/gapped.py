"""Checks the gap above the trial states of a small system, and evolves them again; see `states.whole_system`."""

from collections.abc import Sequence
from itertools import accumulate

from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.matrix.lindblad import sparse_matrix_of
from dnpo_cli.proof.time.steps import read_legs
from dnpo_cli.proof.time.taylor import CHECKED_TAIL
from dnpo_cli.proof.vector.arguments import ORDERS, GappedArgument
from dnpo_cli.proof.vector.ground import WholeSystem


class GappedReplay(GappedArgument, Replay):
    serves_many = takes_fermions = True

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
