"""Chooses the words to activate: those through which most leaks out."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np

from dnpo_cli import clock
from dnpo_cli.model.distances import most_within
from dnpo_cli.model.lattice import Grid
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.proof.pauli.flow import WordFlow
from dnpo_cli.proof.pauli.word_graph import WordGraph

REDO_ABOVE = {1: 0.4, 2: 0.7}
"""By the order of the norm: a step is taken again if the words about to be activated carry this share of its leak."""
WORDS_BETWEEN_CHECKS = 100_000
LONGEST_REACH = 300
REACH_GROWTH = 1.25
TAIL_PER_THRESHOLD = 4


def reach_for(quench: Quench, horizon: Fraction, threshold: float) -> int | None:
    """A pair too weak ever to activate a word costs as much in the tail, and no time there."""
    if not quench.has_pairs or not isinstance(quench.lattice, Grid):
        return None
    reach = 1
    while reach < LONGEST_REACH:
        leak = max(max(part.with_reach(reach).tail(quench.algebra).leaks.values()) for part in quench.schedule.parts)
        if leak * horizon <= TAIL_PER_THRESHOLD * threshold * most_within(quench.lattice, reach):
            break
        reach = math.ceil(REACH_GROWTH * reach)
    return reach


def leaking_words(graph: WordGraph, leak: np.ndarray, threshold: float, order: int = 1) -> tuple[np.ndarray, bool]:
    """Return the words to activate, and whether the step is good enough without them."""
    words = np.zeros(0, int) if graph.is_full else np.flatnonzero(leak > threshold)
    return words, bool(np.linalg.norm(leak[words], order) <= REDO_ABOVE[order] * np.linalg.norm(leak, order))


def activate_in_time(activate: Callable[[np.ndarray], None], words: np.ndarray, deadline: float) -> None:
    for first in range(0, len(words), WORDS_BETWEEN_CHECKS):
        clock.check(deadline)
        activate(words[first : first + WORDS_BETWEEN_CHECKS])


def grow_through(
    flow: WordFlow, steps: Iterable[Stretch], threshold: float, tail: float, backwards: bool, deadline: float
) -> None:
    """Take the steps on words that grow where most leaks out."""
    for step in steps:
        is_good = False
        while not is_good:
            clock.check(deadline)
            attempt = flow.attempt(step, tail, backwards)
            words, is_good = leaking_words(flow.graph, attempt.leak, threshold, flow.order)
            activate_in_time(flow.activate, words, deadline)
        flow.accept(attempt)
