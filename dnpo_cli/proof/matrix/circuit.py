"""Density matrices on the light cones of a circuit. For a correlator <B_0 A(t) B_1>, it is B_1 rho B_0 that evolves."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial
from itertools import chain, pairwise
from typing import Literal

from dnpo_cli import clock, prices
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.gates.cones import ConeCost, ConesArgument, ConeStates
from dnpo_cli.proof.gates.light_cone import LightCone
from dnpo_cli.proof.matrix.pauli_density import PauliDensity
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime, all_asked
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.quantity import functional
from dnpo_cli.proof.quantities.schroedinger import read_states

MAX_QUBITS = 15
OPERATIONS_PER_ENTRY = 3
"""For one block."""


class GateDensityArgument(ConesArgument):
    method: Literal["gate_density"] = "gate_density"


class ConeDensities(ConeStates):
    deadline = math.inf

    def _cost_in(self, cone: LightCone, qubits: list[int], asked: Asked) -> ConeCost:
        require(len(qubits) <= MAX_QUBITS, "its light cone is too wide")
        quantities = [functional(quantity) for at_time in asked.values() for quantity in at_time]
        first, call = quantities[0], prices.CALL / prices.ENTRY
        is_correlator = isinstance(first, Product) and len(first.sides) > 1
        entries = 4.0 ** len(qubits) * (2 if is_correlator else 1)
        starts = math.prod(len(factor.terms) for side in first.sides for factor in side)
        gates = (cone.pair_count(self._passes) + len(qubits) + starts) * (5 * call + OPERATIONS_PER_ENTRY * entries)
        readings = 0.0
        for quantity in quantities:
            if isinstance(quantity, Product):
                readings += call * len(quantity.looked_at[0].terms)
            else:
                readings += (call * len(qubits) + entries) * len(quantity.sites)
                readings += 10 * 8.0 ** len(quantity.sites) * quantity.needs_schmidt_values
        copies = 3 + 6 * any(quantity.needs_schmidt_values for quantity in quantities)
        return ConeCost(gates, readings, prices.REAL_BYTES * entries * copies)

    def _evolved(self, cone: LightCone, qubits: list[int], asked: Asked) -> BoundsByTime:
        first, blocks, boundary = (
            functional(all_asked(asked)[0]),
            cone.blocks(self._passes),
            cone.boundary(self._passes),
        )
        require(len(first.sides[0]) <= 1, "it covers correlators with one factor at the time t")
        state = PauliDensity(self._quench, qubits, first.factors[::2] if isinstance(first, Product) else None)
        for earlier, tau in pairwise([Fraction(0), *sorted(asked)]):
            for block in chain(*blocks[int(earlier) : int(tau)]):
                clock.check(self.deadline)
                state.apply(block)
            yield tau, read_states(state, state, asked[tau], partial(boundary, tau))
