"""Evolves an observable on a few sites again, as a dense matrix; see `proof.matrix`."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial

from dnpo_cli import prices
from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.checker.replay import Allowance, Question, Replay, answers_to
from dnpo_cli.checker.well_formed import check_within
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import LocalSchedule
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.boundary.driven_cone import cone_of
from dnpo_cli.proof.matrix.arguments import DenseArgument, DrivenDenseArgument, MatrixArgument
from dnpo_cli.proof.matrix.initial_states import SteadyRange, product_or_gibbs_range
from dnpo_cli.proof.matrix.lindblad import Lindblad, lindblad_action
from dnpo_cli.proof.matrix.operator import MATRICES_HELD, MatrixSetting
from dnpo_cli.proof.matrix.steps import MatrixSteps, constant_steps, scheduled_steps
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime, all_asked, cone_boundary
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.heisenberg import evolve_operators
from dnpo_cli.proof.quantities.quantity import watched
from dnpo_cli.proof.states.dense_states import Levels, Range, check_whole_system, only_condition
from dnpo_cli.proof.time.steps import read_legs
from dnpo_cli.proof.time.taylor import CHECKED_TAIL, TaylorSteps

LONGEST_STEP = 5
"""Times the bound on the norm of the generator."""
ORDERS_PER_STEP = 30


class MatrixReplay(MatrixArgument, Replay):
    answers = (Product,)
    takes_fermions = True

    def steps(self, local: LocalSchedule, tau: Fraction) -> tuple[MatrixSteps, float]:
        """Return them, and their number up to this time."""
        raise NotImplementedError

    def cone_horizon(self, tau: Fraction) -> Fraction:
        return tau

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        check_within(quench, self.sites, questions)
        size, local = quench.algebra.dimension ** len(self.sites), quench.near(self.sites, self.reach)
        require(size <= MAX_DENSE_SIZE, "its cluster is too large")
        latest = max(tau for _, tau in questions)
        steps, count = self.steps(local, latest)
        products = ORDERS_PER_STEP * count * len(watched(quantity for quantity, _ in questions))
        products *= max(sum(2 + len(part.jumps) for _, part in drives) for drives in local.drives)
        operations = (20.0 * size**2 + 1e5) * products + 2.0 * size**3 * len(questions)
        allowance.spend(operations, prices.COMPLEX_BYTES * MATRICES_HELD * size**2)
        setting = MatrixSetting(self.sites, steps, self._initial_range(quench))

        def evolve(asked: Asked) -> BoundsByTime:
            cone = cone_of(local, watched(all_asked(asked)), self.cone_horizon(latest))
            return evolve_operators(setting.operator, asked, cone_boundary(cone, all_asked(asked), sorted(asked)))

        return answers_to(questions, evolve, "looked_at")

    def _initial_range(self, quench: Quench) -> Callable[[Approximate], Range]:
        if not isinstance(quench.state, ProductState):
            check_whole_system(quench, self.sites)
        condition, size = only_condition(quench), quench.algebra.dimension ** len(self.sites)
        if isinstance(condition, GroundStates):
            return partial(Levels.of(quench, condition).in_ground_states, self.levels or 0)
        if isinstance(condition, SteadyStates) and self.potential is not None:
            return partial(
                SteadyRange(quench, condition).with_potential, self.potential.values("potential", size, size)
            )
        return product_or_gibbs_range(quench, self.sites)


class DenseReplay(DenseArgument, MatrixReplay):
    serves_many = True

    def steps(self, local: LocalSchedule, tau: Fraction) -> tuple[MatrixSteps, float]:
        require(local.schedule.is_constant, "its method needs a generator that does not depend on time")
        (generator,), step = local.parts, from_rational_text(self.step)
        require(
            step > 0 and (not tau or step * generator.norm_inside() <= LONGEST_STEP), "its step is empty, or too long"
        )
        steps = partial(constant_steps, Lindblad(generator, self.sites, step), step, self.tail, math.inf)
        return steps, float(min(tau / step, Fraction(10**30)))


class DrivenDenseReplay(DrivenDenseArgument, MatrixReplay):
    def steps(self, local: LocalSchedule, tau: Fraction) -> tuple[MatrixSteps, float]:
        legs = read_legs(self.legs)
        require(tau <= self.cone_horizon(tau), "its light cone ends too early")
        taylor = TaylorSteps(
            local.schedule, cache(partial(lindblad_action, local, self.sites)), CHECKED_TAIL * self.tail
        )
        return partial(scheduled_steps, taylor, lambda _: legs), sum(leg.steps for leg in legs)

    def cone_horizon(self, tau: Fraction) -> Fraction:
        return from_rational_text(self.horizon)
