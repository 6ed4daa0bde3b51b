"""Evolves a matrix product state again by the circuit of a recipe, and adds up every error on the way.

The distance to the true state of the window is that of `checker.train.train` plus that of `proof.train.trotter`.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from dnpo_cli.checker.replay import Allowance, Question, answers_to
from dnpo_cli.checker.train.trotter import TrotterReplay
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads, one_blas_thread
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime
from dnpo_cli.proof.quantities.functional import Functional
from dnpo_cli.proof.quantities.quantity import Quantity, functional, watched
from dnpo_cli.proof.quantities.schroedinger import read_states
from dnpo_cli.proof.train.arguments import MpsArgument
from dnpo_cli.proof.train.second_order.state import traced


class MpsReplay(MpsArgument, TrotterReplay):
    answers = (Functional,)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        quantities = [quantity for quantity, _ in questions]
        require(all(len(functional(quantity).sides) == 1 for quantity in quantities), "it does not cover correlators")
        steps = self.steps(quench, questions)
        count = steps.leg_count(max(tau for _, tau in questions))
        self.pay(quench, steps, count, allowance, len(questions))
        boundaries = {Fraction(0): Fraction(0)}
        if count:
            errors = steps.boundary_errors(steps.chain.cone(watched(quantities), steps.times[-1]), count)
            boundaries.update(zip(steps.times, map(Fraction, errors), strict=False))
        with one_blas_thread(), kernel_threads(allowance.threads) as each:
            prepared = self.prepared(quench, allowance, each)
            setting = self.setting(quench, steps, prepared, each)

            def boundary(tau: Fraction, _: Quantity) -> Fraction:
                return boundaries[tau]

            def evolve(asked: Asked) -> BoundsByTime:
                times = sorted(asked)
                start = traced(setting.initial_state(), self.walker(each, allowance.memory))
                for tau, state in zip(times, start.through(times), strict=True):
                    read = partial(read_states, state, state, boundary=partial(boundary, tau))
                    yield tau, prepared.bounds_at_start(asked[tau], read) if prepared and not tau else read(asked[tau])

            return answers_to(questions, evolve, "sides")
