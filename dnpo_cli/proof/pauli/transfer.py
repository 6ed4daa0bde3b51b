"""An operator as a sum of Pauli words under blocks. After each block the light words are dropped.

Words that differ only on the qubits of a block form a *group*, which its transfer matrix maps to itself. The true
evolution keeps the operator norm and the 2-norm, so errors add in either. What is dropped counts by the sum of its
magnitudes in the first, and by the root of the sum of their squares in the second. A channel need not keep the
2-norm, so under noise there is only the first. Rows are those of `bits`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.arithmetic.matrices import product_rounding
from dnpo_cli.proof.arithmetic.rounding import SAFETY, UNDERFLOW
from dnpo_cli.proof.gates.fusion import Block
from dnpo_cli.proof.pauli.inner_products import MIXERS, WordSum

GROUPS_AT_ONCE = 2**13
_X_BITS = np.array([0, 1, 1, 0], np.uint64)
_Z_BITS = np.array([0, 0, 1, 1], np.uint64)
_LETTERS = np.array([0, 1, 3, 2], np.uint8)
"""By x + 2 z."""


class TooManyWords(ProofError):
    def __init__(self) -> None:
        super().__init__("it has more words than it allows")


class Words:
    """It starts from an operator with a one-norm of 1."""

    def __init__(
        self, operator: Polynomial, sites: Sequence[Site], in_two_norm: bool, threshold: float, most_words: int
    ) -> None:
        self.rows, values, self.error = WordSum.of(operator, sites)
        self.values = values if values.imag.any() else values.real
        self._bits = {qubit: bit for bit, (qubit,) in enumerate(sites)}
        self._reached = {qubit for word in operator.terms for (qubit,), _ in word}
        self._order, self._threshold, self._most_words = 2 if in_two_norm else 1, threshold, most_words
        self.error *= 1 if in_two_norm else SAFETY * math.sqrt(len(values))
        self.dropped, self.peak = 0.0, len(values)
        """The part of the error that the threshold causes, and the most words at once."""

    def as_sum(self) -> WordSum:
        return WordSum(self.rows, self.values, SAFETY * self.error)

    def go_back_through(self, blocks: Iterable[Block], on_block: Callable[[Words], None]) -> None:
        """Take the operator O to dag(U) O U, for the product U of the blocks. They come with the last first."""
        for block in blocks:
            if not self._reached.isdisjoint(block.qubits):
                self._conjugate(block)
                on_block(self)

    def _conjugate(self, block: Block) -> None:
        """A column has a 2-norm of about 1 or less. So neither its one-norm nor the Frobenius norm exceeds `size`."""
        places = [(2 * (self._bits[qubit] // 64), np.uint64(self._bits[qubit] % 64)) for qubit in block.qubits]
        letters = np.zeros(len(self.rows), np.uint8)
        for limb, bit in places:
            x, z = ((self.rows[:, limb + k] >> bit).astype(np.uint8) & 1 for k in (0, 1))
            letters = 4 * letters + _LETTERS[x + 2 * z]
        if not len(turned := np.flatnonzero(letters)):
            return
        (transfer, error), patterns = block.operation.transfer, self._patterns(places)
        stays, size = letters == 0, max(4, 2 ** len(places))
        if transfer[0, 1:].any():  # words may fall to the identity here, and have to join those that are there
            turned, stays = np.arange(len(letters)), np.zeros(len(letters), bool)
        rest, groups, order = _grouped(self.rows[turned] & ~np.bitwise_or.reduce(patterns))
        values, letters = self.values[turned[order]], letters[turned[order]]
        rounding = size * product_rounding(len(transfer)) * (1 + error) * float(np.linalg.norm(values, self._order))
        rows, new_values, lost = [self.rows[stays]], [self.values[stays]], 0.0
        count = len(new_values[0])
        for first in range(0, len(rest), GROUPS_AT_ONCE):
            batch = slice(*np.searchsorted(groups, [first, first + GROUPS_AT_ONCE]))
            table = np.zeros((min(GROUPS_AT_ONCE, len(rest) - first), len(transfer)), values.dtype)
            table[groups[batch] - first, letters[batch]] = values[batch]
            images = (table @ transfer.T).ravel()
            sizes = np.abs(images)
            kept = np.flatnonzero(sizes > self._threshold)
            sizes[kept] = 0
            lost += float(sizes.sum() if self._order == 1 else sizes @ sizes)
            rows.append(rest[first + kept // len(transfer)] | patterns[kept % len(transfer)])
            new_values.append(images[kept])
            if (count := count + len(kept)) > self._most_words:
                raise TooManyWords
        self.rows, self.values = np.concatenate(rows), np.concatenate(new_values)
        lost = lost if self._order == 1 else math.sqrt(lost) + math.sqrt(UNDERFLOW)
        self.error += SAFETY * (error * (1 + self.error) + rounding + lost) + UNDERFLOW
        self.dropped, self.peak = self.dropped + lost, max(self.peak, count)
        self._reached.update(block.qubits)

    def _patterns(self, places: Sequence[tuple[int, np.uint64]]) -> np.ndarray:
        """Return the rows of all words on the qubits of a block, in the order of its transfer matrix."""
        rows = np.zeros((4 ** len(places), self.rows.shape[1]), np.uint64)
        for position, (limb, bit) in enumerate(reversed(places)):
            letters = np.arange(len(rows)) // 4**position % 4
            rows[:, limb] |= _X_BITS[letters] << bit
            rows[:, limb + 1] |= _Z_BITS[letters] << bit
        return rows


def _grouped(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the distinct rows, and for the rows in some order their rising numbers among those, and that order.

    Sorting by a hash is quicker than by the rows. It brings equal rows together unless two others share a hash.
    """
    codes = (rows ^ (rows >> np.uint64(29))) @ (np.resize(MIXERS, rows.shape[1]) | np.uint64(1))
    order = np.argsort(codes)
    is_new = _differs_from_last(rows[order])
    if np.count_nonzero(is_new) != 1 + np.count_nonzero(np.diff(codes[order])):
        order = np.lexsort(rows.T)
        is_new = _differs_from_last(rows[order])
    return rows[order[is_new]], np.cumsum(is_new) - 1, order


def _differs_from_last(rows: np.ndarray) -> np.ndarray:
    differs = np.zeros(len(rows), bool)
    differs[0] = True
    for limb in rows.T:
        differs[1:] |= limb[1:] != limb[:-1]
    return differs
