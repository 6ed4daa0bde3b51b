"""A passage through a segment in which all Pauli words commute, as a layer of exact rotations.

Let the terms that touch some sites commute with each other, and with every term that they overlap, at all times. Then
they can be evolved first, one by one, and the others do nothing to an operator on those sites. A term f(t) P takes a
word O that anticommutes with P to cos(x) O + sin(x) i P O, where x is twice the integral of f.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.signals import Waveform
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.time.expansions import integral

NEGLIGIBLE = 1e-18
"""A smaller cosine or sine is taken as 0, so that a Clifford gate splits no word."""
Coefficient = tuple[tuple[Waveform, Fraction], ...]


class PauliRotation(NamedTuple):
    word: Word
    cosine: float
    sine: float
    error: float
    """What it adds to the error, for each unit of the one-norm of the words that it turns. Rounding is included."""


def _commute(first: Word, second: Word) -> bool:
    letters = dict(first)
    return sum(letters.get(site, letter) != letter for site, letter in second) % 2 == 0


class Layers:
    def __init__(self, quench: Quench) -> None:
        self._quench = quench
        self._terms = lru_cache(maxsize=64)(self._commuting_terms)

    def gates(self, passage: Sequence[Stretch], sites: Collection[Site]) -> list[PauliRotation] | None:
        """Return those that act on operators on these sites, in order, or None if the passage is no layer there."""
        if (terms := self._terms(passage[0].segment, frozenset(sites))) is None:
            return None
        spans = tuple((stretch.clock, stretch.length) for stretch in passage)
        rotations = {coefficient: _rotation(coefficient, spans) for coefficient in set(terms.values())}
        return [PauliRotation(word, *rotations[terms[word]]) for word in sorted(terms)]

    def are_all_layers(self, sites: Collection[Site]) -> bool:
        segments = range(len(self._quench.schedule.segments))
        return all(self._terms(segment, frozenset(sites)) is not None for segment in segments)

    def _commuting_terms(self, segment: int, sites: frozenset[Site]) -> dict[Word, Coefficient] | None:
        algebra, drives = self._quench.algebra, self._quench.schedule.segments[segment].drives
        if any(part.jumps or part.tail(algebra) for _, part in drives):
            return None
        terms: dict[Word, Coefficient] = {}
        for waveform, part in drives:
            for word, value in part.near(sites, algebra).hamiltonian.terms.items():
                terms[word] = (*terms.get(word, ()), (waveform, Fraction(value.real)))
        words_at: dict[Site, list[Word]] = {}
        for _, part in drives:
            for word in part.near(sites_of(terms), algebra).hamiltonian.terms:
                for site, _ in word:
                    words_at.setdefault(site, []).append(word)
        all_commute = all(_commute(word, other) for word in terms for site, _ in word for other in words_at[site])
        return terms if all_commute else None


@lru_cache(maxsize=50_000)
def _rotation(coefficient: Coefficient, spans: tuple[tuple[Fraction, Fraction], ...]) -> tuple[float, float, float]:
    """Each of the two images of a word passes a product and an addition."""
    with ctx.workprec(PRECISION):
        parts = (real_ball(value) * integral(waveform, *span) for waveform, value in coefficient for span in spans)
        angle = 2 * sum(parts, arb(0))
        balls = (angle.cos(), angle.sin()) if angle.is_finite() else (arb(0, 1),) * 2
        cosine, sine = (0.0 if abs(value.mid()) < NEGLIGIBLE else float(value.mid()) for value in balls)
        missed = float((abs(balls[0] - cosine) + abs(balls[1] - sine)).upper())
    return cosine, sine, SAFETY * (missed + 3 * ROUNDOFF) + UNDERFLOW


def acts_on_single_sites(gates: Sequence[PauliRotation]) -> bool:
    return all(len(gate.word) == 1 for gate in gates)


def bloch_table(quench: Quench, sites: Sequence[Site], gates: Sequence[PauliRotation]) -> tuple[np.ndarray, float]:
    """Return the expectations of 1, X, Z and Y at each site after a layer on single sites, and the error of each.

    Measuring in the rotated state spares the observable that layer, which is the one with the most words.
    """
    state, algebra = quench.state, quench.algebra
    assert isinstance(state, ProductState) and acts_on_single_sites(gates)
    values = {site: [float(algebra.expectation(state.density(site), k).real) for k in range(4)] for site in sites}
    for ((site, letter),), cosine, sine, _ in gates:
        bloch, following, last = values[site], letter % 3 + 1, (letter + 1) % 3 + 1  # i X Y = -Z, and i X Z = Y
        bloch[following], bloch[last] = (
            cosine * bloch[following] - sine * bloch[last],
            cosine * bloch[last] + sine * bloch[following],
        )
    error = 2 * ROUNDOFF + max((gate.error for gate in gates), default=0.0)
    return np.array(list(values.values())).reshape(-1, 4)[:, [0, 1, 3, 2]], error


def measured(coefficients: np.ndarray, expectations: np.ndarray, rows: np.ndarray, error: float) -> tuple[float, float]:
    """Return the expectation of a sum of words, and its error. `error` is that of `bloch_table`.

    Each letter adds that error and a rounding, the product with the coefficient one more, and `fsum` rounds once.
    """
    sites = int(
        sum(np.bitwise_count(rows[:, k] | rows[:, k + 1]).max(initial=0).item() for k in range(0, rows.shape[1], 2))
    )
    each_word = math.expm1(sites * (error + ROUNDOFF)) if sites * error < 0.5 else math.inf
    size = float(np.abs(coefficients).sum())
    return math.fsum(coefficients * expectations), SAFETY * (each_word + 4 * ROUNDOFF) * (size + UNDERFLOW) + UNDERFLOW


def why_no_pauli_words(quench: Quench) -> str | None:
    if quench.algebra.dimension != 2:
        return "it covers spin 1/2 only"
    return None if isinstance(quench.state, ProductState) else "it covers product states only"
