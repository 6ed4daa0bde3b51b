"""Operator propagation in continuous time, on a set of Pauli words that grows where most leaks out.

On each step the observable is a polynomial W(s) = sum_k c_k s^k, s in [0, 1], on the active words. Whatever W is, the
true evolution is a contraction, so the error grows by at most the integral of |W' - h L W|, in the one-norm of the
coefficients. That one quantity covers the leak, the cut-off Taylor series and rounding. It holds at every s, so one
evolution serves every time. The tail of a coupling is not in L as computed, so all that it can add to L W is lost too.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.exact import float_above, rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.compiled import kernel
from dnpo_cli.engines.bounds import Enclosure
from dnpo_cli.engines.pauli.bits import SiteBits, letter_counts, word_expectations
from dnpo_cli.engines.pauli.terms import PauliTerms
from dnpo_cli.engines.pauli.word_graph import WordGraph
from dnpo_cli.model.distances import most_within
from dnpo_cli.model.lattice import Grid
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import Array
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, UNDERFLOW
from dnpo_cli.proof.pauli.arguments import PropagationArgument

FEWEST_STEPS = 6
STEPS_PER_PERIOD = 1.5
"""Steps for each unit of tau times the fastest rate on a site."""
MAX_STEPS = 100_000
MAX_ORDER = 60
USELESS_ERROR = 1e200
SERIES_TO_LEAK = 0.03
"""The Taylor series stops once its remainder is this fraction of the leak."""
REDO_ABOVE = 0.4
"""A step is taken again if the words about to be activated carry this share of its leak."""
WORDS_BETWEEN_CHECKS = 100_000
LONGEST_REACH, REACH_GROWTH, TAIL_PER_THRESHOLD = 300, 1.25, 4


class Series(NamedTuple):
    """What is kept of the polynomial of one step."""

    end: np.ndarray
    """W(1)."""
    values: np.ndarray
    """By order, the expectation of c_k in the initial state."""
    lost: np.ndarray
    """By order, the one-norm of the part of h L c_k that is not in (k + 1) c_(k+1), over k + 1."""
    sizes: float
    """The sum of the one-norms of the c_k."""
    flow: float
    """That of |h L| |c_k|."""
    visible: float
    """That of the terms of `values`."""


@kernel
def taylor_step(
    start: np.ndarray,
    graph: tuple[np.ndarray, ...],
    expectations: np.ndarray,
    drains: np.ndarray,
    length: float,
    floor: float,
    leak: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float, float]:
    """Return the fields of `Series`, and fill in `leak` by word. `drains` has the tail's part of L, or is empty."""
    starts, targets, kinds, factors, places = graph
    end, term, work = start.copy(), start.copy(), np.zeros(len(leak))
    values, lost = np.zeros(MAX_ORDER + 1), np.zeros(MAX_ORDER + 1)
    order, size, sizes, flow, visible = 0, np.abs(start).sum(), 0.0, 0.0, 0.0
    while True:
        sizes += size
        value, dropped, drained = 0.0, 0.0, 0.0
        for column in range(len(term)):
            if term[column] != 0:
                part = term[column] * expectations[column]
                total = value + part  # what this addition drops is recovered exactly, after Neumaier
                dropped += (value - total) + part if abs(value) >= abs(part) else (part - total) + value
                value, visible = total, visible + abs(part)
                weight = length * term[column]
                drained += abs(weight) * drains[column] if len(drains) else 0.0
                for edge in range(starts[column], starts[column + 1]):
                    part = weight * factors[kinds[edge]]
                    work[targets[edge]] += part
                    flow += abs(part)
        size, leaked = 0.0, drained / (order + 1)
        for word in range(len(work)):
            image, work[word] = work[word] / (order + 1), 0.0
            if places[word] >= 0:
                term[places[word]] = image
                size += abs(image)
            else:
                leak[word] += abs(image)
                leaked += abs(image)
        values[order], lost[order] = value + dropped, leaked
        if not size > max(floor, SERIES_TO_LEAK * lost.sum()) or order == MAX_ORDER:
            lost[order] += size
            return end, values[: order + 1], lost[: order + 1], sizes, flow, visible
        end += term
        order += 1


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


class Propagation:
    """One run up to `horizon`. A word becomes active once it leaks more than `threshold` in a step.

    For a set of initial states, the enclosures have no values, and only their errors say anything.
    """

    def __init__(
        self, quench: Quench, observable: Polynomial, horizon: Fraction, threshold: float, memory: float
    ) -> None:
        self._state, self._threshold = quench.state, threshold
        self._reach = reach_for(quench, horizon, threshold)
        generator, self._algebra = quench.with_reach(self._reach).fixed_generator, quench.algebra
        tail = generator.tail(quench.algebra)
        self._letter_drains = [float_above(tail.leaks[k] * horizon) for k in (1, 2, 3) if tail]
        self._drains = np.zeros(0)
        self._bits = SiteBits()
        self._terms = terms = PauliTerms([generator], horizon, self._bits)
        terms.cover(sites_of(observable.terms))
        terms.cover(list(self._bits.sites))
        self.graph = WordGraph(terms, self._bits.encode(observable.terms), memory)
        self._bloch: list[list[float]] = []
        self._expectations = np.zeros(0)
        self._activate(np.arange(self.graph.count))
        self._steps = max(FEWEST_STEPS, math.ceil(min(STEPS_PER_PERIOD * terms.fastest_rate(), MAX_STEPS + 1)))
        self._length = horizon / self._steps
        self._coefficients = np.array([float(value.real) for value in observable.terms.values()])
        self._record: list[tuple[int, int]] = []
        self._truncation, self._rounding = 0.0, ROUNDOFF * float(np.abs(self._coefficients).sum())
        self._argument: PropagationArgument | None = None
        self.can_improve = self._steps <= MAX_STEPS and not self.graph.is_full
        """False once something other than the threshold limits the width."""

    def enclosures(self, times: Sequence[Fraction], deadline: float = math.inf) -> Iterator[Enclosure]:
        """Yield one for each of the sorted times, as far as the deadline and the size of the numbers allow."""
        graph, waiting = self.graph, list(times[::-1]) if self.can_improve else []
        while waiting and clock.now() < deadline:
            start = np.pad(self._coefficients, (0, len(graph.active) - len(self._coefficients)))
            leak = np.zeros(graph.count)
            matrix = (graph.starts, graph.targets, graph.kinds, self._terms.arrays.factors.ravel(), graph.places)
            by_word = (self._expectations, self._drains)
            series = Series(*taylor_step(start, matrix, *by_word, 1 / self._steps, self._threshold / 4, leak))
            if not series.lost.sum() + series.flow + series.sizes < USELESS_ERROR:
                self.can_improve = False
                return
            chosen = np.zeros(0, int) if graph.is_full else np.flatnonzero(leak > self._threshold)
            if leak[chosen].sum() <= REDO_ABOVE * leak.sum():
                self._accept(series)
                while waiting and (position := waiting[-1] / self._length - len(self._record) + 1) <= 1:
                    waiting.pop()
                    yield self._enclosure(series, float(position))
                self._truncation += float(series.lost.sum())
            for first in range(0, len(chosen) if waiting else 0, WORDS_BETWEEN_CHECKS):
                if clock.now() < deadline:
                    self._activate(chosen[first : first + WORDS_BETWEEN_CHECKS])

    def _activate(self, words: np.ndarray) -> None:
        graph, algebra = self.graph, self._algebra
        graph.activate(words)
        for site in self._bits.sites[len(self._bloch) :]:
            density = self._state.density(site) if isinstance(self._state, ProductState) else {}
            self._bloch.append([float(algebra.expectation(density, k).real) for k in (0, 1, 3, 2)])
        rows = graph.rows[graph.active[len(self._expectations) :]]
        self._expectations = np.concatenate([self._expectations, word_expectations(rows, np.array(self._bloch))])
        if self._letter_drains:
            self._drains = np.concatenate([self._drains, self._letter_drains @ letter_counts(rows)])

    def _accept(self, series: Series) -> None:
        """An entry of h L c_k passes 5 roundings (of L, of h, two products and a division) and one addition for each
        edge into its word. Each addition that makes W(1) errs by at most u times all that is added. An operation that
        underflows loses 2^-1074, which one factor or one coefficient may then multiply.
        """
        orders = len(series.values)
        self._coefficients, self._argument = series.end, None
        self._record.append((len(series.end), orders - 1))
        self._rounding += ROUNDOFF * ((self.graph.most_edges_into_a_word() + 8) * series.flow + orders * series.sizes)
        self._rounding += UNDERFLOW * (1 + self._terms.largest_factor()) * (1 + series.sizes)

    def _enclosure(self, series: Series, position: float) -> Enclosure:
        """A word's expectation takes two roundings a site, its product with c_k one, and the compensated sum three.
        The power of s takes two for each order, its product one, and the last sum one for each order.
        """
        powers = np.cumprod([1.0, *[position] * len(series.values)])
        truncation = self._truncation + float(series.lost @ powers[1:])
        measuring = ROUNDOFF * (2 * len(self._bits.sites) + 3 * len(series.values) + 8) * series.visible
        self.can_improve = not self.graph.is_full and truncation > self._rounding
        return Enclosure(float(series.values @ powers[:-1]), truncation + self._rounding + measuring)

    @property
    def word_count(self) -> int:
        return len(self.graph.active)

    @property
    def is_full(self) -> bool:
        return self.graph.is_full

    def words(self) -> tuple[list[Site], np.ndarray, np.ndarray]:
        """Return the sites, the bit masks and the coefficients of the observable at the end of the last step."""
        return self._bits.sites, self.graph.rows[self.graph.active], self._coefficients

    def argument(self) -> PropagationArgument:
        """Return the recipe for the enclosure that was yielded last."""
        if self._argument is None:
            words = Array.of(self.graph.rows[self.graph.active])
            sites, step = list(self._bits.sites), rational_text(self._length)
            self._argument = PropagationArgument(
                sites=sites, words=words, steps=list(self._record), step=step, reach=self._reach
            )
        return self._argument
