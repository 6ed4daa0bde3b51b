"""Evolves a matrix product state again by the circuit of a recipe, and adds up every error on the way.

The distance to the true state of the window is that of `checker.train` plus those of `circuits.product_formula` and
`circuits.far_terms`. `circuits.readings` turns it into an interval, and adds the error at the boundary.
"""

from __future__ import annotations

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
from dnpo_cli.proof.checker.train import Train
from dnpo_cli.proof.checker.words import observables_within, site_vector
from dnpo_cli.proof.circuits.chain import Chain
from dnpo_cli.proof.circuits.circuit import Circuit
from dnpo_cli.proof.circuits.readings import measure
from dnpo_cli.proof.circuits.trains import Start, Truncation
from dnpo_cli.proof.time.steps import read_legs

MAX_ROUNDING = 0.005
"""So the norm of the state stays below 1.01."""
OPERATIONS_PER_GATE = 2e5


class MpsArgument(Argument):
    serves_many = True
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

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        observables = observables_within(quench, [site for cell in self.cells for site in cell], questions)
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
            state = Train(_start(quench, chain), each)
            for leg, tau in enumerate(circuit.times[:count]):
                for sweep in circuit.sweeps(leg):
                    state.sweep(sweep, Truncation(self.cutoff, self.bond_dimension))
                    require(state.distance < 1 and state.rounding < MAX_ROUNDING, "its state is lost on the way")
                formula_error += sum(n * circuit.formula_error(patch, leg) for patch, n in circuit.patches(leg))
                formula_error += circuit.far_error(leg)
                readings = measure(state, chain, asked.get(tau, []))
                distance = SAFETY * (state.distance + formula_error)
                for observable, reading in zip(asked.get(tau, []), readings, strict=True):
                    proved[observable, tau] = reading.bounds(distance, Fraction(boundary[leg]))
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


def _start(quench: Quench, chain: Chain) -> Start:
    state = quench.state
    require(isinstance(state, ProductState) and not quench.schedule.has_jumps, "an MPS needs a product state, no jumps")
    assert isinstance(state, ProductState)
    return chain.product_start(partial(site_vector, state), state)
