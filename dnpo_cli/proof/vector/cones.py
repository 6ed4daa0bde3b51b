"""Whole vectors on several light cones. Each word of an observable needs only its own, which is what serves a mean."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from dnpo_cli import prices
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.gates.light_cone import ConeStart, LightCone
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime, all_asked
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.quantity import Quantity, functional
from dnpo_cli.proof.quantities.schroedinger import evolve_states
from dnpo_cli.proof.vector.cluster import mixed_site_count
from dnpo_cli.proof.vector.gates import ApplyGate, GateSteps
from dnpo_cli.proof.vector.plain.space import Space
from dnpo_cli.proof.vector.starts import product_start
from dnpo_cli.proof.vector.state import VectorSetting

MAX_INDICES = 32
OPERATIONS_PER_AMPLITUDE = 4
"""For one gate or one word."""


class ConeCost(NamedTuple):
    gates: float
    readings: float
    """Both in the operations of `Allowance.spend`."""
    memory: float


def index_count(quench: Quench, qubits: Sequence[int]) -> int:
    return len(qubits) + mixed_site_count(quench, ((qubit,) for qubit in qubits))


def terms_of(quantity: Quantity) -> list[Quantity]:
    if isinstance(quantity, Polynomial):
        return [Polynomial(quantity.algebra, {word: value}) for word, value in quantity.terms.items()]
    return [quantity]


class ConeVectors:
    """Each term of a quantity is read in the first cone that covers it."""

    def __init__(self, quench: Quench, cones: Sequence[LightCone], passes: int, asked: Asked) -> None:
        self._quench, self._passes, self._asked = quench, passes, asked
        with_qubit: dict[int, list[LightCone]] = {}
        for cone in cones:
            for qubit in cone.tip.inside:
                with_qubit.setdefault(qubit, []).append(cone)
        self._shares: dict[LightCone, dict[Any, Any]] = {}
        """By cone and quantity, the part of it that is read there."""
        for quantity in all_asked(asked):
            terms: dict[LightCone, list[Any]] = {}
            for term in terms_of(quantity):
                tip = ConeStart.of([term])
                covering = [cone for cone in with_qubit.get(min(tip.inside, default=-1), ()) if cone.tip.covers(tip)]
                require(bool(covering), "the observable reaches outside its light cones")
                terms.setdefault(covering[0], []).append(term)
            for cone, in_cone in terms.items():
                share = Polynomial.total(quench.algebra, in_cone) if isinstance(quantity, Polynomial) else quantity
                self._shares.setdefault(cone, {})[quantity] = share

    def _asked_in(self, cone: LightCone) -> dict[Fraction, list[Any]]:
        shares = self._shares[cone]
        by_time = {
            passes: [quantity for quantity in quantities if quantity in shares]
            for passes, quantities in self._asked.items()
        }
        return {passes: shared for passes, shared in by_time.items() if shared}

    def cost(self) -> ConeCost:
        """Raise a `ProofError` if a cone is too wide."""
        costs = []
        for cone, shares in self._shares.items():
            count = index_count(self._quench, cone.qubits(self._passes, shares.values()))
            require(count <= MAX_INDICES, "its light cone is too wide")
            asked = {
                passes: [shares[quantity] for quantity in at_time] for passes, at_time in self._asked_in(cone).items()
            }
            costs.append(_cost(count, cone.pair_count(self._passes) + count, asked))
        gates, readings, memories = zip(ConeCost(0, 0, 0), *costs, strict=True)
        return ConeCost(sum(gates), sum(readings), max(memories))

    def intervals(self, apply: ApplyGate, each: Map = map) -> BoundsByTime:
        """Yield those of each time, once the last cone has reached it."""
        rows = [(passes, quantity) for passes, at_time in self._asked.items() for quantity in at_time]
        totals = dict.fromkeys(rows, (Fraction(0), Fraction(0)))
        waiting = sorted(self._asked, reverse=True)
        for number, (cone, shares) in enumerate(self._shares.items(), start=1):
            qubits, wholes = cone.qubits(self._passes, shares.values()), self._asked_in(cone)
            asked = {passes: [shares[quantity] for quantity in at_time] for passes, at_time in wholes.items()}
            space = Space(self._quench.algebra, [(qubit,) for qubit in qubits])
            steps = GateSteps(qubits, cone.blocks(self._passes), apply)
            setting = VectorSetting(space, steps, partial(product_start, self._quench, space, 0), each=each)
            for passes, intervals in evolve_states(setting.initial_state, asked, cone.boundary(self._passes)):
                for whole, (lower, upper) in dict(zip(wholes[passes], intervals, strict=True)).items():
                    totals[passes, whole] = totals[passes, whole][0] + lower, totals[passes, whole][1] + upper
                while number == len(self._shares) and waiting and waiting[-1] <= passes:
                    done = waiting.pop()
                    yield done, [totals[done, quantity] for quantity in self._asked[done]]
        for passes in reversed(waiting):
            yield passes, [totals[passes, quantity] for quantity in self._asked[passes]]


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
