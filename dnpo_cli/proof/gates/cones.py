"""Whole states on several light cones. Each word of an observable needs only its own, which is what serves a mean."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from pydantic import Field

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import Argument
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.gates.light_cone import ConeStart, ConeStartRecord, LightCone
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime, all_asked
from dnpo_cli.proof.quantities.quantity import Quantity


class ConesArgument(Argument):
    tips: list[ConeStartRecord] = Field(max_length=100_000)
    passes: int = Field(ge=0)


class ConeCost(NamedTuple):
    gates: float
    readings: float
    """Both in the operations of `Allowance.spend`."""
    memory: float


def terms_of(quantity: Quantity) -> list[Quantity]:
    if isinstance(quantity, Polynomial):
        return [Polynomial(quantity.algebra, {word: value}) for word, value in quantity.terms.items()]
    return [quantity]


class ConeStates:
    """Each term of a quantity is read in the first cone that covers it. A subclass holds the state."""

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
            asked = {
                passes: [shares[quantity] for quantity in at_time] for passes, at_time in self._asked_in(cone).items()
            }
            costs.append(self._cost_in(cone, cone.qubits(self._passes, shares.values()), asked))
        gates, readings, memories = zip(ConeCost(0, 0, 0), *costs, strict=True)
        return ConeCost(sum(gates), sum(readings), max(memories))

    def _cost_in(self, cone: LightCone, qubits: list[int], asked: Asked) -> ConeCost:
        raise NotImplementedError

    def _evolved(self, cone: LightCone, qubits: list[int], asked: Asked) -> BoundsByTime:
        raise NotImplementedError

    def intervals(self) -> BoundsByTime:
        """Yield those of each time, once the last cone has reached it."""
        rows = [(passes, quantity) for passes, at_time in self._asked.items() for quantity in at_time]
        totals = dict.fromkeys(rows, (Fraction(0), Fraction(0)))
        waiting = sorted(self._asked, reverse=True)
        for number, (cone, shares) in enumerate(self._shares.items(), start=1):
            qubits, wholes = cone.qubits(self._passes, shares.values()), self._asked_in(cone)
            asked = {passes: [shares[quantity] for quantity in at_time] for passes, at_time in wholes.items()}
            for passes, intervals in self._evolved(cone, qubits, asked):
                for whole, (lower, upper) in dict(zip(wholes[passes], intervals, strict=True)).items():
                    totals[passes, whole] = totals[passes, whole][0] + lower, totals[passes, whole][1] + upper
                while number == len(self._shares) and waiting and waiting[-1] <= passes:
                    done = waiting.pop()
                    yield done, [totals[done, quantity] for quantity in self._asked[done]]
        for passes in reversed(waiting):
            yield passes, [totals[passes, quantity] for quantity in self._asked[passes]]
