"""Evolves an observable on a few sites as a dense matrix, and takes its range over the initial states.

On a step of length h it is a polynomial W(s) = sum of c_k s^k, for s in [0, 1], with (k + 1) c_(k+1) = h L c_k as
computed. The true evolution is a contraction in operator norm, so the error grows by at most the integral of
|W' - h L W|: the rounding of each h L c_k, and the first term that is left out. Frobenius norms bound both.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import sparse

from dnpo_cli.algebra.exact import Exact, from_rational_text
from dnpo_cli.algebra.fermions import is_odd
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import SpinAlgebra
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.proof.arguments import Allowance, Argument, Array, Question, Rational, Reach, Site, TailSize
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_SIZE
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.boundary.light_cone import LightCone
from dnpo_cli.proof.checker.strings import parity_matrix, site_factors
from dnpo_cli.proof.checker.words import observables_within
from dnpo_cli.proof.states import dense_states
from dnpo_cli.proof.states.dense_states import Levels, Range, assembled, evolved_factors

MAX_ORDER, MAX_PHASE = 60, 5
"""The second is the most that h times a bound on the norm of L may be."""


class DenseRecipe(Argument):
    """What a replay needs with a schedule and without."""

    answers = (Polynomial, Correlator)
    takes_fermions = True
    sites: list[Site] = Field(max_length=12)
    reach: Reach = None
    tail: TailSize
    """A series ends before its first term of at most this Frobenius norm."""
    levels: int | None = None
    """For ground states: so many of the lowest levels are taken to hold them."""
    potential: Array | None = None
    """For steady states: an operator X. They give L_0(X) / |L_0| the value 0, so that may be taken off."""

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


class DenseArgument(DenseRecipe):
    serves_many = True
    method: Literal["dense"] = "dense"
    step: Rational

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


def sparse_matrix_of(operator: Polynomial, sites: Sequence[Site]) -> sparse.csr_array:
    algebra = operator.algebra
    assert isinstance(algebra, SpinAlgebra)
    total, known = sparse.csr_array((algebra.dimension ** len(sites),) * 2, dtype=complex), {}

    def sparse_of(matrix: np.ndarray) -> sparse.csr_array:
        if (key := matrix.tobytes()) not in known:
            known[key] = sparse.csr_array(matrix)
        return known[key]

    for word, value in operator.terms.items():
        factors = [sparse.csr_array([[complex(value)]]), *map(sparse_of, site_factors(algebra, word, sites))]
        total = total + reduce(lambda left, right: sparse.kron(left, right, "csr"), factors)
    return total


class Lindblad:
    """h L(O) = dag(K) O + O K + the sum of dag(J) O (h J), with K = -h (i H + the sum of dag(J) J / 2)."""

    def __init__(self, generator: LocalGenerator, sites: Sequence[Site], step: Fraction) -> None:
        jumps, algebra = generator.jumps_inside(), generator.hamiltonian.algebra
        rates = Polynomial.total(algebra, (jump.adjoint() * jump for jump in jumps))
        drift = generator.inside().scaled(Exact(0, -step)) - rates.scaled(Exact(step / 2))
        self.norm = step * generator.norm_inside()
        self._drift = sparse_matrix_of(drift, sites)
        # With a left factor of one-norm 1, no scale of time can make an entry overflow.
        sizes = [jump.one_norm() for jump in jumps]
        self._jumps = [
            (
                sparse_matrix_of(jump.adjoint().scaled(Exact(1 / size)), sites),
                sparse_matrix_of(jump.scaled(Exact(step * size)), sites),
            )
            for jump, size in zip(jumps, sizes, strict=True)
        ]
        for number in (number for number, jump in enumerate(jumps) if is_odd(jump)):  # it acts as J P
            signs = reduce(np.kron, [parity_matrix(generator.tail.algebra).diagonal()] * len(sites))
            parity, (left, right) = sparse.diags_array(signs, format="csr"), self._jumps[number]
            self._jumps[number] = parity @ left, right @ parity
        # The magnitudes of the entries of an operator have at most its one-norm as their norm. An entry of a matrix of
        # W words passes W + 1 roundings, and a product with it 3 for a term and W for their sum. Then all is added up.
        passes = 2 * len(drift.terms) + 4 * max((len(jump.terms) for jump in jumps), default=0) + len(jumps) + 12
        weight = 2 * drift.one_norm() + step * sum(size**2 for size in sizes)
        self.rounding = ROUNDOFF * passes * float(min(weight, Fraction(10**100))) + UNDERFLOW

    def __call__(self, operator: np.ndarray) -> np.ndarray:
        image = self._drift.conj().T @ operator + operator @ self._drift
        for left, right in self._jumps:
            image += (left @ operator) @ right
        return image

    def on_states(self, state: np.ndarray) -> np.ndarray:
        """The adjoint map, with the same rounding."""
        image = self._drift @ state + state @ self._drift.conj().T
        for left, right in self._jumps:
            image += (right @ state) @ left
        return image

    def evolved(self, start: Approximate, positions: Sequence[Fraction], tail: float) -> Iterator[Approximate]:
        """`positions` are sorted times, counted in steps."""
        terms: list[np.ndarray] = []
        current, done, lost = start, 0, 0.0
        for position in positions:
            while position > done:
                if terms:
                    current = _summed(terms, 1.0, current.error + lost)
                terms, lost = self._series(current.matrix, tail)
                done += 1
            yield _summed(terms, float(position - done + 1), current.error + lost) if terms else current

    def _series(self, first: np.ndarray, tail: float) -> tuple[list[np.ndarray], float]:
        """Return the c_k, and what the step adds to the error."""
        terms, lost = [first], 0.0
        while True:
            lost += self.rounding * frobenius(terms[-1]) / len(terms)
            following = self(terms[-1]) / len(terms)
            if (size := frobenius(following)) <= tail or len(terms) > MAX_ORDER:
                return terms, SAFETY * (lost + size)
            terms.append(following)


def _summed(terms: list[np.ndarray], position: float, error: float) -> Approximate:
    """By Horner's rule, c_k passes a product, an addition and the rounding of s, each at most k + 1 times."""
    total = reduce(lambda later, term: later * position + term, terms[::-1])
    rounding = 3 * ROUNDOFF * sum((order + 1) * frobenius(term) for order, term in enumerate(terms))
    return Approximate(total, SAFETY * (error + rounding))
