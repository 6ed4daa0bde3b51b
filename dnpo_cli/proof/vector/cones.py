"""Whole vectors on the light cones of a circuit."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from dnpo_cli import prices
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.gates.cones import ConeCost, ConeStates
from dnpo_cli.proof.gates.light_cone import LightCone
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.quantity import functional
from dnpo_cli.proof.quantities.schroedinger import evolve_states
from dnpo_cli.proof.vector.cluster import mixed_site_count
from dnpo_cli.proof.vector.gates import ApplyGate, GateSteps
from dnpo_cli.proof.vector.plain.space import Space
from dnpo_cli.proof.vector.starts import product_start
from dnpo_cli.proof.vector.state import VectorSetting

MAX_INDICES = 32
OPERATIONS_PER_AMPLITUDE = 4
"""For one gate or one word."""


def index_count(quench: Quench, qubits: Sequence[int]) -> int:
    return len(qubits) + mixed_site_count(quench, ((qubit,) for qubit in qubits))


class ConeVectors(ConeStates):
    apply: ApplyGate
    each: Map

    def intervals_by(self, apply: ApplyGate, each: Map = map) -> BoundsByTime:
        self.apply, self.each = apply, each
        return self.intervals()

    def _cost_in(self, cone: LightCone, qubits: list[int], asked: Asked) -> ConeCost:
        require((count := index_count(self._quench, qubits)) <= MAX_INDICES, "its light cone is too wide")
        return _cost(count, cone.pair_count(self._passes) + count, asked)

    def _evolved(self, cone: LightCone, qubits: list[int], asked: Asked) -> BoundsByTime:
        space = Space(self._quench.algebra, [(qubit,) for qubit in qubits])
        steps = GateSteps(qubits, cone.blocks(self._passes), self.apply)
        setting = VectorSetting(space, steps, partial(product_start, self._quench, space, 0), each=self.each)
        return evolve_states(setting.initial_state, asked, cone.boundary(self._passes))


def _cost(indices: int, blocks: int, asked: Asked) -> ConeCost:
    entries, quantities = 2.0**indices, [quantity for at_time in asked.values() for quantity in at_time]
    evolutions, vectors, words, cubes = 1.0, 1, 0, 0.0
    for quantity in map(functional, quantities):
        if len(quantity.sides) > 1:
            returns = len(quantity.looked_at) - 1
            evolutions, vectors = 2.0 + returns * (len(asked) + 1), 6 if returns else 3
        if isinstance(quantity, Product):
            words += sum(len(factor.terms) for factor in quantity.factors if sites_of(factor.terms))
        else:
            vectors, words = 6, words + 1
        if quantity.needs_schmidt_values:
            cubes += 10 * entries * 2 ** min(len(quantity.sites), indices - len(quantity.sites))
    each = prices.CALL / prices.ENTRY + OPERATIONS_PER_AMPLITUDE * entries
    return ConeCost(
        evolutions * blocks * each, 2 * words * each + cubes, prices.COMPLEX_BYTES * entries * (vectors + 0.5)
    )
