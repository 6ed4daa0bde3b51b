"""Replays an operator propagation back through a schedule.

A passage through a segment is a layer of `circuits.pauli_layers` if its terms commute. Any other takes the steps of
`time.taylor` on a list of words. The true evolution is a contraction and each word has norm 1, so whatever is dropped
costs its one-norm.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.exact import Exact, from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.pauli.constant import EvolvedWords, count_arrivals, word_expectations
from dnpo_cli.checker.pauli.generator import check_rows, generator_matrix
from dnpo_cli.checker.pauli.rotations import PauliSum
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.checker.well_formed import check_sites
from dnpo_cli.compiled import kernel
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, ProofError, require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.pauli.arguments import DrivenPropagationArgument, FlowRecord
from dnpo_cli.proof.pauli.layers import Gate, Layers, acts_on_single_sites, bloch_table, measured
from dnpo_cli.proof.pauli.rows import LEAST_BOUND, Matrix, drains_of, one_norm
from dnpo_cli.proof.time.steps import duration_of, read_legs, steps_back
from dnpo_cli.proof.time.taylor import Action, Strength, advance, vectors_held

SPARE_WORDS, ORDERS = 1.05, 15


class DrivenPropagationReplay(DrivenPropagationArgument, Replay):
    @property
    def duration(self) -> Fraction:
        return from_rational_text(self.span)

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        ((observable, tau),) = questions
        require(isinstance(quench.state, ProductState), "propagation needs a product state")
        require(self.duration == tau, "it does not go back to the start")
        total, first_layer = self._replay(quench, observable, tau, allowance, is_measured=True)
        table, error = bloch_table(quench, total.sites, first_layer)
        value, measuring = measured(total.coefficients, word_expectations(total.rows, table), total.rows, error)
        radius = Fraction(SAFETY * (total.error + measuring))
        return [(Fraction(value) - radius, Fraction(value) + radius)]

    def evolved(self, quench: Quench, question: Question, allowance: Allowance) -> EvolvedWords:
        """Return the observable over its one-norm, taken back by `duration`."""
        unit = question.observable.scaled(Exact(1 / question.observable.one_norm()))
        total, _ = self._replay(quench, unit, question.tau, allowance, is_measured=False)
        return EvolvedWords(total.sites, total.rows, total.coefficients, Fraction(SAFETY * total.error))

    def _replay(
        self, quench: Quench, observable: Polynomial, tau: Fraction, allowance: Allowance, is_measured: bool
    ) -> tuple[PauliSum, list[Gate]]:
        """If it is to be measured, a first layer on single sites is returned and not applied."""
        require(not quench.algebra.ladder and self.duration > 0, "propagation needs spin 1/2, and some time")
        check_sites(quench, self.sites)
        quench, most_words = quench.with_reach(self.reach), int(SPARE_WORDS * self.most_words) + 1_000
        total, layers = PauliSum(self.sites, observable, most_words), Layers(quench)
        flows, operations = {flow.passage: flow for flow in self.flows}, 0.0
        for number, passage in enumerate(quench.schedule.passages(tau - self.duration, tau)[::-1]):
            if number in flows:
                self._flow(quench, total, passage, flows[number], allowance)
            elif (gates := layers.gates(passage, total.support())) is None:
                raise ProofError("it takes terms that do not commute for a layer of gates")
            elif is_measured and not passage[0].start and acts_on_single_sites(gates):
                return total, gates
            else:
                operations += len(gates) * (len(total.rows) + 1e4)
                allowance.spend(operations + 100.0 * most_words, most_words * (24.0 * total.rows.shape[1] + 50))
                total.apply(gates, self.threshold)
        return total, []

    def _flow(
        self, quench: Quench, total: PauliSum, passage: list[Stretch], flow: FlowRecord, allowance: Allowance
    ) -> None:
        legs, counts, drives = read_legs(flow.legs), flow.counts, quench.schedule.segments[passage[0].segment].drives
        require(duration_of(legs) == passage[-1].stop - passage[0].start, "its legs do not fill a passage")
        require(counts == sorted(counts) and len(counts) == sum(leg.steps for leg in legs), "its counts do not fit")
        listed = flow.words.values("words", counts[-1], 2 * (1 + len(self.sites) // 64), whole_numbers=True)
        check_rows(listed, len(self.sites))
        parts = [part.near(self.sites, quench.algebra) for _, part in drives]
        allowance.spend(0, 8.0 * len(listed) * (vectors_held(quench.schedule) + 3 * len(parts)))
        passes = ORDERS * sum(counts) / max(1, counts[-1])
        matrix = generator_matrix(parts, self.sites, listed, self.duration, passes, allowance)
        drains = np.column_stack([drains_of(listed, part.tail, self.duration) for part in parts])
        on_words = _OnWords(matrix, drains, [Strength(waveform, 1 / self.duration) for waveform, _ in drives])
        total.keep_only(total.widened(listed.copy()), counts[0])
        vector = total.coefficients
        for step, count in zip(steps_back(quench.schedule, legs, passage[-1].stop), counts, strict=True):
            start = np.pad(vector, (0, count - len(vector)))
            vector, leaked, inexact = advance(on_words.action(count), step, start, self.tail, True)
            total.error += leaked + inexact
        total.rows, total.coefficients = total.widened(listed.copy()), vector


@kernel
def add_magnitudes(matrix: tuple, sums: np.ndarray) -> None:
    starts, _, kinds, values, parts = matrix
    for word in range(len(sums)):
        for kind in kinds[starts[word] : starts[word + 1]]:
            sums[word, parts[kind]] += abs(values[kind])


@kernel
def image_of(matrix: tuple, vectors: np.ndarray, words: int) -> np.ndarray:
    starts, targets, kinds, values, parts = matrix
    image = np.zeros(words)
    for word in range(len(vectors)):
        for entry in range(starts[word], starts[word + 1]):
            image[targets[entry]] += values[kinds[entry]] * vectors[word, parts[kinds[entry]]]
    return image


class _OnWords:
    """The parts of a generator on ever more of the listed words. Arrays are by word and part."""

    def __init__(self, matrix: Matrix, drains: np.ndarray, strengths: list[Strength]) -> None:
        self._matrix, self._drains, self._strengths, self._sums = matrix, drains, strengths, drains.copy()
        add_magnitudes(tuple(matrix), self._sums)
        self._arrivals = np.zeros(max(len(drains), int(matrix.targets.max(initial=0)) + 1), np.int32)
        self._counted = self._most_arrivals = 0

    def action(self, count: int) -> Action:
        """An entry passes the rounding of its factor, a product, and an addition for each arrival at its word."""
        matrix, drains = self._matrix, self._drains[:count]
        added = matrix.targets[matrix.starts[self._counted] : matrix.starts[count]]
        self._most_arrivals, self._counted = max(self._most_arrivals, count_arrivals(added, self._arrivals)), count

        def apply(vectors: list[np.ndarray]) -> tuple[np.ndarray, float]:
            by_word = np.column_stack(vectors)
            image = image_of(tuple(matrix), by_word, len(self._arrivals))
            return image[:count].copy(), float(np.abs(image[count:]).sum() + (np.abs(by_word) * drains).sum())

        bounds = SAFETY * self._sums[:count].max(axis=0, initial=0) + LEAST_BOUND
        strengths = [own._replace(bound=bound) for own, bound in zip(self._strengths, bounds.tolist(), strict=True)]
        return Action(strengths, apply, ROUNDOFF * (self._most_arrivals + 3), one_norm)
