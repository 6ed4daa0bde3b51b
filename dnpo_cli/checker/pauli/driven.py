"""Takes a sum of Pauli words back through a schedule again; see `proof.pauli.passages`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli import prices
from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial, over_one_norm
from dnpo_cli.checker.pauli.constant import EvolvedWords
from dnpo_cli.checker.pauli.listed import ORDERS_PER_STEP, follow, pay_for_words
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.checker.well_formed import check_sites
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.pauli.arguments import DrivenPropagationArgument, Growth, listed_words
from dnpo_cli.proof.pauli.bits import SiteBits
from dnpo_cli.proof.pauli.flow import WordFlow
from dnpo_cli.proof.pauli.passages import PassingSum
from dnpo_cli.proof.time.steps import duration_of, read_legs, steps_back


class DrivenPropagationReplay(DrivenPropagationArgument, Replay):
    @property
    def duration(self) -> Fraction:
        return from_rational_text(self.span)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        ((observable, tau),) = questions
        require(isinstance(quench.state, ProductState), "propagation needs a product state")
        require(self.duration == tau, "it does not go back to the start")
        total = self._replay(quench, observable, tau, allowance, is_read=True)
        value, rounding = total.read()
        radius = Fraction(SAFETY * (total.truncation + total.inexact + rounding))
        return [(Fraction(value) - radius, Fraction(value) + radius)]

    def evolved(self, quench: Quench, question: Question, allowance: Allowance) -> EvolvedWords:
        """Return the observable over its one-norm, taken back by `duration`."""
        total = self._replay(quench, over_one_norm(question.observable), question.tau, allowance, is_read=False)
        error = Fraction(SAFETY * (total.truncation + total.inexact))
        return EvolvedWords(total.bits.sites, total.bits.widened(total.rows), total.coefficients, error)

    def _replay(
        self, quench: Quench, observable: Polynomial, tau: Fraction, allowance: Allowance, is_read: bool
    ) -> PassingSum:
        require(not quench.algebra.ladder and self.duration > 0, "propagation needs spin 1/2, and some time")
        check_sites(quench, self.sites)
        quench, flows, operations = quench.with_reach(self.reach), {flow.passage: flow for flow in self.flows}, 0.0
        total = PassingSum(quench, observable, SiteBits(self.sites), self.duration, self.threshold, allowance.memory)

        def on_gate(words: int) -> None:
            nonlocal operations
            operations += words + prices.CALL / prices.ENTRY
            allowance.spend(operations, 0)

        def take_flow(number: int, passage: list[Stretch]) -> WordFlow:
            require(number in flows, "it takes terms that do not commute for a layer of gates")
            legs, counts = read_legs(flows[number].legs), flows[number].counts
            require(duration_of(legs) == passage[-1].stop - passage[0].start, "its legs do not fill a passage")
            require(len(counts) == sum(leg.steps for leg in legs), "it does not have one count for each step")
            if isinstance(words := flows[number].words, Growth):
                listed = total.rows[np.abs(total.coefficients) > words.threshold]
            else:
                listed = listed_words(words, counts[-1], self.sites)
            pay_for_words(counts, ORDERS_PER_STEP, allowance)
            flow = total.new_flow(passage[0].segment, listed.copy(), allowance.memory)
            follow(flow, steps_back(quench.schedule, legs, passage[-1].stop), flows[number], self.tail, backwards=True)
            return flow

        total.go_back(tau, is_read, take_flow, flows, on_gate)
        return total
