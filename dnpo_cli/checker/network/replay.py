"""Contracts the network of each word of an observable again. `proof.network` has the argument."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.network.arguments import ContractionArgument, networks_of


class ContractionReplay(ContractionArgument, Replay):
    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        ((observable, tau),) = questions
        require(isinstance(quench.state, ProductState) and not quench.algebra.ladder, "it needs a product of spins 1/2")
        require(len(self.orders) == len(observable.terms), "it does not have one order for each word")
        network_of, products, total, radius = networks_of(quench), 0.0, Fraction(0), Fraction(0)
        for word, order in zip(sorted(observable.terms), self.orders, strict=True):
            network, coefficient = network_of(word, tau), Fraction(observable.terms[word].real)
            cost = network.cost(order)
            products += cost.products
            allowance.spend(products / 3, 8 * cost.entries)
            ((value, error),) = filter(None, network.contracted(order))
            total, radius = total + coefficient * Fraction(value), radius + abs(coefficient) * Fraction(error)
        return [(total - radius, total + radius)]
