"""Contracts the network of each word of an observable again. `circuits.pauli_networks` has the argument."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Literal

from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import Allowance, Argument, Question
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.circuits.contraction import TensorNetwork
from dnpo_cli.proof.circuits.pauli_layers import Layers
from dnpo_cli.proof.circuits.pauli_networks import Network

NetworkOfWord = Callable[[Word, Fraction], TensorNetwork]
"""At a time."""


class Contraction(Argument):
    orders: list[list[tuple[int, int]]]
    """For each word of the observable, in sorted order."""

    @staticmethod
    def networks(quench: Quench) -> NetworkOfWord:
        raise NotImplementedError

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        ((observable, tau),) = questions
        require(isinstance(quench.state, ProductState) and not quench.algebra.ladder, "it needs a product of spins 1/2")
        require(len(self.orders) == len(observable.terms), "it does not have one order for each word")
        network_of, products, total, radius = self.networks(quench), 0.0, Fraction(0), Fraction(0)
        for word, order in zip(sorted(observable.terms), self.orders, strict=True):
            network, coefficient = network_of(word, tau), Fraction(observable.terms[word].real)
            cost = network.cost(order)
            products += cost.products
            allowance.spend(products / 3, 8 * cost.entries)
            ((value, error),) = filter(None, network.contracted(order))
            total, radius = total + coefficient * Fraction(value), radius + abs(coefficient) * Fraction(error)
        return [(total - radius, total + radius)]


class ContractionArgument(Contraction):
    method: Literal["contraction"] = "contraction"

    @staticmethod
    def networks(quench: Quench) -> NetworkOfWord:
        return partial(Network, quench, Layers(quench))
