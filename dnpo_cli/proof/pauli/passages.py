"""An observable on its way back through a schedule: by exact rotations where the terms commute, and else by a flow.

The true evolution is a contraction and each word has norm 1, so whatever is dropped costs its one-norm.
"""

from collections.abc import Callable, Collection
from fractions import Fraction
from functools import cache

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.pauli.bits import SiteBits, word_expectations
from dnpo_cli.proof.pauli.constant import coefficients_of
from dnpo_cli.proof.pauli.flow import WordFlow
from dnpo_cli.proof.pauli.layers import Layers, PauliRotation, acts_on_single_sites, bloch_table, measured
from dnpo_cli.proof.pauli.rotations import RotatedSum
from dnpo_cli.proof.pauli.terms import PauliTerms
from dnpo_cli.proof.pauli.word_graph import WordGraph
from dnpo_cli.proof.time.taylor import USELESS

TakeFlow = Callable[[int, list[Stretch]], WordFlow]
"""Takes the sum through a passage, which is counted from the latest."""


class PassingSum:
    def __init__(
        self,
        quench: Quench,
        observable: Polynomial,
        bits: SiteBits,
        duration: Fraction,
        threshold: float,
        memory: float,
    ) -> None:
        """Rotations drop the words that are at most as large as the threshold."""
        self.quench, self.bits, self._duration, self._threshold, self._memory = (
            quench,
            bits,
            duration,
            threshold,
            memory,
        )
        bits.add(sites_of(observable.terms))
        self.rows, self.coefficients = bits.encode(observable.terms), coefficients_of(observable)
        self.truncation, self.inexact = 0.0, ROUNDOFF * float(np.abs(self.coefficients).sum())
        self.most_words = len(self.rows)
        self.terms = cache(self._terms_of)
        self._first_layer: list[PauliRotation] = []

    def _terms_of(self, segment: int) -> PauliTerms:
        return PauliTerms(
            [part for _, part in self.quench.schedule.segments[segment].drives], self._duration, self.bits
        )

    def new_flow(self, segment: int, listed: np.ndarray, memory: float) -> WordFlow:
        """Of the listed words, none is active yet."""
        graph = WordGraph(self.terms(segment), listed, memory)
        return WordFlow(graph, self.quench.schedule, segment, self.rows, self.coefficients, order=1)

    def go_back(
        self, stop: Fraction, is_read: bool, take_flow: TakeFlow, flows: Collection[int], on_gate: Callable[[int], None]
    ) -> None:
        """The passages among `flows` are never layers. If it is to be read, a first layer on single sites is kept back.

        `on_gate` is told the number of words.
        """
        layers = Layers(self.quench)
        for number, passage in enumerate(self.quench.schedule.passages(stop - self._duration, stop)[::-1]):
            gates = None if number in flows else layers.gates(passage, self.bits.touched_by(self.rows))
            if gates is None:
                flow = take_flow(number, passage)
                self.rows, self.coefficients = flow.rows, flow.vector
                self.truncation, self.inexact = self.truncation + flow.truncation, self.inexact + flow.inexact
                self.most_words = max(self.most_words, len(flow.vector))
            elif is_read and not passage[0].start and acts_on_single_sites(gates):
                self._first_layer = gates
            else:
                self._rotate(gates, on_gate)
            require(self.truncation + self.inexact < USELESS, "the series is too inaccurate")

    def _rotate(self, gates: list[PauliRotation], on_gate: Callable[[int], None]) -> None:
        self.bits.add(sites_of(gate.word for gate in gates))
        total = RotatedSum(self.bits.widened(self.rows), self.coefficients, self._threshold, self._memory)
        self.rows, self.coefficients = self.rows[:0].copy(), np.zeros(0)  # their memory may be needed
        for gate, row in zip(gates, self.bits.encode(gate.word for gate in gates), strict=True):
            on_gate(total.count)
            require(total.apply(gate, row), "its words do not fit in memory")
            self.most_words = max(self.most_words, total.count)
        self.rows, self.coefficients = total.words()
        self.truncation, self.inexact = self.truncation + total.dropped, self.inexact + total.inexact

    def read(self) -> tuple[float, float]:
        """Return its expectation in a product state, and the rounding of that."""
        table, error = bloch_table(self.quench, self.bits.sites, self._first_layer)
        value, rounding = measured(self.coefficients, word_expectations(self.rows, table), self.rows, error)
        require(rounding < USELESS, "the angle of a gate is too large to be known")
        return value, rounding
