"""Replays an operator propagation in doubles.

On a step of length h the observable is a polynomial W(s) = sum of c_k s^k, for s in [0, 1], on the words that are
active. The true evolution is a contraction and each word has norm 1. So the error grows by at most the integral of the
one-norm of W' - h L W, whatever W is. Here (k + 1) c_(k+1) is the active part of h L c_k, as computed, and all else
that h L c_k holds is lost, as is all that a tail may add to it. Below, u is ROUNDOFF.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import sites_of
from dnpo_cli.checker.pauli.generator import check_rows, generator_matrix
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.checker.well_formed import check_sites
from dnpo_cli.compiled import kernel
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import Site
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.pauli.arguments import PropagationArgument
from dnpo_cli.proof.pauli.rows import Matrix, drains_of, rows_of

LOST, FLOW, SIZE, VALUE, VISIBLE = range(5)
"""For each order k: the one-norm of what is lost of h L c_k, over k + 1; that of |h L| |c_k|; that of c_k; the
expectation of c_k in the initial state; and the sum of the magnitudes that make it up."""


class EvolvedWords(NamedTuple):
    sites: Sequence[Site]
    rows: np.ndarray
    coefficients: np.ndarray
    error: Fraction
    """In operator norm."""


class PropagationReplay(PropagationArgument, Replay):
    @cached_property
    def rows(self) -> np.ndarray:
        return self.words.values("words", self.steps[-1][0], 2 * (1 + len(self.sites) // 64), whole_numbers=True)

    def covers(self, other: Replay) -> bool:
        if not isinstance(other, PropagationReplay) or self.step is None:
            return False
        if (other.step, other.reach) != (self.step, self.reach):
            return False
        if self.steps[: len(other.steps)] != other.steps or self.sites[: len(other.sites)] != other.sites:
            return False
        count, limbs = other.rows.shape
        return np.array_equal(self.rows[:count, :limbs], other.rows) and not self.rows[:count, limbs:].any()

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        state = quench.state
        require(isinstance(state, ProductState), "propagation needs a product state")
        assert isinstance(state, ProductState)
        length, matrix, drains = self._generator(quench, max(question.tau for question in questions), allowance)
        bloch = [[quench.algebra.expectation(state.density(site), k) for k in (0, 1, 3, 2)] for site in self.sites]
        table = np.array([[float(value.real) for value in row] for row in bloch]).reshape(-1, 4)
        expectations = word_expectations(self.rows, table)
        proved: dict[Question, Interval] = {}
        for observable in dict.fromkeys(question.observable for question in questions):
            times = sorted(tau for found, tau in questions if found == observable)
            positions = [tau / (length or 1) for tau in times]
            intervals, _, _ = self._replay(matrix, expectations, drains, observable, positions)
            proved |= {Question(observable, tau): found for tau, found in zip(times, intervals, strict=True)}
        return [proved[question] for question in questions]

    @property
    def duration(self) -> Fraction:
        return from_rational_text(self.step or "0") * len(self.steps)

    def evolved(self, quench: Quench, question: Question, allowance: Allowance) -> EvolvedWords:
        """Return the observable over its one-norm after all steps."""
        _, matrix, drains = self._generator(quench, self.duration, allowance)
        _, coefficients, error = self._replay(
            matrix, np.zeros(len(self.rows)), drains, question.observable, [Fraction(len(self.steps))]
        )
        return EvolvedWords(self.sites, self.rows, coefficients, Fraction(SAFETY * error))

    def _generator(self, quench: Quench, latest: Fraction, allowance: Allowance) -> tuple[Fraction, Matrix, np.ndarray]:
        """Check the recipe. Return the length h of a step, h L on the words, and what the tail takes from each."""
        require(not quench.algebra.ladder, "propagation needs spin 1/2")
        check_sites(quench, self.sites)
        counts = [count for count, _ in self.steps]
        require(counts == sorted(counts), "the active words do not grow")
        check_rows(self.rows, len(self.sites))
        length = latest / len(self.steps) if self.step is None else from_rational_text(self.step)
        require(length >= 0 and latest <= length * len(self.steps), "its steps end before the time of the claim")

        generator = quench.with_reach(self.reach).fixed_generator.near(self.sites, quench.algebra)
        passes = sum((degree + 1) * count for count, degree in self.steps) / max(1, counts[-1])
        matrix = generator_matrix([generator], self.sites, self.rows, length, passes, allowance)
        return length, matrix, drains_of(self.rows, generator.tail, length)

    def _start(self, observable: Polynomial) -> np.ndarray:
        require(set(self.sites).issuperset(sites_of(observable.terms)), "the observable is not active at the start")
        places = {row.tobytes(): place for place, row in enumerate(self.rows[: self.steps[0][0]])}
        coefficients, size = np.zeros(len(self.rows)), observable.one_norm()
        for row, value in zip(rows_of(list(observable.terms), self.sites), observable.terms.values(), strict=True):
            require(row.tobytes() in places, "the observable is not active at the start")
            coefficients[places[row.tobytes()]] = value.real / size
        return coefficients

    def _replay(
        self,
        matrix: Matrix,
        expectations: np.ndarray,
        drains: np.ndarray,
        observable: Polynomial,
        positions: list[Fraction],
    ) -> tuple[list[Interval], np.ndarray, float]:
        """`positions` are the sorted times, counted in steps. Also return W at the end of the last, with its error."""
        coefficients, size = self._start(observable), observable.one_norm()
        words = max(len(self.rows), int(matrix.targets.max(initial=0)) + 1)
        work, arrivals, counted, most_arrivals = np.zeros(words), np.zeros(words, np.int32), 0, 0
        weight = int(np.bitwise_count(self.rows[:, ::2] | self.rows[:, 1::2]).sum(axis=1).max(initial=0))
        largest = float(np.abs(matrix.values).max(initial=0))
        error = ROUNDOFF  # of the first coefficients, whose magnitudes add up to 1
        intervals: list[Interval] = []
        for number, (count, degree) in enumerate(self.steps):
            added = matrix.targets[matrix.starts[counted] : matrix.starts[count]]
            most_arrivals, counted = max(most_arrivals, count_arrivals(added, arrivals)), count
            sums = advance(tuple(matrix), coefficients[:count], degree, expectations, drains, work)
            # An entry of h L c_k passes one rounding of h L, a product, the additions and a division. An operation
            # that underflows loses 2^-1074, which an entry of h L or a coefficient may then multiply.
            rounding = ROUNDOFF * (most_arrivals + 3) * (sums[:, FLOW] / np.arange(1, degree + 2)).sum()
            rounding += UNDERFLOW * (1 + largest) * (1 + sums[:, SIZE].sum())
            # A word's expectation takes two roundings a site, its product with c_k one, and the compensated sum three.
            measuring = ROUNDOFF * (2 * weight + 4) * sums[:, VISIBLE].sum()
            while len(intervals) < len(positions) and (s := positions[len(intervals)] - number) <= 1:
                value = sum(Fraction(part) * s**k for k, part in enumerate(sums[:, VALUE]))
                lost = sum(Fraction(part) * s ** (k + 1) for k, part in enumerate(sums[:, LOST]))
                radius = (lost + Fraction(error + rounding + measuring)) * Fraction(SAFETY)
                intervals.append(((value - radius) * size, (value + radius) * size))
            # The next step starts from W(1), each of whose additions errs by at most u times all that is added.
            error += sums[:, LOST].sum() + rounding + ROUNDOFF * degree * sums[:, SIZE].sum()
            if len(intervals) == len(positions):
                break
        return intervals, coefficients, error


@kernel
def word_expectations(rows: np.ndarray, bloch: np.ndarray) -> np.ndarray:
    """`bloch` has shape (sites, 4), indexed by x + 2 z."""
    products = np.ones(len(rows))
    for word in range(len(rows)):
        for site in range(len(bloch)):
            limb, bit = 2 * (site // 64), np.uint64(1) << np.uint64(site % 64)
            products[word] *= bloch[site, (rows[word, limb] & bit != 0) + 2 * (rows[word, limb + 1] & bit != 0)]
    return products


@kernel
def count_arrivals(targets: np.ndarray, arrivals: np.ndarray) -> int:
    most = 0
    for target in targets:
        arrivals[target] += 1
        most = max(most, arrivals[target])
    return most


@kernel
def advance(
    matrix: tuple, coefficients: np.ndarray, degree: int, expectations: np.ndarray, drains: np.ndarray, work: np.ndarray
) -> np.ndarray:
    """Turn W(0) into W(1), in place. Return the five sums for each order. `work` is 0 before and after."""
    starts, targets, kinds, values, _ = matrix
    sums, term = np.zeros((degree + 1, 5)), coefficients.copy()
    for k in range(degree + 1):
        flow, size, value, carry, visible, lost, reached = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, len(term)
        for word in range(len(term)):
            if term[word] != 0:
                part = term[word] * expectations[word]
                size, visible, corrected = size + abs(term[word]), visible + abs(part), part - carry
                lost += abs(term[word]) * drains[word]
                value, carry = value + corrected, ((value + corrected) - value) - corrected  # Kahan's summation
                for entry in range(starts[word], starts[word + 1]):
                    image = values[kinds[entry]] * term[word]
                    work[targets[entry]] += image
                    flow, reached = flow + abs(image), max(reached, int(np.int64(targets[entry])) + 1)
        kept = len(term) if k < degree else 0
        for word in range(kept):
            term[word], work[word] = work[word] / (k + 1), 0.0
            coefficients[word] += term[word]
        for word in range(kept, reached):
            lost, work[word] = lost + abs(work[word]), 0.0
        sums[k] = lost / (k + 1), flow, size, value, visible
    return sums
