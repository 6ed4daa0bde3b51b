"""Takes a flow through its steps on the words that a recipe lists, or that its rule chooses."""

from collections.abc import Iterable, Sequence

import numpy as np

from dnpo_cli.checker.replay import Allowance
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.pauli.arguments import ActiveWords, FlowRecord, Growth
from dnpo_cli.proof.pauli.constant import ConstantFlow
from dnpo_cli.proof.pauli.flow import WordFlow
from dnpo_cli.proof.pauli.growth import Grower

ORDERS_PER_STEP = 15
OPERATIONS_PER_WORD = 30
"""For one order. It is a low guess, as a word has an edge for each term on its sites."""


def pay_for_words(counts: Sequence[int], orders: float, allowance: Allowance) -> None:
    require(list(counts) == sorted(counts), "the active words do not grow")
    allowance.spend(OPERATIONS_PER_WORD * orders * (sum(counts) + 1e3 * len(counts)), 0)


def check_room(flow: WordFlow | ConstantFlow) -> None:
    require(not flow.graph.is_full, "its recipe is too large")


def activate_first(flow: WordFlow | ConstantFlow, count: int) -> None:
    if count > len(flow.graph.active):
        flow.activate(np.arange(len(flow.graph.active), count))
        check_room(flow)


def grower_for(growth: Growth, flow: WordFlow | ConstantFlow, counts: Sequence[int]) -> Grower:
    """It activates the words that the graph starts with. The work was paid for by the counts."""
    require(growth.most_words <= 2 * counts[-1] + 100, "it may grow far beyond its counts")
    activate_first(flow, flow.graph.count)
    return Grower(growth.threshold, growth.most_words)


def follow(
    flow: WordFlow, steps: Iterable[Stretch], record: FlowRecord | ActiveWords, tail: float, backwards: bool
) -> None:
    if isinstance(record.words, Growth):
        grower_for(record.words, flow, record.counts).through(flow, steps, tail, backwards)
        check_room(flow)
        return
    for step, count in zip(steps, record.counts, strict=True):
        activate_first(flow, count)
        flow.accept(flow.attempt(step, tail, backwards))
