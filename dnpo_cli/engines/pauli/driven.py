"""Operator propagation back through a schedule: by exact gates where the terms commute, and else by a `Flow`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.exact import float_above, rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.engines.bounds import Enclosure
from dnpo_cli.engines.pacing import Pacing
from dnpo_cli.engines.pauli.bits import SiteBits, word_expectations
from dnpo_cli.engines.pauli.evolution import FEWEST_STEPS, STEPS_PER_PERIOD, Propagation, reach_for
from dnpo_cli.engines.pauli.flow import Flow
from dnpo_cli.engines.pauli.rotations import RotatedSum
from dnpo_cli.engines.pauli.terms import PauliTerms
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Leg, Stretch
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import Array
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.pauli.arguments import DrivenPropagationArgument, FlowRecord
from dnpo_cli.proof.pauli.layers import Gate, Layers, acts_on_single_sites, bloch_table, measured
from dnpo_cli.proof.time.steps import steps_back, written_legs
from dnpo_cli.proof.time.taylor import ROOM, USELESS, Strength, vectors_held

TAIL_PER_THRESHOLD = 1 / 4
GRAPH_BYTES_PER_WORD = 300
"""About what an active word takes in a graph, with its frontier."""


class DrivenPropagation:
    """Like `Propagation`, for the one time `stop`, from which the observable is taken back by `duration`."""

    def __init__(
        self,
        quench: Quench,
        observable: Polynomial,
        stop: Fraction,
        duration: Fraction,
        threshold: float,
        memory: float,
    ) -> None:
        self._reach = reach_for(quench, duration, threshold)
        self._quench, self._stop, self._duration = quench.with_reach(self._reach), stop, duration
        self._threshold, self._memory = threshold, memory
        self._bits, self._layers, self._terms = SiteBits(), Layers(self._quench), cache(self._terms_of)
        self._bits.add(sites_of(observable.terms))
        self._rows = self._bits.encode(observable.terms)
        self._coefficients = np.array([float(value.real) for value in observable.terms.values()])
        self._truncation, self._inexact = 0.0, ROUNDOFF * float(np.abs(self._coefficients).sum())
        self._tails = 0.0
        """The part of `_inexact` that a lower threshold would shrink."""
        self._flows: list[tuple[int, list[Leg], list[int], np.ndarray]] = []
        self.word_count, self.is_full, self.can_improve = len(self._rows), False, True

    def _terms_of(self, segment: int) -> PauliTerms:
        drives = self._quench.schedule.segments[segment].drives
        return PauliTerms([part for _, part in drives], self._duration, self._bits)

    def enclosures(self, times: Sequence[Fraction], deadline: float = math.inf) -> Iterator[Enclosure]:
        """Yield the one, if the deadline, the memory and the size of the numbers allow."""
        assert list(times) == [self._duration]
        is_measured = self._duration == self._stop and isinstance(self._quench.state, ProductState)
        first_layer: list[Gate] = []
        for number, passage in enumerate(self._quench.schedule.passages(self._stop - self._duration, self._stop)[::-1]):
            gates = self._layers.gates(passage, self._bits.touched_by(self._rows))
            if gates is not None and is_measured and not passage[0].start and acts_on_single_sites(gates):
                first_layer = gates
            elif not (self._flow(number, passage, deadline) if gates is None else self._layer(gates, deadline)):
                return
            if not self._truncation + self._inexact < USELESS:
                return
        value, measuring = 0.0, 0.0
        if is_measured:
            table, error = bloch_table(self._quench, self._bits.sites, first_layer)
            value, measuring = measured(self._coefficients, word_expectations(self._rows, table), self._rows, error)
        rounding = self._inexact + measuring - self._tails
        self.can_improve = not self.is_full and self._truncation + self._tails > rounding
        if measuring < USELESS:
            yield Enclosure(value, self._truncation + ROOM * (self._inexact + measuring))

    def _layer(self, gates: list[Gate], deadline: float) -> bool:
        self._bits.add(sites_of(gate.word for gate in gates))
        total = RotatedSum(self._bits.widened(self._rows), self._coefficients, self._threshold, self._memory)
        self._rows, self._coefficients = self._rows[:0].copy(), np.zeros(0)  # their memory may be needed
        for gate, row in zip(gates, self._bits.encode(gate.word for gate in gates), strict=True):
            if clock.now() > deadline or not total.apply(gate, row):
                return False
            self.word_count = max(self.word_count, total.count)
        self._rows, self._coefficients = total.words()
        self._truncation, self._inexact = self._truncation + total.dropped, self._inexact + total.inexact
        return True

    def _flow(self, number: int, passage: list[Stretch], deadline: float) -> bool:
        schedule, start, stop, segment = self._quench.schedule, passage[0].start, passage[-1].stop, passage[0].segment
        is_heavy = np.abs(self._coefficients) > self._threshold
        coefficients, flow = self._coefficients[is_heavy], self._new_flow(segment, self._rows[is_heavy])
        flow.light = self._rows[~is_heavy], self._coefficients[~is_heavy]
        if flow.graph.is_full or (legs := self._legs(segment, start, stop)) is None:
            return False
        tail = TAIL_PER_THRESHOLD * self._threshold
        for step in steps_back(schedule, legs, stop):
            if (earlier := flow.step(step, coefficients, self._threshold, tail, deadline)) is None:
                return False
            coefficients = earlier
        self._rows, self._coefficients = flow.graph.rows[flow.graph.active[: len(coefficients)]], coefficients
        self._flows.append((number, legs, flow.counts, self._rows.copy()))
        self._truncation, self._inexact = self._truncation + flow.leaked + flow.dropped, self._inexact + flow.inexact
        self._tails += tail * len(flow.counts)
        self.word_count, self.is_full = max(self.word_count, len(coefficients)), self.is_full or flow.graph.is_full
        return True

    def _new_flow(self, segment: int, rows: np.ndarray) -> Flow:
        quench, terms = self._quench, self._terms(segment)
        terms.cover_rows(rows)
        drives = quench.schedule.segments[segment].drives
        strengths = [Strength(waveform, 1 / self._duration) for waveform, _ in drives]
        leaks = [part.tail(quench.algebra).leaks for _, part in drives]
        drains = np.array([[float_above(own[letter] * self._duration) for own in leaks] for letter in (1, 2, 3)])
        memory = self._memory - sum(kept.nbytes for *_, kept in self._flows)
        share = GRAPH_BYTES_PER_WORD / (GRAPH_BYTES_PER_WORD + 8 * vectors_held(quench.schedule))
        return Flow(terms, strengths, drains, self._bits.widened(rows), share * memory)

    def _legs(self, segment: int, start: Fraction, stop: Fraction) -> list[Leg] | None:
        schedule, terms = self._quench.schedule, self._terms(segment)
        rates = [min(terms.fastest_rate(part), USELESS) for part in range(len(schedule.segments[segment].drives))]
        strengths: list[list[Fraction]] = [[] for _ in schedule.segments]
        strengths[segment] = [Fraction(STEPS_PER_PERIOD * rate) / self._duration for rate in rates]
        stretches = math.ceil(FEWEST_STEPS * (stop - start) / self._duration)
        return Pacing(schedule, [stop], stretches, start).legs(strengths)

    def words(self) -> tuple[list[Site], np.ndarray, np.ndarray]:
        return self._bits.sites, self._rows, self._coefficients

    def argument(self) -> DrivenPropagationArgument:
        flows = [
            FlowRecord(passage=number, legs=written_legs(legs), counts=counts, words=Array.of(self._bits.widened(rows)))
            for number, legs, counts, rows in self._flows
        ]
        return DrivenPropagationArgument(
            sites=list(self._bits.sites),
            reach=self._reach,
            span=rational_text(self._duration),
            threshold=self._threshold,
            tail=TAIL_PER_THRESHOLD * self._threshold,
            most_words=self.word_count,
            flows=flows,
        )


def propagation(
    quench: Quench, observable: Polynomial, stop: Fraction, duration: Fraction, threshold: float, memory: float
) -> Propagation | DrivenPropagation:
    """Return the run that takes an observable back from the time `stop` by up to `duration`."""
    if quench.is_driven:
        return DrivenPropagation(quench, observable, stop, duration, threshold, memory)
    return Propagation(quench, observable, duration, threshold, memory)
