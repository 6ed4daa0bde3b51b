"""Looks for a cheap order in which to contract a network."""

from __future__ import annotations

import random

from opt_einsum import RandomGreedy
from opt_einsum.paths import linear_to_ssa

from dnpo_cli import prices
from dnpo_cli.engines.network.annealing import annealed
from dnpo_cli.proof.network.contraction import ENTRIES_PER_PRODUCT, Cost, Order, TensorNetwork

REPEATS = 4
ANNEALED_FROM_PRODUCTS = 1e9
FIRST_MOVES = 10**5
MOST_MOVES = 5 * 10**6  # each takes some 0.1 microseconds


class Search:
    """It starts from the greedy order."""

    def __init__(self, network: TensorNetwork) -> None:
        self.network, self._optimizer = network, RandomGreedy(max_repeats=1)
        self.order: list[tuple[int, int]] = []
        self.cost = Cost(float("inf"), float("inf"))
        self._moves, self._calls = FIRST_MOVES, 0
        self.improve()
        self._optimizer.max_repeats = REPEATS

    def improve(self) -> None:
        """Each call tries further random orders, or anneals a dear one for longer than the last."""
        network, order = self.network, []
        if self.order and self.cost.products > ANNEALED_FROM_PRODUCTS:
            self._moves, self._calls = min(MOST_MOVES, 2 * self._moves), self._calls + 1
            order = annealed(network, self.order, self._moves // len(self.order), self._calls)
        elif len(network.tensors) > 1:
            callers_state = random.getstate()  # opt_einsum seeds the generator of the whole process
            try:
                path = self._optimizer([frozenset(wires) for _, wires in network.tensors], frozenset(), network.sizes)
            finally:
                random.setstate(callers_state)
            order = [(int(first), int(second)) for first, second in linear_to_ssa(path)]
        if (cost := network.cost(order)) < self.cost or not self.order:
            self.order, self.cost = order, cost

    @property
    def ordered_network(self) -> tuple[TensorNetwork, Order]:
        return self.network, self.order

    @property
    def seconds(self) -> float:
        return self.cost.products * ENTRIES_PER_PRODUCT * prices.ENTRY
