"""Evolves an observable as a dense matrix back through a schedule, by the steps of `time.taylor`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial

from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.checker.matrix.dense import MatrixReplay
from dnpo_cli.checker.replay import Allowance, Question
from dnpo_cli.checker.well_formed import observables_within
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import LocalSchedule
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_SIZE
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.boundary.driven_cone import DrivenCone
from dnpo_cli.proof.matrix.arguments import DrivenDenseArgument
from dnpo_cli.proof.matrix.lindblad import Lindblad
from dnpo_cli.proof.states.dense_states import assembled, evolved_factors
from dnpo_cli.proof.time.steps import duration_of, read_legs, steps_back
from dnpo_cli.proof.time.taylor import CHECKED_TAIL, Action, Strength, advance, vectors_held


class DrivenDenseReplay(DrivenDenseArgument, MatrixReplay):
    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        observables_within(quench, self.sites, questions)
        (observable, tau), legs, horizon = *questions, read_legs(self.legs), from_rational_text(self.horizon)
        size, local = quench.algebra.dimension ** len(self.sites), quench.near(self.sites, self.reach)
        require(size <= MAX_SIZE, "its cluster is too large")
        require(duration_of(legs) == tau <= horizon, "its legs do not end at the time of the claim")
        operators = evolved_factors(observable)
        products = 30.0 * len(operators) * sum(leg.steps for leg in legs)
        products *= max(sum(2 + len(part.jumps) for _, part in drives) for drives in local.drives)
        memory = 16.0 * size**2 * (10 + vectors_held(local.schedule))
        allowance.spend((20.0 * size**2 + 1e5) * products + 2.0 * size**3, memory)
        boundary, evolved = DrivenCone(local, operators, horizon).errors([tau]).sum(), []
        action_in = cache(partial(self._action, local))
        for matrix, error in map(self.start, operators):
            for step in steps_back(local.schedule, legs, tau):
                matrix, _, inexact = advance(action_in(step.segment), step, matrix, CHECKED_TAIL * self.tail, True)
                error += inexact
                require(error < 10, "the series is too inaccurate")
            evolved.append(Approximate(matrix, SAFETY * error))
        lower, upper = self.initial_range(quench)(assembled(observable, evolved, self.sites)).bounds(boundary)
        return [(lower * observable.one_norm(), upper * observable.one_norm())]

    def _action(self, local: LocalSchedule, segment: int) -> Action:
        strengths = [Strength(waveform, part.norm_inside()) for waveform, part in local.drives[segment]]
        maps = [
            Lindblad(part, self.sites, 1 / (part.norm_inside() or Fraction(1))) for _, part in local.drives[segment]
        ]
        return Action.of_maps(strengths, maps, max(found.rounding for found in maps))
