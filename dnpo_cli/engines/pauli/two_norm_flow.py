"""Takes a sum of Pauli words through some steps, on words that grow where most leaks out."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.pauli.evolution import WORDS_BETWEEN_CHECKS
from dnpo_cli.engines.pauli.terms import PauliTerms
from dnpo_cli.engines.pauli.word_graph import WordGraph
from dnpo_cli.model.schedule import Schedule, Stretch
from dnpo_cli.model.tail import Tail
from dnpo_cli.proof.arithmetic.matrices import frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.pauli.inner_products import WordSum
from dnpo_cli.proof.pauli.rows import Matrix
from dnpo_cli.proof.pauli.word_steps import word_action
from dnpo_cli.proof.time.taylor import ROOM, Advance, advance

REDO_ABOVE = 0.7
"""A step is taken again if the words about to be activated carry this share of the 2-norm of its leak."""
LEAK_ROOM = 1.001
"""For the checker's replay, whose series are a little longer."""
GRAPH_SHARE = 0.3
"""Of the memory. The matrices of a step take the rest."""


class SquareFlow:
    def __init__(
        self, terms: PauliTerms, schedule: Schedule, tails: Sequence[Tail], operator: Polynomial, memory: float
    ) -> None:
        self._schedule, self._tails = schedule, tails
        self._graph = WordGraph(terms, terms.bits.encode(operator.terms), GRAPH_SHARE * memory)
        self._graph.activate(np.arange(len(operator.terms)))
        values = np.array([(value.real, value.imag) for value in operator.terms.values()], float)
        self._vector = values if values[:, 1].any() else values[:, :1].copy()
        self._error = 2 * ROUNDOFF * frobenius(values)
        self.counts: list[int] = []
        self.leaked = 0.0

    @property
    def is_full(self) -> bool:
        return self._graph.is_full

    def take(self, steps: Iterable[Stretch], is_late: bool, threshold: float, tail: float, deadline: float) -> None:
        """It may raise `TimeoutError` or `OverflowError`. A late flow goes back in time, in the Heisenberg picture."""
        graph = self._graph
        for step in steps:
            while True:
                clock.check(deadline)
                found, leak = self._attempt(step, is_late, tail)
                chosen = np.zeros(0, int) if graph.is_full else np.flatnonzero(leak > threshold)
                for first in range(0, len(chosen), WORDS_BETWEEN_CHECKS):
                    clock.check(deadline)
                    graph.activate(chosen[first : first + WORDS_BETWEEN_CHECKS])
                if np.linalg.norm(leak[chosen]) <= REDO_ABOVE * np.linalg.norm(leak):
                    break
            self._vector, self.leaked = found.vector, self.leaked + found.leaked
            self._error += LEAK_ROOM * found.leaked + ROOM * found.inexact
            self.counts.append(len(found.vector))

    def _attempt(self, step: Stretch, is_late: bool, tail: float) -> tuple[Advance, np.ndarray]:
        """Return it with what each word leaks."""
        graph, orders, terms = self._graph, iter(range(1, 10**6)), self._graph.terms
        if len(graph.active) < len(self._vector):
            raise MemoryError
        leak = np.zeros(graph.count)

        def on_leak(work: np.ndarray) -> None:
            order = next(orders)
            for column in work.T:
                leak[: len(work)] += np.abs(column) / order

        matrix = Matrix(
            graph.starts, graph.targets, graph.kinds, terms.arrays.factors.ravel(), np.repeat(terms.parts, 16)
        )
        action = word_action(
            self._schedule, step.segment, self._tails, matrix, graph.rows[graph.active], graph.active, on_leak
        )
        start = np.pad(self._vector, ((0, len(graph.active) - len(self._vector)), (0, 0)))
        found = advance(action if is_late else action.negated(), step, start, tail, is_late)
        if found.inexact == math.inf:
            raise OverflowError
        return found, leak

    def result(self) -> WordSum:
        """Its rows are as wide as the sites so far need."""
        rows = self._graph.terms.bits.widened(self._graph.rows[self._graph.active[: len(self._vector)]])
        return WordSum(rows, self._vector @ np.array([1, 1j])[: self._vector.shape[1]], self._error)
