"""Operator propagation back through a schedule: by exact gates where the terms commute, and else by a flow."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from dnpo_cli import ProofError, clock, prices
from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.engines.bounds import Enclosure
from dnpo_cli.engines.pacing import Pacing
from dnpo_cli.engines.pauli.choices import reach_for, written_words
from dnpo_cli.engines.pauli.constant import FEWEST_STEPS, ROUNDING_ROOM, STEPS_PER_PERIOD, Propagation
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Leg, Stretch
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.pauli.arguments import DrivenPropagationArgument, FlowRecord
from dnpo_cli.proof.pauli.bits import SiteBits
from dnpo_cli.proof.pauli.flow import WordFlow
from dnpo_cli.proof.pauli.growth import Grower
from dnpo_cli.proof.pauli.passages import PassingSum
from dnpo_cli.proof.time.steps import steps_back, written_legs
from dnpo_cli.proof.time.taylor import USELESS, vectors_held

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
        self._stop, self._duration, self._threshold, self._memory = stop, duration, threshold, memory
        self._sum = PassingSum(quench.with_reach(self._reach), observable, SiteBits(), duration, threshold, memory)
        self._flows: list[tuple[int, list[Leg], list[int], bool, np.ndarray]] = []
        self.is_full, self.can_improve = False, True

    @property
    def word_count(self) -> int:
        return self._sum.most_words

    def enclosures(self, times: Sequence[Fraction], deadline: float = math.inf) -> Iterator[Enclosure]:
        """Yield the one, if the deadline, the memory and the size of the numbers allow."""
        assert list(times) == [self._duration]
        total = self._sum
        is_read = self._duration == self._stop and isinstance(total.quench.state, ProductState)
        try:
            total.go_back(self._stop, is_read, partial(self._flow, deadline), (), lambda _: clock.check(deadline))
            value, rounding = total.read() if is_read else (0.0, 0.0)
        except (ProofError, TimeoutError):
            return
        tails = TAIL_PER_THRESHOLD * self._threshold * sum(len(counts) for _, _, counts, *_ in self._flows)
        self.can_improve = not self.is_full and total.truncation + tails > total.inexact + rounding - tails
        yield Enclosure(value, total.truncation + ROUNDING_ROOM * (total.inexact + rounding))

    def _flow(self, deadline: float, number: int, passage: list[Stretch]) -> WordFlow:
        total, schedule, segment = self._sum, self._sum.quench.schedule, passage[0].segment
        share = GRAPH_BYTES_PER_WORD / (GRAPH_BYTES_PER_WORD + prices.REAL_BYTES * vectors_held(schedule))
        memory = share * (self._memory - sum(kept.nbytes for *_, kept in self._flows))
        flow = total.new_flow(segment, total.rows[np.abs(total.coefficients) > self._threshold], memory)
        flow.activate(np.arange(flow.graph.count))
        legs = self._legs(segment, passage[0].start, passage[-1].stop)
        if flow.graph.is_full or legs is None:
            raise ProofError("it has too many words or steps")
        steps = steps_back(schedule, legs, passage[-1].stop)
        Grower(self._threshold, deadline=deadline).through(flow, steps, TAIL_PER_THRESHOLD * self._threshold, True)
        self._flows.append((number, legs, flow.counts, flow.graph.is_full, flow.rows))
        self.is_full |= flow.graph.is_full
        return flow

    def _legs(self, segment: int, start: Fraction, stop: Fraction) -> list[Leg] | None:
        schedule, terms = self._sum.quench.schedule, self._sum.terms(segment)
        rates = [min(terms.fastest_rate(part), USELESS) for part in range(len(schedule.segments[segment].drives))]
        strengths: list[list[Fraction]] = [[] for _ in schedule.segments]
        strengths[segment] = [Fraction(STEPS_PER_PERIOD * rate) / self._duration for rate in rates]
        stretches = math.ceil(FEWEST_STEPS * (stop - start) / self._duration)
        return Pacing(schedule, [stop], stretches, start).legs(strengths)

    def words(self) -> tuple[list[Site], np.ndarray, np.ndarray]:
        return self._sum.bits.sites, self._sum.rows, self._sum.coefficients

    def argument(self, most_bytes: float = math.inf) -> DrivenPropagationArgument:
        flows, for_each = [], most_bytes / max(1, len(self._flows))
        for number, legs, counts, is_full, rows in self._flows:
            words = written_words(self._sum.bits.widened(rows), is_full, self._threshold, for_each)
            flows.append(FlowRecord(passage=number, legs=written_legs(legs), counts=counts, words=words))
        return DrivenPropagationArgument(
            sites=list(self._sum.bits.sites),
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
