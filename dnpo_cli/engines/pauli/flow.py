"""Takes a sum of Pauli words back through one segment, by the steps of `time.taylor`, on words that grow as needed."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dnpo_cli import clock
from dnpo_cli.compiled import kernel
from dnpo_cli.engines.pauli.bits import letter_counts
from dnpo_cli.engines.pauli.evolution import REDO_ABOVE, WORDS_BETWEEN_CHECKS
from dnpo_cli.engines.pauli.terms import PauliTerms
from dnpo_cli.engines.pauli.word_graph import WordGraph
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.pauli.rows import LEAST_BOUND, one_norm
from dnpo_cli.proof.time.taylor import Action, Strength, advance


@kernel
def add_images(graph: tuple[np.ndarray, ...], vectors: np.ndarray, work: np.ndarray) -> None:
    """`vectors` has shape (active words, parts)."""
    starts, targets, kinds, factors, parts = graph
    for column in range(len(vectors)):
        for edge in range(starts[column], starts[column + 1]):
            work[targets[edge]] += vectors[column, parts[kinds[edge] >> 4]] * factors[kinds[edge]]


@kernel
def column_sums(graph: tuple[np.ndarray, ...], first: int, sums: np.ndarray) -> None:
    """Add the magnitudes in the columns from `first` on to `sums`, which has shape (columns, parts)."""
    starts, _, kinds, factors, parts = graph
    for column in range(len(sums)):
        for edge in range(starts[first + column], starts[first + column + 1]):
            sums[column, parts[kinds[edge] >> 4]] += abs(factors[kinds[edge]])


class Flow:
    def __init__(
        self, terms: PauliTerms, strengths: Sequence[Strength], drains: np.ndarray, rows: np.ndarray, memory: float
    ) -> None:
        """`drains` has shape (3, parts): what the tail of each part takes for an X, a Y and a Z."""
        self.graph, self._strengths, self._letter_drains = WordGraph(terms, rows, memory), strengths, drains
        self._drains, self._bounds = np.zeros((0, len(strengths))), np.zeros(len(strengths))
        self.counts: list[int] = []
        """For each step, how many words were active."""
        self.leaked = self.inexact = self.dropped = 0.0
        self.light = rows[:0], np.zeros(0)
        """The words that were too light to start with, and their coefficients."""
        self._activate(np.arange(len(rows)))

    def _activate(self, words: np.ndarray) -> None:
        graph, first = self.graph, len(self.graph.active)
        graph.activate(words)
        factors, parts = graph.terms.arrays.factors.ravel(), np.array(graph.terms.parts, np.uint32)
        self._matrix = (graph.starts, graph.targets, graph.kinds, factors, parts)
        sums = np.zeros((len(graph.active) - first, len(self._strengths)))
        if self._letter_drains.any():
            sums += letter_counts(graph.rows[graph.active[first:]]).T @ self._letter_drains
            self._drains = np.concatenate([self._drains, sums])
        column_sums(self._matrix, first, sums)
        self._bounds = np.maximum(self._bounds, sums.max(axis=0, initial=0))

    def _action(self, leak: np.ndarray) -> Action:
        """An entry passes the rounding of its factor, a product and an addition for each edge into its word."""
        graph, orders = self.graph, iter(range(1, 10**6))

        def apply(vectors: list[np.ndarray]) -> tuple[np.ndarray, float]:
            by_word, work = np.column_stack(vectors), np.zeros(graph.count)
            add_images(self._matrix, by_word, work)
            image = work[graph.active]
            work[graph.active] = 0
            leak[:] += np.abs(work, out=work) / next(orders)
            drained = float(np.vdot(np.abs(by_word), self._drains)) if len(self._drains) else 0.0
            return image, float(work.sum()) + drained

        pairs = zip(self._strengths, self._bounds.tolist(), strict=True)
        strengths = [strength._replace(bound=SAFETY * bound + LEAST_BOUND) for strength, bound in pairs]
        return Action(strengths, apply, ROUNDOFF * (graph.most_edges_into_a_word() + 4), one_norm)

    def _padded(self, start: np.ndarray) -> np.ndarray:
        """A light word that is active in the first step keeps its coefficient, as it does in the checker."""
        graph, (rows, coefficients) = self.graph, self.light
        padded = np.pad(start, (0, len(graph.active) - len(start)))
        if not self.counts:
            added = graph.rows[graph.active[len(start) :]]
            both = (added, np.pad(rows, ((0, 0), (0, added.shape[1] - rows.shape[1]))))
            active, light = (own.view(f"V{own.itemsize * own.shape[1]}").ravel() for own in both)
            _, places, kept = np.intersect1d(active, light, assume_unique=True, return_indices=True)
            padded[len(start) + places] = coefficients[kept]
            self.dropped = float(np.abs(np.delete(coefficients, kept)).sum())
        return padded

    def step(
        self, step: Stretch, start: np.ndarray, threshold: float, tail: float, deadline: float
    ) -> np.ndarray | None:
        """Return the coefficients at the start of the step, or None at the deadline or if they overflow."""
        graph = self.graph
        while clock.now() < deadline:
            leak, padded = np.zeros(graph.count), self._padded(start)
            found = advance(self._action(leak), step, padded, tail, backwards=True)
            if found.inexact == math.inf:
                return None
            chosen = np.zeros(0, int) if graph.is_full else np.flatnonzero(leak > threshold)
            for first in range(0, len(chosen), WORDS_BETWEEN_CHECKS):
                if clock.now() < deadline:
                    self._activate(chosen[first : first + WORDS_BETWEEN_CHECKS])
            if leak[chosen].sum() <= REDO_ABOVE * leak.sum():
                self.counts.append(len(padded))
                self.leaked, self.inexact = self.leaked + found.leaked, self.inexact + found.inexact
                return found.vector
        return None
