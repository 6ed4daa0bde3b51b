"""Evolves a sum of Pauli words again under a constant generator; see `proof.pauli.constant`."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial, over_one_norm
from dnpo_cli.checker.pauli.listed import activate_first, check_room, grower_for, pay_for_words
from dnpo_cli.checker.replay import Allowance, Question, Replay, answers_to
from dnpo_cli.checker.well_formed import check_within
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import Site
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.pauli.arguments import Growth, PropagationArgument, listed_words
from dnpo_cli.proof.pauli.bits import SiteBits
from dnpo_cli.proof.pauli.constant import ConstantFlow, StepSeries
from dnpo_cli.proof.pauli.terms import PauliTerms
from dnpo_cli.proof.pauli.word_graph import WordGraph
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime, all_asked


class EvolvedWords(NamedTuple):
    sites: Sequence[Site]
    rows: np.ndarray
    coefficients: np.ndarray
    error: Fraction
    """In operator norm."""


class PropagationReplay(PropagationArgument, Replay):
    @cached_property
    def rows(self) -> np.ndarray:
        assert not isinstance(self.words, Growth)
        return listed_words(self.words, self.steps[-1][0], self.sites)

    def covers(self, other: Replay) -> bool:
        if not isinstance(other, PropagationReplay) or self.step is None:
            return False
        if (other.step, other.reach) != (self.step, self.reach):
            return False
        if self.steps[: len(other.steps)] != other.steps or self.sites[: len(other.sites)] != other.sites:
            return False
        if isinstance(self.words, Growth) and isinstance(other.words, Growth):
            return self.words.threshold == other.words.threshold and self.words.most_words >= other.words.most_words
        if isinstance(self.words, Growth) or isinstance(other.words, Growth):
            return False
        count, limbs = other.rows.shape
        return np.array_equal(self.rows[:count, :limbs], other.rows) and not self.rows[:count, limbs:].any()

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        require(isinstance(quench.state, ProductState), "propagation needs a product state")
        length = self._step_length(max(tau for _, tau in questions))

        def evolve(asked: Asked) -> BoundsByTime:
            (observable,), waiting = all_asked(asked), sorted(asked, reverse=True)
            for flow, series in self._steps(quench, observable, length, allowance):
                while waiting and (position := waiting[-1] / (length or 1) - len(flow.steps) + 1) <= 1:
                    value, truncation, rounding = map(Fraction, flow.read(series, position))
                    sides = value - truncation - rounding, value + truncation + rounding
                    yield waiting.pop(), [(sides[0] * observable.one_norm(), sides[1] * observable.one_norm())]
                if not waiting:
                    return

        return answers_to(questions, evolve, "looked_at")

    @property
    def duration(self) -> Fraction:
        return from_rational_text(self.step or "0") * len(self.steps)

    def evolved(self, quench: Quench, question: Question, allowance: Allowance) -> EvolvedWords:
        """Return the observable over its one-norm after all steps."""
        ((flow, series),) = deque(
            self._steps(quench, question.observable, self._step_length(self.duration), allowance), 1
        )
        _, truncation, rounding = map(Fraction, flow.read(series, Fraction(1)))
        return EvolvedWords(
            flow.graph.terms.bits.sites, flow.graph.active_rows, flow.coefficients, truncation + rounding
        )

    def _step_length(self, latest: Fraction) -> Fraction:
        length = latest / len(self.steps) if self.step is None else from_rational_text(self.step)
        require(length >= 0 and latest <= length * len(self.steps), "its steps end before the time of the claim")
        return length

    def _steps(
        self, quench: Quench, observable: Polynomial, length: Fraction, allowance: Allowance
    ) -> Iterator[tuple[ConstantFlow, StepSeries]]:
        require(not quench.algebra.ladder, "propagation needs spin 1/2")
        check_within(quench, self.sites, [Question(observable, length)])
        terms = PauliTerms([quench.with_reach(self.reach).fixed_generator], length, SiteBits(self.sites))
        rows = terms.bits.encode(observable.terms) if isinstance(self.words, Growth) else self.rows.copy()
        flow = ConstantFlow(quench, WordGraph(terms, rows, allowance.memory), over_one_norm(observable), 1)
        counts, degrees = zip(*self.steps, strict=True)
        pay_for_words(counts, 1 + sum(degrees) / len(degrees), allowance)
        if isinstance(self.words, Growth):
            for series in islice(grower_for(self.words, flow, counts).constant_steps(flow), len(self.steps)):
                check_room(flow)
                yield flow, series
            return
        for count, degree in self.steps:
            activate_first(flow, count)
            series, _ = flow.attempt(degree)
            flow.accept(series)
            yield flow, series
