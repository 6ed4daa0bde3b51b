"""Takes density matrices through the light cones of a circuit again; see `proof.matrix.circuit`."""

from __future__ import annotations

from collections.abc import Sequence

from dnpo_cli.checker.replay import Allowance, Question, Replay, answers_to
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.gates.light_cone import check_passes
from dnpo_cli.proof.matrix.circuit import ConeDensities, GateDensityArgument
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime
from dnpo_cli.proof.quantities.functional import Functional


class GateDensityReplay(GateDensityArgument, Replay):
    serves_many = True
    answers = (Functional,)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        cones = [tip.cone(quench) for tip in self.tips]
        check_passes(quench, (tau for _, tau in questions), self.passes)

        def evolve(asked: Asked) -> BoundsByTime:
            cost = (densities := ConeDensities(quench, cones, self.passes, asked)).cost()
            allowance.spend(cost.gates + cost.readings, cost.memory)
            return densities.intervals()

        return answers_to(questions, evolve, "sides")
