"""Evolves a matrix product state again by the circuit of a recipe, and adds up every error on the way.

The distance to the true state of the window is that of `checker.train` plus those of `circuits.product_formula` and
`circuits.far_terms`. `circuits.readings` turns it into an interval, and adds the error at the boundary.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from threadpoolctl import threadpool_limits

from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arguments import MAX_STEPS, Allowance, Argument, Legs, Question, Rational, Reach, Site
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.checker.preparation import prepared_state
from dnpo_cli.proof.checker.train import Train
from dnpo_cli.proof.checker.words import observables_within, site_vector
from dnpo_cli.proof.circuits.chain import Chain
from dnpo_cli.proof.circuits.circuit import Circuit
from dnpo_cli.proof.circuits.readings import measure
from dnpo_cli.proof.circuits.trains import Start, Truncation
from dnpo_cli.proof.states.prepared import GibbsRecipe, GroundRecipe
from dnpo_cli.proof.time.steps import read_legs

MAX_ROUNDING = 0.005
"""So the norm of the state stays below 1.01."""
OPERATIONS_PER_GATE = 2e5


class MpsArgument(Argument):
    serves_many = True
    method: Literal["mps"] = "mps"
    cells: list[list[Site]]
    formula: list[Rational] = Field(max_length=101)
    legs: Legs
    """The time of the claim is 0, or the end of a leg."""
    lifetimes: list[Annotated[int, Field(ge=0, le=MAX_STEPS)]]
    """For each bond, the number of steps in which it takes part."""
    patch: int = Field(ge=1, le=64)
    cutoff: float = Field(ge=0, le=1)
    """Singular values up to this are dropped."""
    bond_dimension: int = Field(ge=1, le=100_000)
    last_partners: list[int] = Field(default_factory=list)
    """If there are far terms: for each cell, the last cell with which it gets gates."""
    reach: Reach = None
    gibbs: GibbsRecipe | None = None
    ground: GroundRecipe | None = None
    """One of these is needed unless the initial state is a product."""

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        observables = observables_within(quench, [site for cell in self.cells for site in cell], questions)
        formula = tuple(map(from_rational_text, self.formula))
        chain = Chain(quench, self.cells, self.reach)
        circuit = Circuit(chain, formula, read_legs(self.legs), self.lifetimes, self.patch, self.last_partners)
        asked: dict[Fraction, list[Polynomial]] = {}
        for observable, tau in questions:
            asked.setdefault(tau, []).append(observable)
        require(asked.keys() <= {0, *circuit.times}, "no leg ends at the time of the claim")
        require(not quench.schedule.has_jumps, "a tensor train takes no jumps")
        count = bisect_right(circuit.times, max(asked))
        self._pay(circuit, count, allowance)
        boundary = circuit.boundary_errors(chain.cone(observables, circuit.times[-1]), count) if count else np.zeros(0)
        proved: dict[tuple[Polynomial, Fraction], Interval] = {}
        with threadpool_limits(1), kernel_threads(allowance.threads) as each:
            prepared = prepared_state(quench, self.cells, self.gibbs or self.ground, allowance, each)
            start = (
                _product(quench, chain) if prepared is None else prepared.system.for_evolution(prepared.start, chain)
            )
            state, error = Train(start, each), prepared.distance if prepared else 0.0

            def bounds_of(own: list[Polynomial], boundary: Fraction = Fraction(0)) -> list[Interval]:
                readings = measure(state, chain, own)
                require(state.rounding < MAX_ROUNDING, "its state is lost on the way")
                return [reading.bounds(SAFETY * (state.distance + error), boundary) for reading in readings]

            if own := asked.get(Fraction(0), []):
                bounds = prepared.bounds_at_start(own, bounds_of) if prepared else bounds_of(own)
                proved |= {(found, Fraction(0)): bound for found, bound in zip(own, bounds, strict=True)}
            for leg, tau in enumerate(circuit.times[:count]):
                for sweep in circuit.sweeps(leg, conjugates=max(start.inner) > 1):
                    state.sweep(sweep, Truncation(self.cutoff, self.bond_dimension))
                    require(state.distance < 1 and state.rounding < MAX_ROUNDING, "its state is lost on the way")
                error += sum(n * circuit.formula_error(patch, leg) for patch, n in circuit.patches(leg))
                error += circuit.far_error(leg)
                bounds = bounds_of(own := asked.get(tau, []), Fraction(boundary[leg]))
                proved |= {(found, tau): bound for found, bound in zip(own, bounds, strict=True)}
        return [proved[question] for question in questions]

    def _pay(self, circuit: Circuit, legs: int, allowance: Allowance) -> None:
        """The bond dimension is a cap, so this is the least that a replay takes; the rest is limited by memory."""
        steps = np.minimum(circuit.lifetimes, circuit.firsts[legs])
        copies = 2 if self.gibbs else 1
        states = max(left * right for left, right in circuit.chain.bond_states) ** copies
        half_of_sites = min(copies * (len(circuit.chain.cell_of) // 2), 20)
        largest = min(self.bond_dimension, circuit.chain.algebra.dimension**half_of_sites)
        layers = circuit.firsts[legs] * len(self.formula)
        gates = float(steps.sum()) * len(self.formula) / 2 + layers / 10
        gates += sum((circuit.legs[leg].steps + 1) * circuit.far(leg).gates for leg in range(legs))
        cubes = (largest * states**0.5) ** 3 / 100
        allowance.spend(gates * (OPERATIONS_PER_GATE + cubes), 16.0 * largest**2 * (len(steps) / 4 + 8 * states))
        patches = {(patch, circuit.legs[leg].length) for leg in range(legs) for patch, _ in circuit.patches(leg)}
        allowance.spend(sum(3.0 * patch.states**3 for patch, _ in patches), 0)


def _product(quench: Quench, chain: Chain) -> Start:
    state = quench.state
    require(isinstance(state, ProductState), "it does not say how its initial state is prepared")
    assert isinstance(state, ProductState)
    return chain.product_start(partial(site_vector, state), state)
