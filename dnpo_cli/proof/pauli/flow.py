"""Any schedule as steps of a sum of Pauli words, by the series of `time.taylor` on the active words.

Errors count in the one-norm of the coefficients, which bounds the operator norm, in which the true evolution is a
contraction. Without jumps they may count in the 2-norm instead: that is the Frobenius norm of the operator over the
identity's, which a Hamiltonian keeps. A tail is always paid for in operator norm, which is no smaller.
"""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from dnpo_cli.compiled import kernel
from dnpo_cli.model.schedule import Schedule, Stretch
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.pauli.bits import letter_counts
from dnpo_cli.proof.pauli.word_graph import WordGraph
from dnpo_cli.proof.time.taylor import Action, Advance, Strength, advance

LEAST_BOUND = 1e-200
"""Added to the bound on each part, its share of the rounding covers the entries that underflow."""


@kernel
def add_images(graph: tuple[np.ndarray, ...], drives: np.ndarray, vectors: np.ndarray, work: np.ndarray) -> None:
    """`vectors` has the shape (active words, drives), and `drives` has that of each term, or -1 in other segments."""
    starts, targets, kinds, factors = graph
    for column in range(len(vectors)):
        for edge in range(starts[column], starts[column + 1]):
            drive = drives[kinds[edge] >> 4]
            if drive >= 0:
                work[targets[edge]] += vectors[column, drive] * factors[kinds[edge]]


@kernel
def add_magnitudes(
    graph: tuple[np.ndarray, ...], parts: np.ndarray, first: int, columns: np.ndarray, rows: np.ndarray
) -> None:
    """Add those of the columns from `first` on to their sums by part, and unless it is empty to those of the rows."""
    starts, targets, kinds, factors = graph
    for column in range(len(columns)):
        for edge in range(starts[first + column], starts[first + column + 1]):
            columns[column, parts[kinds[edge] >> 4]] += abs(factors[kinds[edge]])
            if len(rows):
                rows[targets[edge], parts[kinds[edge] >> 4]] += abs(factors[kinds[edge]])


def one_norm(vector: np.ndarray) -> float:
    return SAFETY * float(np.abs(vector).sum())


class StepAttempt(NamedTuple):
    step: Advance
    dropped: float
    """The norm of the words that were not active at the start."""
    leak: np.ndarray
    """By word, for choosing which to activate."""


class WordFlow:
    def __init__(
        self, graph: WordGraph, schedule: Schedule, first_segment: int, rows: np.ndarray, values: np.ndarray, order: int
    ) -> None:
        """The terms of the graph are the drives from the first segment on. `order` is that of the norm."""
        self.graph, self._schedule, self._first_segment, self.order = graph, schedule, first_segment, order
        self._start, self.vector = (rows, values), values[:0]
        self._size = one_norm if order == 1 else frobenius
        parts = graph.terms.drains.shape[1]
        self._drains, self._row_sums, self._column_bounds = np.zeros((0, parts)), np.zeros((0, parts)), np.zeros(parts)
        self.counts: list[int] = []
        """For each step, how many words were active."""
        self.truncation = self.inexact = 0.0

    @property
    def rows(self) -> np.ndarray:
        return self.graph.active_rows[: len(self.vector)]

    @property
    def _matrix(self) -> tuple[np.ndarray, ...]:
        return self.graph.starts, self.graph.targets, self.graph.kinds, self.graph.terms.arrays.factors.ravel()

    def activate(self, words: np.ndarray) -> None:
        graph, first = self.graph, len(self.graph.active)
        graph.activate(words)
        sums = np.zeros((len(graph.active) - first, len(self._column_bounds)))
        if graph.terms.drains.any():
            drains = letter_counts(graph.rows[graph.active[first:]]).T @ graph.terms.drains
            self._drains = np.concatenate([self._drains, drains])
            sums += drains if self.order == 1 else 0
        if self.order == 2:
            self._row_sums = np.pad(self._row_sums, ((0, graph.count - len(self._row_sums)), (0, 0)))
        add_magnitudes(self._matrix, np.array(graph.terms.parts, int), first, sums, self._row_sums)
        self._column_bounds = np.maximum(self._column_bounds, sums.max(axis=0, initial=0))

    def _bounds(self) -> np.ndarray:
        """Bound the norm of each part's matrix of magnitudes: in the 2-norm by Schur's test."""
        if self.order == 1:
            return self._column_bounds
        schur = np.sqrt(self._column_bounds) * np.sqrt(self._row_sums.max(axis=0, initial=0))
        return schur + np.linalg.norm(self._drains, axis=0)

    def _action(self, segment: int, leak: np.ndarray) -> Action:
        """An entry passes the rounding of its factor, a product and an addition for each edge into its word."""
        graph, orders, segments = self.graph, count(1), self._schedule.segments
        first = sum(len(earlier.drives) for earlier in segments[self._first_segment : segment])
        parts = range(first, first + len(segments[segment].drives))
        drives = np.array([part - first if part in parts else -1 for part in graph.terms.parts], int)

        def apply(vectors: list[np.ndarray]) -> tuple[np.ndarray, float]:
            by_word, work = np.column_stack(vectors), np.zeros(graph.count, vectors[0].dtype)
            add_images(self._matrix, drives, by_word, work)
            image = work[graph.active]
            work[graph.active] = 0
            leak[:] += (sizes := np.abs(work)) / next(orders)
            drained = float(np.vdot(np.abs(by_word), self._drains[:, parts])) if len(self._drains) else 0.0
            return image, drained + (float(sizes.sum()) if self.order == 1 else frobenius(sizes))

        bounds = zip(segments[segment].drives, (SAFETY * self._bounds()[parts] + LEAST_BOUND).tolist(), strict=True)
        strengths = [Strength(waveform, 1 / graph.terms.time_unit, bound) for (waveform, _), bound in bounds]
        return Action(strengths, apply, ROUNDOFF * (graph.most_arrivals + 3), self._size)

    def attempt(self, step: Stretch, tail: float, backwards: bool) -> StepAttempt:
        """Backwards is the Heisenberg picture. Forwards, an operator goes like a state."""
        start, dropped = np.pad(self.vector, (0, len(self.graph.active) - len(self.vector))), 0.0
        if not self.counts:
            start, left_out = self.graph.placed(*self._start)
            dropped = self._size(left_out)
        action = self._action(step.segment, leak := np.zeros(self.graph.count))
        advanced = advance(action if backwards else action.negated(), step, start, tail, backwards)
        require(advanced.inexact < math.inf, "the series is too inaccurate")
        return StepAttempt(advanced, dropped, leak)

    def accept(self, attempt: StepAttempt) -> None:
        self.vector, self.inexact = attempt.step.vector, self.inexact + attempt.step.inexact
        self.truncation += attempt.step.leaked + attempt.dropped
        self.counts.append(len(self.vector))
