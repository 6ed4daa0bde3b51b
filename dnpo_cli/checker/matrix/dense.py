"""Evolves an observable on a few sites as a dense matrix, and takes its range over the initial states.

On a step of length h it is a polynomial W(s) = sum of c_k s^k, for s in [0, 1], with (k + 1) c_(k+1) = h L c_k as
computed. The true evolution is a contraction in operator norm, so the error grows by at most the integral of
|W' - h L W|: the rounding of each h L c_k, and the first term that is left out. Frobenius norms bound both.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

from dnpo_cli.algebra.exact import Exact, from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.checker.well_formed import observables_within
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_SIZE
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.boundary.light_cone import LightCone
from dnpo_cli.proof.matrix.arguments import DenseArgument, DenseRecipe
from dnpo_cli.proof.matrix.lindblad import MAX_PHASE, Lindblad, sparse_matrix_of
from dnpo_cli.proof.states import dense_states
from dnpo_cli.proof.states.dense_states import Levels, Range, assembled, evolved_factors


class MatrixReplay(DenseRecipe, Replay):
    """What a replay needs with a schedule and without."""

    answers = (Polynomial, Correlator)
    takes_fermions = True

    def start(self, observable: Polynomial) -> Approximate:
        """Return the observable over its one-norm."""
        matrix = sparse_matrix_of(observable.scaled(Exact(1 / (observable.one_norm() or Fraction(1)))), self.sites)
        return Approximate(matrix.toarray(), (len(observable.terms) + 2) * ROUNDOFF + UNDERFLOW)

    def initial_range(self, quench: Quench) -> Callable[[Approximate], Range]:
        state, condition, count = quench.state, dense_states.only_condition(quench), len(self.sites)
        if isinstance(state, ProductState):
            density = dense_states.product_density(state, self.sites, quench.algebra.dimension)
            return lambda operator: dense_states.in_product_state(density, count, operator)
        is_whole = count == quench.lattice.site_count and self.sites == list(quench.lattice.sites())
        require(is_whole, "a set of states needs the whole system, in order")
        if isinstance(condition, GibbsStates):
            levels, beta = Levels(quench, condition), condition.beta
            return lambda operator: levels.in_gibbs_state(beta, operator)
        if isinstance(condition, GroundStates):
            levels = Levels(quench, condition)
            return lambda operator: levels.in_ground_states(self.levels or 0, operator)
        require(isinstance(condition, SteadyStates) and self.potential is not None, "it does not cover this set")
        assert isinstance(condition, SteadyStates) and self.potential is not None
        generator = dense_states.whole_generator(quench, condition)
        require(not generator.tail, "its couplings cannot all be listed")
        size = quench.algebra.dimension**count
        written = self.potential.values("potential", size, size)
        lindblad = Lindblad(generator, self.sites, 1 / (generator.norm_inside() or Fraction(1)))
        potential = written + written.conj().T
        relative = lindblad.rounding + dense_states.relative_rounding(quench, condition, generator.norm_inside())
        change, rounding = lindblad(potential / 2), relative * frobenius(potential / 2)

        def in_steady_states(operator: Approximate) -> Range:
            rest = operator.matrix - change
            error = operator.error + rounding + ROUNDOFF * frobenius(rest)
            return Range.of_spectrum(Approximate(rest, SAFETY * error))

        return in_steady_states


class DenseReplay(DenseArgument, MatrixReplay):
    serves_many = True

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        observables = observables_within(quench, self.sites, questions)
        size, step = quench.algebra.dimension ** len(self.sites), from_rational_text(self.step)
        require(size <= MAX_SIZE and step > 0, "its cluster is too large, or its step is empty")
        generator = quench.with_reach(self.reach).fixed_generator.near(self.sites, quench.algebra)
        times = sorted({question.tau for question in questions})
        factors = sum(len(evolved_factors(own)) for own in observables)
        products = float(min(times[-1] / step, Fraction(10**30))) * factors * 30 * (2 + len(generator.jumps))
        allowance.spend((20.0 * size**2 + 1e5) * products + 2.0 * size**3 * len(questions), 16.0 * size**2 * 40)

        lindblad, range_of = Lindblad(generator, self.sites, step), self.initial_range(quench)
        require(not times[-1] or lindblad.norm <= MAX_PHASE, "its step is too long")
        proved = {}
        for observable, own in (
            (own, sorted({tau for found, tau in questions if found == own})) for own in observables
        ):
            operators, norm, positions = evolved_factors(observable), observable.one_norm(), [tau / step for tau in own]
            boundaries = LightCone(generator, operators).errors(own).sum(axis=1)
            evolutions = [lindblad.evolved(self.start(found), positions, self.tail) for found in operators]
            for tau, boundary, *evolved in zip(own, boundaries, *evolutions, strict=True):
                lower, upper = range_of(assembled(observable, evolved, self.sites)).bounds(boundary)
                proved[observable, tau] = lower * norm, upper * norm
        return [proved[question] for question in questions]
