"""Evolves a matrix product state again by the circuit of a recipe, and adds up every error on the way.

The distance to the true state of the window is that of `checker.matrix_product` plus those of `circuits.product_formula`
and `circuits.far_terms`. `circuits.circuit` turns it into an interval, and adds the error at the boundary.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from threadpoolctl import threadpool_limits

from dnpo_cli.algebra.exact import Exact, from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arguments import MAX_STEPS, Allowance, Argument, Legs, Question, Rational, Reach, Site
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.checker.train import MatrixProduct
from dnpo_cli.proof.checker.words import check_sites, site_vector
from dnpo_cli.proof.circuits.chain import Chain
from dnpo_cli.proof.circuits.circuit import Circuit, interval_near
from dnpo_cli.proof.time.steps import read_legs

MAX_ROUNDING = 0.005
"""So the norm of the state stays below 1.01."""
OPERATIONS_PER_GATE = 2e5


class MpsArgument(Argument):
    method: Literal["mps"] = "mps"
    cells: list[list[Site]]
    formula: list[Rational] = Field(max_length=101)
    legs: Legs = Field(min_length=1)
    """The time of the claim is the end of a leg."""
    lifetimes: list[Annotated[int, Field(ge=0, le=MAX_STEPS)]]
    """For each bond, the number of steps in which it takes part."""
    patch: int = Field(ge=1, le=64)
    cutoff: float = Field(ge=0, le=1)
    """Singular values up to this are dropped."""
    bond_dimension: int = Field(ge=1, le=100_000)
    last_partners: list[int] = Field(default_factory=list)
    """If there are far terms: for each cell, the last cell with which it gets gates."""
    reach: Reach = None

    def covers(self, other: Argument) -> bool:
        return self == other

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        sites = [site for cell in self.cells for site in cell]
        check_sites(quench, sites)
        observables = list(dict.fromkeys(question.observable for question in questions))
        require(
            set(sites).issuperset(sites_of(w for found in observables for w in found.terms)),
            "the observable is outside",
        )
        formula = tuple(map(from_rational_text, self.formula))
        chain = Chain(quench, self.cells, self.reach)
        circuit = Circuit(chain, formula, read_legs(self.legs), self.lifetimes, self.patch, self.last_partners)
        asked: dict[Fraction, list[Polynomial]] = {}
        for observable, tau in questions:
            asked.setdefault(tau, []).append(observable)
        require(asked.keys() <= set(circuit.times), "no leg ends at the time of the claim")
        count = circuit.times.index(max(asked)) + 1
        self._pay(circuit, count, allowance)

        boundary = circuit.boundary_errors(chain.cone(observables, circuit.times[-1]), count)
        proved, formula_error = {}, 0.0
        with threadpool_limits(1), kernel_threads(allowance.threads) as each:
            state = _initial_state(quench, circuit.chain, each)
            for leg, tau in enumerate(circuit.times[:count]):
                for sweep in circuit.sweeps(leg):
                    state.sweep(sweep, self.cutoff, self.bond_dimension)
                    require(state.distance < 1 and state.rounding < MAX_ROUNDING, "its state is lost on the way")
                formula_error += sum(n * circuit.formula_error(patch, leg) for patch, n in circuit.patches(leg))
                formula_error += circuit.far_error(leg)
                words = _expectations(state, circuit.chain, asked.get(tau, []))
                # Measuring has moved the centre. The distance only grows, so it holds for each vector on the way.
                distance = SAFETY * (state.distance + formula_error)
                for observable in asked.get(tau, []):
                    proved[observable, tau] = _interval(observable, words, distance, Fraction(boundary[leg]))
        return [proved[question] for question in questions]

    def _pay(self, circuit: Circuit, legs: int, allowance: Allowance) -> None:
        """The bond dimension is a cap, so this is the least that a replay takes; the rest is limited by memory."""
        steps = np.minimum(circuit.lifetimes, circuit.firsts[legs])
        states = max(left * right for left, right in circuit.chain.bond_states)
        half_of_sites = min(len(circuit.chain.cell_of) // 2, 20)
        largest = min(self.bond_dimension, circuit.chain.algebra.dimension**half_of_sites)
        layers = circuit.firsts[legs] * len(self.formula)
        gates = float(steps.sum()) * len(self.formula) / 2 + layers / 10
        gates += sum((circuit.legs[leg].steps + 1) * circuit.far(leg).gates for leg in range(legs))
        cubes = (largest * states**0.5) ** 3 / 100
        allowance.spend(gates * (OPERATIONS_PER_GATE + cubes), 16.0 * largest**2 * (len(steps) / 4 + 8 * states))
        patches = {(patch, circuit.legs[leg].length) for leg in range(legs) for patch, _ in circuit.patches(leg)}
        allowance.spend(sum(3.0 * patch.states**3 for patch, _ in patches), 0)


ARGUMENT = MpsArgument


def _initial_state(quench: Quench, chain: Chain, each: object) -> MatrixProduct:
    state, dimension = quench.state, quench.algebra.dimension
    require(isinstance(state, ProductState) and not quench.schedule.has_jumps, "an MPS needs a product state, no jumps")
    assert isinstance(state, ProductState) and callable(each)
    vectors = [
        reduce(np.kron, [np.ones(1), *(site_vector(state, site, dimension) for site in cell)]) for cell in chain.cells
    ]
    levels = [
        reduce(np.add.outer, [np.zeros(1, int), *[np.arange(dimension)] * len(cell)]).ravel() for cell in chain.cells
    ]
    modulus = chain.conserved_modulus(state) or dimension * (len(chain.cell_of) + 8)
    # A site's amplitude is rounded once, and then enters one complex product.
    return MatrixProduct(vectors, levels, modulus, 4 * ROUNDOFF * max(map(len, chain.cells)), each)


def _expectations(
    state: MatrixProduct, chain: Chain, observables: Sequence[Polynomial]
) -> dict[Word, tuple[complex, float]]:
    factors = {word: chain.factors(word) for observable in observables for word in observable.terms}
    return {word: state.expectation(*factors[word]) for word in sorted(factors, key=lambda word: factors[word][0])}


def _interval(
    observable: Polynomial, words: dict[Word, tuple[complex, float]], distance: float, boundary: Fraction
) -> Interval:
    size = observable.one_norm() or Fraction(1)
    value = sum((complex(found * Exact(1 / size)) * words[word][0]).real for word, found in observable.terms.items())
    # The magnitudes of the coefficients add up to 1. Each is rounded, multiplied, and added to the others.
    error = max((words[word][1] for word in observable.terms), default=0.0) + 2 * ROUNDOFF * (len(observable.terms) + 4)
    lower, upper = interval_near(value, SAFETY * error, distance)
    return (lower - boundary) * size, (upper + boundary) * size
