"""A constant generator as steps of a sum of Pauli words.

On each step the observable is a polynomial W(s) = sum_k c_k s^k, s in [0, 1], on the active words. Whatever W is, the
true evolution is a contraction, so the error grows by at most the integral of |W' - h L W|, in the one-norm of the
coefficients. That one quantity covers the leak, the cut-off Taylor series and rounding. It holds at every s, so one
evolution serves every time. The tail of a coupling is not in L as computed, so all that it can add to L W is lost too.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.compiled import kernel
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.pauli.bits import letter_counts, word_expectations
from dnpo_cli.proof.pauli.layers import bloch_table
from dnpo_cli.proof.pauli.word_graph import WordGraph

USELESS_ERROR = 1e200


class StepSeries(NamedTuple):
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
    most_order: int,
    floor: float,
    share_of_leak: float,
    leak: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float, float]:
    """Return the fields of `StepSeries`, and fill in `leak` by word. `drains` has the tail's part of L, or is empty.

    The series ends once its next order is at most the floor, or this share of the leak.
    """
    starts, targets, kinds, factors, places = graph
    end, term, work = start.copy(), start.copy(), np.zeros(len(leak))
    values, lost = np.zeros(most_order + 1), np.zeros(most_order + 1)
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
        if not size > max(floor, share_of_leak * lost.sum()) or order == most_order:
            lost[order] += size
            return end, values[: order + 1], lost[: order + 1], sizes, flow, visible
        end += term
        order += 1


class ConstantFlow:
    """Its terms are in units of `steps` steps. For a set of initial states, only its errors say anything."""

    def __init__(self, quench: Quench, graph: WordGraph, observable: Polynomial, steps: int) -> None:
        self._quench, self.graph, self._length = quench, graph, 1 / steps
        self._start = graph.terms.bits.encode(observable.terms), coefficients_of(observable)
        self.coefficients, self._expectations, self._drains = np.zeros((3, 0))
        self.truncation, self.rounding = 0.0, ROUNDOFF * float(np.abs(self._start[1]).sum())
        self.steps: list[tuple[int, int]] = []
        """For each, how many words were active, and the degree of its polynomial."""
        self._bloch, self._longest_word, self._last_loss = np.zeros((0, 4)), 0, 0.0

    def activate(self, words: np.ndarray) -> None:
        graph, first = self.graph, len(self.graph.active)
        graph.activate(words)
        rows, new_sites = graph.rows[graph.active[first:]], graph.terms.bits.sites[len(self._bloch) :]
        is_product = isinstance(self._quench.state, ProductState)
        bloch = bloch_table(self._quench, new_sites, ())[0] if is_product else np.zeros((len(new_sites), 4))
        self._bloch, letters = np.concatenate([self._bloch, bloch]), letter_counts(rows)
        self._expectations = np.concatenate([self._expectations, word_expectations(rows, self._bloch)])
        self._longest_word = max(self._longest_word, int(letters.sum(axis=0).max(initial=0)))
        if graph.terms.drains.any():
            self._drains = np.concatenate([self._drains, graph.terms.drains[:, 0] @ letters])

    def attempt(self, most_order: int, floor: float = -1, share_of_leak: float = -1) -> tuple[StepSeries, np.ndarray]:
        """Return the series of the next step, and what each word leaks."""
        graph, leak = self.graph, np.zeros(self.graph.count)
        start = np.pad(self.coefficients, (0, len(graph.active) - len(self.coefficients)))
        if not self.steps:
            start, left_out = graph.placed(*self._start)
            require(not len(left_out), "the observable is not active at the start")
        matrix = (graph.starts, graph.targets, graph.kinds, graph.terms.arrays.factors.ravel(), graph.places)
        ending = most_order, float(floor), float(share_of_leak)
        series = StepSeries(*taylor_step(start, matrix, self._expectations, self._drains, self._length, *ending, leak))
        require(series.lost.sum() + series.flow + series.sizes < USELESS_ERROR, "the series is too inaccurate")
        return series, leak

    def accept(self, series: StepSeries) -> None:
        """An entry of h L c_k passes 5 roundings (of L, of h, two products and a division) and one addition for each
        edge into its word. Each addition that makes W(1) errs by at most u times all that is added. An operation that
        underflows loses 2^-1074, which one factor or one coefficient may then multiply.
        """
        orders = len(series.values)
        self.coefficients, self.truncation = series.end, self.truncation + self._last_loss
        self._last_loss = float(series.lost.sum())
        self.steps.append((len(series.end), orders - 1))
        self.rounding += ROUNDOFF * ((self.graph.most_arrivals + 5) * series.flow + orders * series.sizes)
        self.rounding += UNDERFLOW * (1 + self.graph.terms.largest_factor()) * (1 + series.sizes)

    def read(self, series: StepSeries, position: Fraction) -> tuple[float, float, float]:
        """Return the value at this share of the last step, with its errors by truncation and by rounding.

        A word's expectation takes two roundings a site, its product with c_k one, and the compensated sum three. The
        power of s takes two for each order, its product one, and the last sum one for each order.
        """
        powers = np.cumprod([1.0, *[float(position)] * len(series.values)])
        measuring = ROUNDOFF * (2 * self._longest_word + 3 * len(series.values) + 5) * series.visible
        truncation = self.truncation + float(series.lost @ powers[1:])
        return float(series.values @ powers[:-1]), SAFETY * truncation, SAFETY * (self.rounding + measuring)


def coefficients_of(observable: Polynomial) -> np.ndarray:
    return np.array([float(value.real) for value in observable.terms.values()])
