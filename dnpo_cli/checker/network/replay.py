"""Contracts the network of each word of an observable again. `proof.network` has the argument."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from dnpo_cli import prices
from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.checker.replay import Allowance, Question, Replay, answers_to
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.network.arguments import ContractionArgument
from dnpo_cli.proof.network.contraction import ENTRIES_PER_PRODUCT, Order, TensorNetwork
from dnpo_cli.proof.network.operator import NetworkOperator, networks_of
from dnpo_cli.proof.quantities.heisenberg import evolve_operators


class ContractionReplay(ContractionArgument, Replay):
    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        ((observable, _),) = questions
        require(isinstance(quench.state, ProductState) and not quench.algebra.ladder, "it needs a product of spins 1/2")
        require(len(self.orders) == len(observable.terms), "it does not have one order for each word")
        network_of, products = networks_of(quench), 0.0
        orders = dict(zip(sorted(observable.terms), self.orders, strict=True))

        def paid_network(word: Word, tau: Fraction) -> tuple[TensorNetwork, Order]:
            nonlocal products
            network = network_of(word, tau)
            cost = network.cost(orders[word])
            products += cost.products
            allowance.spend(ENTRIES_PER_PRODUCT * products, prices.REAL_BYTES * cost.entries)
            return network, orders[word]

        start = partial(NetworkOperator, ordered_network=paid_network)
        return answers_to(questions, partial(evolve_operators, start), "looked_at")
