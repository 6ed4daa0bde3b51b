"""Replays Pauli propagation in the 2-norm; see `proof.pauli.inner_products`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.pauli.listed import ORDERS_PER_STEP, follow, pay_for_words
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.checker.well_formed import check_within
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Schedule
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.pauli.arguments import Growth, MixedArgument, listed_words
from dnpo_cli.proof.pauli.bits import SiteBits
from dnpo_cli.proof.pauli.inner_products import WordSum, correlation, flows_of, is_mirrored, two_norm_flow
from dnpo_cli.proof.pauli.terms import PauliTerms
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.time.steps import duration_of, read_legs, steps_back, steps_of
from dnpo_cli.proof.time.taylor import CHECKED_TAIL


class MixedReplay(MixedArgument, Replay):
    serves_many = True
    answers = (Correlator,)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        is_covered = quench.starts_maximally_mixed and not (quench.algebra.ladder or quench.schedule.has_jumps)
        require(is_covered, "it needs the maximally mixed state of spins 1/2, without jumps")
        check_within(quench, self.sites, questions)
        duration, local = duration_of(read_legs(self.early + self.late)), quench.near(self.sites, self.reach)
        require(all(tau == duration for _, tau in questions), "its legs do not end at the time of the claim")
        terms = PauliTerms(quench.with_reach(self.reach).schedule.parts, Fraction(1), SiteBits(self.sites))
        terms.cover(self.sites)
        sites, evolved = terms.bits.sites, cache(partial(self._evolved, terms, local.schedule, allowance))
        reached = [*self.sites, *(site for support in local.supports for site in support)]

        @cache
        def value_of(correlator: Correlator) -> Approximate:
            starts_plainly = correlator.factors[0] == Polynomial.scalar(quench.algebra, ONE)
            require(
                starts_plainly and len(correlator.looked_at) <= (1 if self.late else 2),
                "it does not cover this correlator",
            )
            require(
                not (correlator.summed and any(part.tail for part in local.parts)),
                "a sum needs couplings of finite range",
            )
            first, second = flows_of(correlator)
            ket = evolved(first, False, False)
            if self.bra is not None:
                bra = evolved(second, True, correlator.is_in_time_order)
            elif correlator.is_in_time_order and not self.late:
                bra = WordSum.of(second, sites)
            else:
                require(first == second, "it lacks the words of its bra")
                require(
                    not self.late or (self.early == self.late and is_mirrored(local, first)),
                    "its bra is no mirror image",
                )
                bra = ket.conjugate() if self.late else ket
            allowance.spend(
                500.0 * len(ket.rows) * len(correlator.looked_at[0].terms) ** (2 * len(correlator.looked_at) - 2), 0
            )
            return correlation(correlator, bra, ket, sites, reached)

        return [range_of_part(value_of(part.whole), part.is_imaginary).bounds(0) for part, _ in questions]

    def _evolved(
        self,
        terms: PauliTerms,
        schedule: Schedule,
        allowance: Allowance,
        operator: Polynomial,
        is_bra: bool,
        is_late: bool,
    ) -> WordSum:
        active, tau = self.bra if is_bra and self.bra else self.ket, duration_of(read_legs(self.early + self.late))
        legs = read_legs(self.late if is_late else self.early)
        require(len(active.counts) == sum(leg.steps for leg in legs), "it does not have one count for each step")
        listed, tail = None, self.tail  # a rule has to see the same leaks as it did
        if not isinstance(active.words, Growth):
            listed, tail = listed_words(active.words, active.counts[-1], self.sites).copy(), CHECKED_TAIL * tail
        pay_for_words(active.counts, ORDERS_PER_STEP, allowance)
        flow, error = two_norm_flow(terms, schedule, operator, listed, allowance.memory)
        steps = steps_back(schedule, legs, tau) if is_late else steps_of(schedule, legs)
        follow(flow, steps, active, tail, backwards=is_late)
        return WordSum(flow.rows, flow.vector, error + flow.truncation + flow.inexact)
