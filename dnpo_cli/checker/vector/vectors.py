"""Evolves whole vectors on a few sites again, for correlators and functions of the state; see `states.small_states`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.checker.replay import Allowance, Question, Replay, by_family, by_time
from dnpo_cli.checker.well_formed import observables_within
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import looked_at, watched
from dnpo_cli.model.quantities.state_function import StateFunction
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.boundary.driven_cone import cone_of
from dnpo_cli.proof.matrix.lindblad import sparse_matrix_of
from dnpo_cli.proof.time.steps import read_legs
from dnpo_cli.proof.time.taylor import CHECKED_TAIL, vectors_held
from dnpo_cli.proof.vector.arguments import ORDERS, VectorsArgument
from dnpo_cli.proof.vector.ground import WholeSystem
from dnpo_cli.proof.vector.small_states import SmallEvolution, initial_matrix, most_states


class VectorsReplay(VectorsArgument, Replay):
    serves_many = takes_fermions = True
    answers = (Correlator, StateFunction)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        quantities, legs = observables_within(quench, self.sites, questions), read_legs(self.legs)
        size, times = quench.algebra.dimension ** len(self.sites), sorted({tau for _, tau in questions})
        require(size <= most_states(quench), "its cluster is too large")
        require(times[-1] <= (horizon := from_rational_text(self.horizon)), "its light cone ends too early")
        local = quench.near(self.sites, self.reach)
        is_vector = (quench.stays_pure or self.ground is not None) and not quench.schedule.has_jumps
        entries = size * ((len(self.ground.energies) if self.ground else 1) if is_vector else size)
        words = sum(len(part.supports) + 4 for part in local.parts) / len(local.drives)
        passes = 2 * max(len(looked_at(own)) for own in quantities)
        operations = ORDERS * passes * sum(leg.steps for leg in legs) * (entries * words + 1e5)
        allowance.spend(operations, 16.0 * (entries * (6 + vectors_held(local.schedule)) + 2 * size * words))
        system = None if self.ground is None else WholeSystem(quench, sparse_matrix_of)
        trial = None if self.ground is None or system is None else self.ground.read(system, allowance)
        evolution = SmallEvolution(
            quench, local, self.sites, initial_matrix(quench, self.sites, system, trial), sparse_matrix_of
        )
        operators = watched(quantities)
        errors = dict(zip(times, cone_of(local, operators, horizon).errors(times), strict=True))
        proved: dict[tuple[object, Fraction], Interval] = {}
        for asked in map(by_time, by_family(questions)):
            for tau, found in evolution.intervals(asked, legs, CHECKED_TAIL * self.tail):
                for own, bounds in zip(asked[tau], found, strict=True):
                    proved[own, tau] = bounds(sum(errors[tau][operators.index(seen)] for seen in looked_at(own)))
        return [proved[question] for question in questions]
