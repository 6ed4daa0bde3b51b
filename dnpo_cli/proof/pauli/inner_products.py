"""Correlators of the maximally mixed state, as inner products of sums of Pauli words.

With B' = U B dag(U) for the early part of the time and A' = dag(V) A V for the rest, <A(t) B(0)> = <dag(A'), B'>. Out
of time order, <A(t) B(0) C(t) D(0)> = <dag(D'), A B' C> with the whole time in U. Words are rows as in
`bits`.

Summed over translates, it is the inner product in which all translates of a word are one vector. The evolution keeps
that. An operator without a trace has at most its 2-norm there, times the root of the crowding of its sites.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.schedule import LocalSchedule, Schedule
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding, real_if_so
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.pauli.bits import SiteBits
from dnpo_cli.proof.pauli.flow import WordFlow
from dnpo_cli.proof.pauli.terms import PauliTerms
from dnpo_cli.proof.pauli.word_graph import WordGraph
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.quantities.translates import Translates
from dnpo_cli.proof.states.stationary import is_real

MIXERS = np.random.default_rng(0).integers(0, 2**64, 256, np.uint64)
"""Any would do. They only speed up the search for equal rows."""


class WordSum(NamedTuple):
    rows: np.ndarray
    values: np.ndarray
    error: float
    """In the 2-norm."""

    @classmethod
    def of(cls, operator: Polynomial, sites: Sequence[Site]) -> WordSum:
        values = np.array(list(map(complex, operator.terms.values())))
        return cls(SiteBits(sites).encode(operator.terms), values, ROUNDOFF * frobenius(values))

    def conjugate(self) -> WordSum:
        """Return the complex conjugate of its matrix."""
        return self._replace(values=self.values.conj() * (-1.0) ** _ones(self.rows[:, ::2] & self.rows[:, 1::2]))


def flows_of(correlator: Correlator) -> tuple[Polynomial, Polynomial]:
    """Return the operators that the ket and the bra start from."""
    factors = correlator.factors
    return factors[2], factors[1 if correlator.is_in_time_order else 4].adjoint()


def _ones(bits: np.ndarray) -> np.ndarray:
    return np.bitwise_count(bits).sum(axis=1, dtype=np.int64)


def word_products(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of the products, and their powers of i. Moving Z past X gives -1."""
    rows = left ^ right
    power = sum(sign * _ones(bits[:, ::2] & bits[:, 1::2]) for sign, bits in ((1, left), (1, right), (3, rows)))
    return rows, power + 2 * _ones(left[:, 1::2] & right[:, ::2])


def _inner_product(bra: WordSum, ket: WordSum) -> tuple[complex, float]:
    """Equal rows add up. Return it with its rounding."""
    codes = [words.rows @ np.resize(MIXERS, words.rows.shape[1]) for words in (bra, ket)]
    is_shared = [
        np.isin(these, other, kind="sort") for these, other in (codes, codes[::-1])
    ]  # a table overflows NumPy 2.0
    rows = np.concatenate([words.rows[shared] for words, shared in zip((bra, ket), is_shared, strict=True)])
    order, numbers = np.lexsort(rows.T), np.zeros(len(rows), int)
    numbers[order[1:]] = np.cumsum((rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    totals, sizes = np.zeros((2, len(rows)), complex), np.zeros((2, len(rows)))
    for side, (side_words, places) in enumerate(zip((bra, ket), np.split(numbers, [is_shared[0].sum()]), strict=True)):
        np.add.at(totals[side], places, side_words.values[is_shared[side]])
        np.add.at(sizes[side], places, np.abs(side_words.values[is_shared[side]]))
    return complex(np.vdot(*totals)), product_rounding(2 * len(rows) + 4) * float(sizes[0] @ sizes[1])


def _in_first_cell(sums: Sequence[WordSum], sites: Sequence[Site], summed: Translates) -> list[WordSum]:
    """Shift each word so that its first site lies in the unit cell at the origin."""
    order = sorted(range(len(sites)), key=sites.__getitem__)
    shifts = [
        tuple(x - x % step if step else 0 for x, step in zip(sites[bit], summed.period, strict=True)) for bit in order
    ]
    numbers: dict[Site, int] = {}
    places = [
        [(bit, numbers.setdefault(summed.grid.shifted(sites[bit], shift, -1), len(numbers))) for bit in order[first:]]
        for first, shift in enumerate(shifts)
    ]
    return [words._replace(rows=_shifted(words.rows, places, 2 * (1 + len(numbers) // 64))) for words in sums]


def _letters(rows: np.ndarray, bit: int) -> np.ndarray:
    return rows[:, 2 * (bit // 64) : 2 * (bit // 64) + 2] >> np.uint64(bit % 64) & np.uint64(1)


def _shifted(rows: np.ndarray, places: Sequence[Sequence[tuple[int, int]]], length: int) -> np.ndarray:
    """`places` has, for each first site in order, the old and the new bit of that site and of all later ones."""
    shifted, left = np.zeros((len(rows), length), np.uint64), np.arange(len(rows))
    for place in places:
        is_first = _letters(rows[left], place[0][0]).any(axis=1)
        chosen, left = left[is_first], left[~is_first]
        old, new = rows[chosen], np.zeros((len(chosen), length), np.uint64)
        for source, target in place if len(chosen) else ():
            new[:, 2 * (target // 64) : 2 * (target // 64) + 2] |= _letters(old, source) << np.uint64(target % 64)
        shifted[chosen] = new
    return shifted


def correlation(
    correlator: Correlator, bra: WordSum, ket: WordSum, sites: Sequence[Site], reached: Sequence[Site]
) -> Approximate:
    """The rows are on `sites`, and all that the generator made of them on the way lies within `reached`."""
    norms = [
        frobenius(WordSum.of(operator, sites).values) * math.sqrt(correlator.crowding(operator))
        for operator in flows_of(correlator)
    ]
    errors = [
        words.error * math.sqrt(correlator.summed.crowding(reached) if correlator.summed else 1) for words in (ket, bra)
    ]
    error = errors[0] * norms[1] + norms[0] * errors[1] + errors[0] * errors[1]
    if correlator.is_in_time_order:
        value, rounding = _inner_product(
            *(_in_first_cell([bra, ket], sites, correlator.summed) if correlator.summed else (bra, ket))
        )
        return Approximate(np.array([[value]]), SAFETY * (error + rounding))
    total, (outer, inner) = 0j, (WordSum.of(operator, sites) for operator in correlator.looked_at)
    for first, second in product(range(len(outer.rows)), range(len(inner.rows))):
        rows, earlier = word_products(outer.rows[first : first + 1], ket.rows)
        rows, later = word_products(rows, inner.rows[second : second + 1])
        value, rounding = _inner_product(
            bra, WordSum(rows, ket.values * np.array([1, 1j, -1, -1j])[(earlier + later) % 4], 0.0)
        )
        factor = outer.values[first] * inner.values[second]
        total += factor * value
        error += abs(factor) * (rounding + abs(value) * ROUNDOFF * (10 + len(outer.rows) * len(inner.rows)))
    return Approximate(np.array([[total]]), SAFETY * error)


def is_mirrored(local: LocalSchedule, operator: Polynomial) -> bool:
    """Under a real and constant Hamiltonian, a real operator goes back as the conjugate of how it goes forward."""
    return local.schedule.is_constant and is_real(operator) and is_real(local.parts[0].hamiltonian)


def two_norm_flow(
    terms: PauliTerms, schedule: Schedule, operator: Polynomial, listed: np.ndarray | None, memory: float
) -> tuple[WordFlow, float]:
    """Return the flow of an operator in the 2-norm, and the error of its start. None lists the operator's own words."""
    rows, values, error = WordSum.of(operator, terms.bits.sites)
    graph = WordGraph(terms, rows.copy() if listed is None else listed, memory)
    return WordFlow(graph, schedule, 0, rows, real_if_so(values), order=2), error
