"""Observables and correlators of a circuit, from sums of Pauli words.

In the maximally mixed state a correlator is an inner product, as in `states.mixed_words`, so errors count in the 2-norm
and each operator goes half of the way. Otherwise the operator at the time t goes all the way back, and the factors at
the time 0 multiply its words.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain, product

import numpy as np

from dnpo_cli.algebra.exact import ONE, Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import sites_needed
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.gates.fusion import Block, blocks_of, inverse_of, layers_of
from dnpo_cli.proof.gates.light_cone import LightCone, Tip
from dnpo_cli.proof.pauli.inner_products import WordSum, correlation, flows_of, word_products
from dnpo_cli.proof.pauli.layers import bloch_table
from dnpo_cli.proof.pauli.transfer import Words
from dnpo_cli.proof.states.dense_states import range_of_part

BYTES_PER_WORD, BYTES_PER_LIMB = 80, 40
MAX_PRODUCTS = 1_000
"""Of a word of the first factor with one of the last."""


def is_inner_product(quench: Quench, quantity: Polynomial | Correlator) -> bool:
    if not isinstance(quantity, Correlator) or not quench.starts_maximally_mixed:
        return False
    return quantity.factors[0] == Polynomial.scalar(quench.algebra, ONE) and len(quantity.evolved) <= 2


def why_not_propagated(quench: Quench, quantity: Polynomial | Correlator) -> str | None:
    if isinstance(quantity, Polynomial) or is_inner_product(quench, quantity):
        return None
    if not quantity.is_in_time_order:
        return "out of time order it covers up to four factors, in product: mixed"
    is_long = len(quantity.factors[0].terms) * len(quantity.factors[2].terms) > MAX_PRODUCTS
    return "its factors at the time 0 have too many terms" if is_long else None


@dataclass(frozen=True)
class Propagation:
    quench: Quench
    quantity: Polynomial | Correlator
    """Either part of a correlator."""
    threshold: float
    """Relative to the one-norm of the operator."""
    most_words: int
    on_block: Callable[[Words], None]

    @cached_property
    def sites(self) -> list[Site]:
        active = {(qubit,) for _, qubits in blocks_of(self.quench.circuit) for qubit in qubits}
        return sorted(active.union(sites_needed([self.quantity])))

    @property
    def bytes_per_word(self) -> int:
        return BYTES_PER_WORD + BYTES_PER_LIMB * 2 * (1 + len(self.sites) // 64)

    def _words(self, operator: Polynomial, in_two_norm: bool) -> Words:
        return Words(operator, self.sites, in_two_norm, self.threshold, self.most_words)

    def intervals(self, times: Sequence[int]) -> Iterator[tuple[int, tuple[Interval, Interval]]]:
        """Yield the real and the imaginary part at each of these rising numbers of passes."""
        quantity, reason = self.quantity, why_not_propagated(self.quench, self.quantity)
        require(reason is None, f"the method gate_words: {reason}")
        if isinstance(quantity, Correlator) and is_inner_product(self.quench, quantity):
            yield from ((passes, _parts(self._inner_product(quantity, passes))) for passes in times)
            return
        one, size = Polynomial.scalar(self.quench.algebra, ONE), quantity.one_norm() or Fraction(1)
        first, operator, last = quantity.factors if isinstance(quantity, Correlator) else (one, quantity, one)
        words, done = self._words(operator.scaled(Exact(1 / size)), False), 0
        for passes in times:
            for _ in range(done, passes):  # all passes are alike, so it makes no difference which comes first
                words.go_back_through(reversed(blocks_of(self.quench.circuit)), self.on_block)
            done = passes
            yield passes, _parts(self._between(first, words.as_sum(), last), size)

    def _inner_product(self, correlator: Correlator, passes: int) -> Approximate:
        """Going back through the inverse of some blocks takes an operator forwards through them."""
        cone = LightCone(self.quench.circuit, Tip.of([correlator]))
        blocks = [block for own in cone.blocks(passes) for block in own]
        early, late = _halves(blocks) if correlator.is_in_time_order else (blocks, [])
        ket, bra = (self._words(operator, True) for operator in flows_of(correlator))
        ket.go_back_through(reversed(inverse_of(early)), self.on_block)
        if correlator.is_in_time_order:
            bra.go_back_through(reversed(late), self.on_block)
        elif len(set(flows_of(correlator))) == 1:
            bra = ket
        else:
            bra.go_back_through(reversed(inverse_of(early)), self.on_block)
        value, error = correlation(correlator, bra.as_sum(), ket.as_sum(), self.sites, self.sites)
        return Approximate(value, SAFETY * (error + len(correlator.evolved) * float(cone.error(passes))))

    def _between(self, first: Polynomial, words: WordSum, last: Polynomial) -> Approximate:
        """Each letter's expectation and its product add 3 roundings, and the coefficients and the sums 12 more."""
        table, _ = bloch_table(self.quench, self.sites, ())
        left, right = WordSum.of(first, self.sites), WordSum.of(last, self.sites)
        totals = []
        for one, other in product(range(len(left.rows)), range(len(right.rows))):
            rows, values = words.rows, words.values
            if left.rows[one].any() or right.rows[other].any():
                rows, earlier = word_products(left.rows[one : one + 1], rows)
                rows, later = word_products(rows, right.rows[other : other + 1])
                values = values * np.array([1, 1j, -1, -1j])[(earlier + later) % 4]
            totals.append(left.values[one] * right.values[other] * _expectation(rows, values, table))
        size = float(np.abs(words.values).sum())
        rounding = math.expm1((3 * len(self.sites) + 12 + len(totals)) * ROUNDOFF) * size + UNDERFLOW
        return Approximate(np.array([[sum(totals)]], complex), SAFETY * (words.error + rounding))


def _expectation(rows: np.ndarray, values: np.ndarray, table: np.ndarray) -> complex:
    """`table` has the shape (sites, 4), by x + 2 z. Most words soon meet a letter that gives 0."""
    used = np.bitwise_or.reduce(rows, axis=0).tolist()
    for site, expectations in enumerate(table):
        limb, bit = 2 * (site // 64), site % 64
        if (used[limb] | used[limb + 1]) >> bit & 1:
            x, z = ((rows[:, limb + k] >> np.uint64(bit)).astype(np.uint8) & 1 for k in (0, 1))
            values = values * expectations[x + 2 * z]
            rows, values = rows[values != 0], values[values != 0]
    return complex(math.fsum(values.real), math.fsum(values.imag))


def _halves(blocks: Sequence[Block]) -> tuple[list[Block], list[Block]]:
    layers = layers_of(blocks)
    return list(chain(*layers[: len(layers) // 2])), list(chain(*layers[len(layers) // 2 :]))


def _parts(value: Approximate, size: Fraction = Fraction(1)) -> tuple[Interval, Interval]:
    real, imaginary = (range_of_part(value, is_imaginary).bounds(0) for is_imaginary in (False, True))
    return (size * real[0], size * real[1]), (size * imaginary[0], size * imaginary[1])
