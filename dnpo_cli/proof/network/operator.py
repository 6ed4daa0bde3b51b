"""An observable as one network for each of its words. Only the rounding of their contraction is lost."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from dnpo_cli.algebra.polynomial import Polynomial, Word, over_one_norm
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.gates.light_cone import passes_at
from dnpo_cli.proof.network.circuit import GateNetwork
from dnpo_cli.proof.network.contraction import Order, TensorNetwork
from dnpo_cli.proof.network.layers import Network
from dnpo_cli.proof.pauli.layers import Layers
from dnpo_cli.proof.quantities.expectation import Expectation
from dnpo_cli.proof.quantities.functional import Product

NetworkOfWord = Callable[[Word, Fraction], TensorNetwork]
"""At a time."""


def networks_of(quench: Quench) -> NetworkOfWord:
    if quench.is_circuit:
        return lambda word, tau: GateNetwork(quench, word, passes_at(quench, tau))
    return partial(Network, quench, Layers(quench))


@dataclass(frozen=True)
class NetworkOperator:
    operator: Polynomial
    ordered_network: Callable[[Word, Fraction], tuple[TensorNetwork, Order]]
    room: float = 1
    """Errors are stated so many times too large."""
    deadline: float = math.inf
    tau: Fraction = Fraction(0)

    def through(self, times: Sequence[Fraction]) -> Iterator[NetworkOperator]:
        return (replace(self, tau=tau) for tau in times)

    def trace(self, product: Product, later: Sequence[NetworkOperator]) -> Interval:
        require(isinstance(product, Expectation), f"it does not cover {product.name}")
        total = radius = Fraction(0)
        for word, coefficient in sorted(over_one_norm(self.operator).terms.items()):
            network, order = self.ordered_network(word, self.tau)
            value, error = network.contracted(order, self.deadline)
            require(math.isfinite(error), "its rounding has no bound")
            total += Fraction(coefficient.real) * Fraction(value)
            radius += abs(Fraction(coefficient.real)) * Fraction(self.room * error)
        return total - radius, total + radius
