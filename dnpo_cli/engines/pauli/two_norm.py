"""Each time has runs of its own, at ever lower thresholds. Both operators of a correlator go half of the way."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from dnpo_cli import ProofError, clock
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.bounds import Bound
from dnpo_cli.engines.interface import Batch, RowBounds
from dnpo_cli.engines.pacing import FEW_STRETCHES, Pacing
from dnpo_cli.engines.pauli.choices import MOST_LISTED_BYTES, reach_for, written_words
from dnpo_cli.engines.pauli.constant import ROUNDING_ROOM
from dnpo_cli.engines.thresholds import Option, Thresholds
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Leg
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.pauli.arguments import ActiveWords, MixedArgument
from dnpo_cli.proof.pauli.bits import SiteBits
from dnpo_cli.proof.pauli.flow import WordFlow
from dnpo_cli.proof.pauli.growth import Grower
from dnpo_cli.proof.pauli.inner_products import WordSum, correlation, flows_of, is_mirrored, two_norm_flow
from dnpo_cli.proof.pauli.terms import PauliTerms
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.quantities.quantity import sites_needed
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.time.steps import steps_back, steps_of, written_legs

MOST_HALVED = 4
"""With more operators at the time t, as in a profile, the one at the time 0 goes all the way and serves them all."""
STEPS_PER_PERIOD = 1.0
FEWEST_STEPS = 4
MOST_STEPS = 20_000
TAIL_SHARE = 0.05  # of the threshold
FINEST_TAIL = 1e-15
CHECKER_ROOM = 0.003
"""Of the error, for a replay whose series are a little longer."""
GRAPH_SHARE = 0.15
"""Of the memory, for each of the two graphs. The vectors of a step take the rest."""


class TwoNormEngine(Thresholds):
    @staticmethod
    def objection(quench: Quench, correlator: Correlator) -> str | None:
        if quench.algebra.dimension != 2 or not quench.starts_maximally_mixed or quench.schedule.has_jumps:
            return "it covers product: mixed of spins 1/2, without jumps"
        if correlator.summed and quench.schedule.has_tail(quench.algebra):
            return "a sum over the lattice needs couplings of finite range"
        return "it covers up to four factors" if len(correlator.looked_at) > 2 else None

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        wholes = list(dict.fromkeys(quantity.whole for quantity in batch.quantities))
        self._is_halved = wholes[0].is_in_time_order and len(wholes) <= MOST_HALVED
        numbers: dict[tuple, int] = {}
        for row, tau in enumerate(batch.times):
            whole = batch.quantity(row).whole if self._is_halved else None
            self._run_of[row] = numbers.setdefault((tau, whole), len(numbers))

    def _run(self, option: Option, deadline: float) -> Iterator[RowBounds]:
        batch, started, rows = self.batch, clock.now(), option.rows.tolist()
        correlators = [batch.quantity(row) for row in rows]
        try:
            run = _Run(batch, correlators, batch.times[rows[0]], option.threshold, self._is_halved, deadline)
        except (TimeoutError, ProofError):
            self.record_miss(rows, started, deadline)
            return
        bounds = [(row, run.bound(correlator)) for row, correlator in zip(rows, correlators, strict=True)]
        for row, bound in bounds:
            self.record(row, option.threshold, bound.width, run.word_count, started, run.can_improve)
        yield bounds


class _Run:
    def __init__(
        self,
        batch: Batch,
        correlators: Sequence[Correlator],
        tau: Fraction,
        threshold: float,
        is_halved: bool,
        deadline: float,
    ) -> None:
        quench, first, (ket, bra) = batch.config.quench, correlators[0], flows_of(correlators[0])
        reach, bits = reach_for(quench, tau, threshold), SiteBits()
        self._schedule = schedule = quench.with_reach(reach).schedule
        self._terms = terms = PauliTerms(schedule.parts, Fraction(1), bits)
        terms.cover(sites_needed(correlators))
        terms.cover(list(bits.sites))
        split = tau / 2 if is_halved else tau
        early, late = self._legs(Fraction(0), split), self._legs(split, tau)
        tail, self._sums, flows = max(FINEST_TAIL, TAIL_SHARE * threshold), list[WordSum](), list[WordFlow]()

        def evolve(operator: Polynomial, is_late: bool) -> None:
            flow, error = two_norm_flow(terms, schedule, operator, None, GRAPH_SHARE * batch.memory)
            flow.activate(np.arange(len(operator.terms)))
            steps = steps_back(schedule, late, tau) if is_late else steps_of(schedule, early)
            Grower(threshold, deadline=deadline).through(flow, steps, tail, is_late)
            flows.append(flow)
            self._sums.append(WordSum(flow.rows, flow.vector, error + flow.truncation + ROUNDING_ROOM * flow.inexact))

        evolve(ket, False)
        is_image = ket == bra and (not late or is_mirrored(quench.near(bits.sites, reach), ket))
        if not is_image and (late or not first.is_in_time_order):
            evolve(bra, bool(late))
        self._sums = [words._replace(rows=bits.widened(words.rows)) for words in self._sums]
        self._sites = list(bits.sites)
        self._reached = [
            *bits.sites,
            *(site for support in quench.near(bits.sites, reach).supports for site in support),
        ]
        self._is_halved = is_halved
        self.word_count = sum(len(words.rows) for words in self._sums)
        is_at_rounding = tail <= FINEST_TAIL and flows[0].truncation < 0.1 * self._sums[0].error
        self.can_improve = not (is_at_rounding or any(flow.graph.is_full for flow in flows))
        self._argument = None
        if batch.keep_proofs:
            recipes = [
                ActiveWords(
                    words=written_words(words.rows, flow.graph.is_full, threshold, MOST_LISTED_BYTES),
                    counts=flow.counts,
                )
                for words, flow in zip(self._sums, flows, strict=True)
            ]
            self._argument = MixedArgument(
                sites=self._sites,
                reach=reach,
                tail=tail,
                early=written_legs(early),
                late=written_legs(late),
                ket=recipes[0],
                bra=recipes[1] if len(recipes) > 1 else None,
            )
        self._value_of = cache(self._value)

    def _legs(self, start: Fraction, stop: Fraction) -> list[Leg]:
        if start == stop:
            return []
        rates = iter(
            STEPS_PER_PERIOD * Fraction(self._terms.fastest_rate(part)) for part in range(len(self._schedule.parts))
        )
        strengths = [[Fraction(next(rates)) for _ in segment.drives] for segment in self._schedule.segments]
        legs = Pacing(self._schedule, [stop], FEW_STRETCHES, start).legs(strengths, FEWEST_STEPS)
        if legs is None or sum(leg.steps for leg in legs) > MOST_STEPS:
            raise ProofError("it has too many steps")
        return legs

    def _value(self, correlator: Correlator) -> Approximate:
        ket, bra = self._sums[0], self._sums[-1]
        if len(self._sums) == 1 and correlator.is_in_time_order:
            bra = ket.conjugate() if self._is_halved else WordSum.of(flows_of(correlator)[1], self._sites)
        return correlation(correlator, bra, ket, self._sites, self._reached)

    def bound(self, correlator: Correlator) -> Bound:
        part = range_of_part(self._value_of(correlator.whole), correlator.is_imaginary)
        return Bound(*part.bounds(CHECKER_ROOM * part.error), "propagation", argument=self._argument)
