"""Activates the words through which most leaks out. Any choice is sound, as what leaks is paid for.

A long list of words is not written to a proof: the checker grows its own by this rule. Stored proofs rely on it, so a
change that chose other words would make them fail.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from dnpo_cli import clock
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.proof.pauli.constant import ConstantFlow, StepSeries
from dnpo_cli.proof.pauli.flow import WordFlow
from dnpo_cli.proof.pauli.word_graph import WordGraph

REDO_ABOVE = {1: 0.4, 2: 0.7}
"""By the order of the norm: a step is taken again if the words about to be activated carry this share of its leak."""
WORDS_BETWEEN_CHECKS = 100_000
MAX_ORDER = 60
SERIES_TO_LEAK = 0.03
"""The Taylor series of a constant generator stops once its remainder is this fraction of the leak."""


class Grower:
    def __init__(self, threshold: float, most_words: int | None = None, deadline: float = math.inf) -> None:
        """A word becomes active once it leaks more than the threshold in a step."""
        self._threshold, self._most_words, self._deadline = threshold, most_words, deadline

    def _leaking(self, graph: WordGraph, leak: np.ndarray, order: int) -> tuple[np.ndarray, bool]:
        """Return the words to activate, and whether the step is good enough without them."""
        room = 0 if graph.is_full else len(leak) if self._most_words is None else self._most_words - len(graph.active)
        words = np.flatnonzero(leak > self._threshold) if room > 0 else np.zeros(0, int)
        is_good = np.linalg.norm(leak[words], order) <= REDO_ABOVE[order] * np.linalg.norm(leak, order)
        return words[:room], bool(is_good) or not len(words)

    def _activate(self, flow: ConstantFlow | WordFlow, words: np.ndarray) -> None:
        for first in range(0, len(words), WORDS_BETWEEN_CHECKS):
            clock.check(self._deadline)
            flow.activate(words[first : first + WORDS_BETWEEN_CHECKS])

    def constant_steps(self, flow: ConstantFlow) -> Iterator[StepSeries]:
        """Take a step for each series that is asked for. The words that it leaks into become active before the next."""
        while True:
            clock.check(self._deadline)
            series, leak = flow.attempt(MAX_ORDER, self._threshold / 4, SERIES_TO_LEAK)
            words, is_good = self._leaking(flow.graph, leak, 1)
            if is_good:
                flow.accept(series)
                yield series
            self._activate(flow, words)

    def through(self, flow: WordFlow, steps: Iterable[Stretch], tail: float, backwards: bool) -> None:
        for step in steps:
            is_good = False
            while not is_good:
                clock.check(self._deadline)
                attempt = flow.attempt(step, tail, backwards)
                words, is_good = self._leaking(flow.graph, attempt.leak, flow.order)
                self._activate(flow, words)
            flow.accept(attempt)
