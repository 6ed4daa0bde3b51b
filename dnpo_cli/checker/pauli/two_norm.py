"""Replays Pauli propagation in the 2-norm; see `time.word_steps` and `states.mixed_words`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial

import numpy as np

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.pauli.generator import check_rows, generator_matrix
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.checker.well_formed import check_within
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import LocalSchedule
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.pauli.arguments import MixedArgument
from dnpo_cli.proof.pauli.inner_products import WordSum, correlation, flows_of, is_mirrored
from dnpo_cli.proof.pauli.word_steps import word_action
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.time.steps import duration_of, read_legs, steps_back, steps_of
from dnpo_cli.proof.time.taylor import CHECKED_TAIL, advance

ORDERS = 15


class MixedReplay(MixedArgument, Replay):
    serves_many = True
    answers = (Correlator,)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        is_covered = quench.starts_maximally_mixed and not (quench.algebra.ladder or quench.schedule.has_jumps)
        require(is_covered, "it needs the maximally mixed state of spins 1/2, without jumps")
        check_within(quench, self.sites, questions)
        duration, local = duration_of(read_legs(self.early + self.late)), quench.near(self.sites, self.reach)
        require(all(tau == duration for _, tau in questions), "its legs do not end at the time of the claim")
        evolved = cache(partial(self._evolved, local, allowance))
        reached = [*self.sites, *(site for support in local.supports for site in support)]

        @cache
        def value_of(own: Correlator) -> Approximate:
            starts_plainly = own.factors[0] == Polynomial.scalar(quench.algebra, ONE)
            require(
                starts_plainly and len(own.looked_at) <= (1 if self.late else 2), "it does not cover this correlator"
            )
            require(
                not (own.summed and any(part.tail for part in local.parts)), "a sum needs couplings of finite range"
            )
            first, second = flows_of(own)
            ket = evolved(first, False, False)
            if self.bra is not None:
                bra = evolved(second, True, own.is_in_time_order)
            elif own.is_in_time_order and not self.late:
                bra = WordSum.of(second, self.sites)
            else:
                require(first == second, "it lacks the words of its bra")
                require(
                    not self.late or (self.early == self.late and is_mirrored(local, first)),
                    "its bra is no mirror image",
                )
                bra = ket.conjugate() if self.late else ket
            allowance.spend(500.0 * len(ket.rows) * len(own.looked_at[0].terms) ** (2 * len(own.looked_at) - 2), 0)
            return correlation(own, bra, ket, self.sites, reached)

        return [range_of_part(value_of(own.whole), own.is_imaginary).bounds(0) for own, _ in questions]

    def _evolved(
        self, local: LocalSchedule, allowance: Allowance, operator: Polynomial, is_bra: bool, is_late: bool
    ) -> WordSum:
        flow, schedule = self.bra if is_bra and self.bra else self.ket, local.schedule
        legs, tau = read_legs(self.late if is_late else self.early), duration_of(read_legs(self.early + self.late))
        require(len(flow.counts) == sum(leg.steps for leg in legs), "it does not have one count for each step")
        require(flow.counts == sorted(flow.counts), "the active words do not grow")
        rows = flow.words.values("words", flow.counts[-1], 2 * (1 + len(self.sites) // 64), whole_numbers=True)
        check_rows(rows, len(self.sites))
        passes = ORDERS * len(local.parts) * sum(flow.counts) / len(rows)
        matrix = generator_matrix(local.parts, self.sites, rows, Fraction(1), passes, allowance)
        start, tails = WordSum.of(operator, self.sites), [part.tail for part in local.parts]
        vector, error = _placed(start, rows[: flow.counts[0]]), start.error
        steps = steps_back(schedule, legs, tau) if is_late else steps_of(schedule, legs)
        for step, count in zip(steps, flow.counts, strict=True):
            action = word_action(schedule, step.segment, tails, matrix, rows[:count], np.arange(count))
            vector = np.pad(vector, ((0, count - len(vector)), (0, 0)))
            found = advance(action if is_late else action.negated(), step, vector, CHECKED_TAIL * self.tail, is_late)
            vector, error = found.vector, error + found.leaked + found.inexact
            require(error < 100, "the series is too inaccurate")
        return WordSum(rows, vector @ np.array([1, 1j])[: vector.shape[1]], error)


def _placed(start: WordSum, rows: np.ndarray) -> np.ndarray:
    places, vector = {row.tobytes(): place for place, row in enumerate(rows)}, np.zeros((len(rows), 2))
    for row, value in zip(start.rows, start.values, strict=True):
        require(row.tobytes() in places, "the operator is not active at the start")
        vector[places[row.tobytes()]] = value.real, value.imag
    return vector if vector[:, 1].any() else vector[:, :1].copy()
