"""Takes a flow through its steps on the words that a recipe lists."""

from collections.abc import Iterable, Sequence

import numpy as np

from dnpo_cli.checker.replay import Allowance
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.pauli.constant import ConstantFlow
from dnpo_cli.proof.pauli.flow import WordFlow

ORDERS_PER_STEP = 15
OPERATIONS_PER_WORD = 30
"""For one order. It is a low guess, as a word has an edge for each term on its sites."""


def pay_for_words(counts: Sequence[int], orders: float, allowance: Allowance) -> None:
    require(list(counts) == sorted(counts), "the active words do not grow")
    allowance.spend(OPERATIONS_PER_WORD * orders * (sum(counts) + 1e3 * len(counts)), 0)


def activate_first(flow: WordFlow | ConstantFlow, count: int) -> None:
    if count > len(flow.graph.active):
        flow.activate(np.arange(len(flow.graph.active), count))
        require(not flow.graph.is_full, "its recipe is too large")


def follow(flow: WordFlow, steps: Iterable[Stretch], counts: Sequence[int], tail: float, backwards: bool) -> None:
    for step, count in zip(steps, counts, strict=True):
        activate_first(flow, count)
        flow.accept(flow.attempt(step, tail, backwards))
