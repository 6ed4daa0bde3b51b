"""Observables and correlators of a circuit, from sums of Pauli words.

In the maximally mixed state a correlator is an inner product, as in `inner_products`, so errors count in the 2-norm
and each operator goes half of the way. Otherwise the operator at the time t goes all the way back, and the factors at
the time 0 multiply its words.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.algebra.polynomial import Polynomial, over_one_norm
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.gates.fusion import Block, blocks_of, inverse_of, layers_of
from dnpo_cli.proof.gates.light_cone import ConeStart, LightCone
from dnpo_cli.proof.pauli.inner_products import WordSum, correlation, flows_of, word_products
from dnpo_cli.proof.pauli.layers import bloch_table
from dnpo_cli.proof.pauli.transfer import Words
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.heisenberg import evolve_operators
from dnpo_cli.proof.states.dense_states import range_of_part

BYTES_PER_WORD = 80
BYTES_PER_LIMB = 40
MAX_PRODUCTS = 1_000
"""Of a word of the first factor with one of the last."""


def is_inner_product(quench: Quench, product: Product) -> bool:
    if not isinstance(product, Correlator) or not quench.starts_maximally_mixed or quench.has_jumps:
        return False
    return product.factors[0] == Polynomial.scalar(quench.algebra, ONE) and len(product.looked_at) <= 2


def why_not_propagated(quench: Quench, product: Product) -> str | None:
    if is_inner_product(quench, product):
        return None
    if not product.is_in_time_order:
        return "out of time order it covers up to four factors, in product: mixed"
    is_long = len(product.factors[0].terms) * len(product.factors[2].terms) > MAX_PRODUCTS
    return "its factors at the time 0 have too many terms" if is_long else None


@dataclass(frozen=True)
class CircuitPropagation:
    quench: Quench
    product: Product
    """For a correlator, either part."""
    threshold: float
    """Relative to the one-norm of the operator."""
    most_words: int
    on_block: Callable[[Words], None]

    @cached_property
    def sites(self) -> list[Site]:
        active = {(qubit,) for _, qubits in blocks_of(self.quench.circuit) for qubit in qubits}
        return sorted(active.union(self.product.sites))

    @property
    def bytes_per_word(self) -> int:
        return BYTES_PER_WORD + BYTES_PER_LIMB * 2 * (1 + len(self.sites) // 64)

    def words(self, operator: Polynomial, in_two_norm: bool) -> Words:
        return Words(over_one_norm(operator), self.sites, in_two_norm, self.threshold, self.most_words)

    def bounds(self, asked: Asked) -> BoundsByTime:
        require((reason := why_not_propagated(self.quench, self.product)) is None, f"the method gate_words: {reason}")
        if not (isinstance(self.product, Correlator) and is_inner_product(self.quench, self.product)):
            yield from evolve_operators(lambda operator: _WordsUnderGates(self, self.words(operator, False)), asked)
            return
        for tau, parts in sorted(asked.items()):
            value = self._inner_product(self.product, int(tau))
            yield tau, [range_of_part(value, part.is_imaginary).bounds(0) for part in parts]

    def _inner_product(self, correlator: Correlator, passes: int) -> Approximate:
        """Going back through the inverse of some blocks takes an operator forwards through them."""
        cone = LightCone(self.quench.circuit, ConeStart.of([correlator]))
        blocks = [block for one_pass in cone.blocks(passes) for block in one_pass]
        early, late = _halves(blocks) if correlator.is_in_time_order else (blocks, [])
        ket, bra = (self.words(operator, True) for operator in flows_of(correlator))
        ket.go_back_through(reversed(inverse_of(early)), self.on_block)
        if correlator.is_in_time_order:
            bra.go_back_through(reversed(late), self.on_block)
        elif len(set(flows_of(correlator))) == 1:
            bra = ket
        else:
            bra.go_back_through(reversed(inverse_of(early)), self.on_block)
        value, error = correlation(correlator, bra.as_sum(), ket.as_sum(), self.sites, self.sites)
        return Approximate(value, SAFETY * (error + len(correlator.looked_at) * float(cone.error(passes))))


@dataclass(frozen=True)
class _WordsUnderGates:
    """Its error is in operator norm."""

    propagation: CircuitPropagation
    words: Words

    def through(self, times: Sequence[Fraction]) -> Iterator[_WordsUnderGates]:
        blocks = blocks_of(self.propagation.quench.circuit)
        for earlier, later in pairwise([0, *map(int, times)]):
            for _ in range(earlier, later):  # all passes are alike, so it makes no difference which comes first
                self.words.go_back_through(reversed(blocks), self.propagation.on_block)
            yield self

    def trace(self, product: Product, later: Sequence[_WordsUnderGates]) -> Interval:
        """Each letter's expectation and its product add 3 roundings, and the coefficients and the sums 12 more."""
        sites, words = self.propagation.sites, self.words.as_sum()
        table, _ = bloch_table(self.propagation.quench, sites, ())
        left, right = (WordSum.of(factor, sites) for factor in product.factors[::2])
        totals = []
        for one, other in np.ndindex(len(left.rows), len(right.rows)):
            rows, values = words.rows, words.values
            if left.rows[one].any() or right.rows[other].any():
                rows, before = word_products(left.rows[one : one + 1], rows)
                rows, after = word_products(rows, right.rows[other : other + 1])
                values = values * np.array([1, 1j, -1, -1j])[(before + after) % 4]
            totals.append(left.values[one] * right.values[other] * _expectation(rows, values, table))
        size = float(np.abs(words.values).sum())
        rounding = math.expm1((3 * len(sites) + 12 + len(totals)) * ROUNDOFF) * size + UNDERFLOW
        value = Approximate(np.array([[sum(totals)]], complex), SAFETY * (words.error + rounding))
        return range_of_part(value, product.is_imaginary).bounds(0)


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
