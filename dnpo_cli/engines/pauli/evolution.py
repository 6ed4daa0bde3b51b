"""Operator propagation in continuous time, on a set of Pauli words that grows where most leaks out.

On each step the observable is a polynomial W(s) = sum_k c_k s^k, s in [0, 1],
on the active words. Whatever W is, the true evolution is a contraction, so the
error grows by at most the integral of |W' - h L W|, in the one-norm of the
coefficients. That one quantity covers the leak, the cut-off Taylor series and
rounding; there is no time grid whose error would need another argument.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.compiled import kernel
from dnpo_cli.engines.enclosure import Enclosure, NotCovered
from dnpo_cli.engines.pauli.terms import PauliTerms
from dnpo_cli.engines.pauli.word_graph import WordGraph, popcount
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import Array, PropagationArgument
from dnpo_cli.proof.balls import ROUNDOFF, UNDERFLOW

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


@kernel
def taylor_step(
    start: np.ndarray,
    graph: tuple[np.ndarray, ...],
    length: float,
    floor: float,
    work: np.ndarray,
    leak: np.ndarray,
) -> tuple[np.ndarray, int, float, float, float]:
    """Return W(1), its degree K, |c_(K+1)|, and the sums of |c_k| and of |h L| |c_k|; fill in `leak` by word."""
    starts, targets, values, places = graph
    end, term = start.copy(), start.copy()
    order, size, sizes, flow = 0, np.abs(start).sum(), 0.0, 0.0
    while True:
        sizes += size
        for column in range(len(term)):
            if term[column] != 0:
                weight = length * term[column]
                for edge in range(starts[column], starts[column + 1]):
                    work[targets[edge]] += weight * values[edge]
                    flow += abs(weight * values[edge])
        size, leaked = 0.0, 0.0
        for word in range(len(work)):
            value, work[word] = work[word] / (order + 1), 0.0
            if places[word] >= 0:
                term[places[word]] = value
                size += abs(value)
            else:
                leak[word] += abs(value)
                leaked += leak[word]
        if not size > max(floor, SERIES_TO_LEAK * leaked) or order == MAX_ORDER:
            return end, order, size, sizes, flow
        end += term
        order += 1


@kernel
def word_expectations(rows: np.ndarray, bloch: np.ndarray) -> np.ndarray:
    """`bloch` has shape (sites, 4), indexed by x + 2 z."""
    products = np.ones(len(rows))
    for word in range(len(rows)):
        for k in range(0, rows.shape[1], 2):
            x, z = rows[word, k], rows[word, k + 1]
            support = x | z
            while support:
                lowest = support & ~(support - np.uint64(1))
                support ^= lowest
                letter = int((x & lowest) != 0) + 2 * int((z & lowest) != 0)
                products[word] *= bloch[32 * k + popcount(lowest - np.uint64(1)), letter]
    return products


def require_coverage(quench: Quench) -> ProductState:
    if quench.algebra.dimension != 2:
        raise NotCovered("it covers spin 1/2 only")
    if not isinstance(quench.state, ProductState):
        raise NotCovered("it covers product states only")
    return quench.state


@dataclass(frozen=True)
class Pass:
    """One run at one threshold."""

    enclosure: Enclosure
    words: int
    can_improve: bool
    """False once memory or rounding, and not the threshold, is what limits the width."""


def propagate(
    quench: Quench,
    observable: Polynomial,
    tau: Fraction,
    threshold: float,
    memory: float,
    deadline: float = math.inf,
    keep_proof: bool = False,
) -> Pass | None:
    """Activate each word that leaks more than `threshold` in a step. None means that time ran out."""
    state, terms = require_coverage(quench), PauliTerms(quench, tau)
    terms.cover(sites_of(observable.terms))
    terms.cover(list(terms.sites))
    graph = WordGraph(terms, terms.encode(observable.terms), memory)
    graph.activate(np.arange(graph.count))
    steps = max(FEWEST_STEPS, math.ceil(min(STEPS_PER_PERIOD * terms.fastest_rate(), 1e9)))
    if steps > MAX_STEPS or graph.is_full:
        raise NotCovered("it would take too many steps" if steps > MAX_STEPS else "the observable fills the memory")
    coefficients = np.array([float(value.real) for value in observable.terms.values()])
    truncation, rounding = 0.0, ROUNDOFF * float(np.abs(coefficients).sum())
    record: list[tuple[int, int]] = []
    while len(record) < steps:
        if clock.now() > deadline:
            return None
        start, leak = np.pad(coefficients, (0, len(graph.active) - len(coefficients))), np.zeros(graph.count)
        matrix = (graph.starts, graph.targets, graph.values, graph.places)
        end, order, rest, sizes, flow = taylor_step(start, matrix, 1 / steps, threshold / 4, leak.copy(), leak)
        chosen = np.zeros(0, int) if graph.is_full else np.flatnonzero(leak > threshold)
        if not leak[chosen].sum() > REDO_ABOVE * leak.sum():
            coefficients = end
            record.append((len(end), order))
            truncation += float(leak.sum()) + rest
            rounding += ROUNDOFF * ((graph.most_edges_into_a_word() + 8) * flow + (order + 1) * sizes)
            # An operation that underflows loses 2^-1074, which one factor or one coefficient may then multiply.
            rounding += UNDERFLOW * (1 + terms.largest_factor()) * (1 + sizes)
            if not truncation + rounding < USELESS_ERROR:
                raise NotCovered("its numbers overflow")
        if len(chosen) and len(record) < steps:
            graph.activate(chosen)
    rows = graph.rows[graph.active]
    bloch = [
        [complex(quench.algebra.expectation(state.density(site), k)).real for k in (0, 1, 3, 2)] for site in terms.sites
    ]
    contributions = coefficients * word_expectations(rows, np.array(bloch))
    rounding += ROUNDOFF * (2 * len(terms.sites) + 4) * float(np.abs(contributions).sum())
    argument = PropagationArgument(sites=terms.sites, words=Array.of(rows), steps=record) if keep_proof else None
    enclosure = Enclosure(math.fsum(contributions), truncation + rounding, argument)
    return Pass(enclosure, len(rows), not graph.is_full and truncation > rounding)
