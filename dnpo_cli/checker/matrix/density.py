"""Evolves the density matrix of a cluster again, and adds the error at its boundary; see `proof.matrix.cluster`."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial
from typing import ClassVar

from dnpo_cli import prices
from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.checker.equilibrium import equilibrium_of
from dnpo_cli.checker.replay import Allowance, Question, Replay, answers_to
from dnpo_cli.checker.well_formed import check_within
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import Stationary
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.boundary.driven_cone import cone_of
from dnpo_cli.proof.matrix.arguments import DensityArgument
from dnpo_cli.proof.matrix.cluster import DensityCluster
from dnpo_cli.proof.matrix.needs import doubled_needs, sparse_needs, steady_needs
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime, all_asked, cone_boundary
from dnpo_cli.proof.quantities.functional import Functional
from dnpo_cli.proof.quantities.quantity import functional, watched
from dnpo_cli.proof.states.dense_states import check_whole_system, only_condition
from dnpo_cli.proof.time.steps import read_legs
from dnpo_cli.proof.time.taylor import CHECKED_TAIL


class DensityReplay(DensityArgument, Replay):
    serves_many = takes_fermions = True
    answers = (Functional,)
    cluster_kind: ClassVar[type[DensityCluster]] = DensityCluster

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        check_within(quench, self.sites, questions)
        if not isinstance(quench.state, ProductState):
            require(isinstance(only_condition(quench), Stationary), "it does not cover this set")
            check_whole_system(quench, self.sites)
        local, horizon = quench.near(self.sites, self.reach), from_rational_text(self.horizon)
        equilibrium = cache(partial(equilibrium_of, quench, self.ground, allowance))
        recipe = self.model_copy(update={"tail": CHECKED_TAIL * self.tail})

        def evolve(asked: Asked) -> BoundsByTime:
            quantities, times = all_asked(asked), sorted(asked)
            require(times[-1] <= horizon, "its light cone ends too early")
            boundary = cone_boundary(cone_of(local, watched(quantities), horizon), quantities, times)
            cluster = self.cluster_kind(quench, self.sites, local, functional(quantities[0]).sides)
            self._pay(cluster, list(map(functional, quantities)), times, allowance)
            with kernel_threads(allowance.threads) as each:
                yield from cluster.bounds(recipe, equilibrium(), asked, boundary, each)

        return answers_to(questions, evolve, "sides")

    def _pay(
        self, cluster: DensityCluster, quantities: list[Functional], times: list[Fraction], allowance: Allowance
    ) -> None:
        seconds, memory = steady_needs(cluster, quantities, cluster.needs_whole_state(times))
        if cluster.needs_whole_state(times):
            needs = doubled_needs(cluster) if self.stepping == "series" else sparse_needs(cluster)
            require(needs is not None, "its cluster is too large")
            assert needs is not None
            evolving, held = needs.of_legs(read_legs(self.legs), times, self.stepping == "powers")
            seconds, memory = seconds + evolving, memory + held
        allowance.spend(seconds / prices.ENTRY / allowance.threads, memory)
