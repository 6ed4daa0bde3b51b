"""Pauli words as rows of bits, and a generator as a sparse matrix on a list of them.

A word is a row of 64-bit limbs x_0, z_0, x_1, z_1, ..., with one bit of each pair for a site. It stands for
i^|x & z| X^x Z^z, where |.| counts bits.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.tail import Tail
from dnpo_cli.proof.arithmetic.rounding import SAFETY


class Matrix(NamedTuple):
    """Listed word j leads to `targets[starts[j]:starts[j + 1]]`. Words that are not listed are numbered after them."""

    starts: np.ndarray
    targets: np.ndarray
    kinds: np.ndarray
    values: np.ndarray
    """By kind of entry, each rounded once."""
    parts: np.ndarray
    """By kind of entry, the number of its generator."""


def rows_of(words: Sequence[Word], sites: Sequence[Site]) -> np.ndarray:
    bits = {site: bit for bit, site in enumerate(sites)}
    rows = np.zeros((len(words), 2 * (1 + len(sites) // 64)), np.uint64)
    for row, word in zip(rows, words, strict=True):
        for site, letter in word:
            limb, bit = divmod(bits[site], 64)
            row[2 * limb : 2 * limb + 2] |= np.array([letter in (1, 2), letter in (2, 3)], np.uint64) << np.uint64(bit)
    return rows


def drains_of(rows: np.ndarray, tail: Tail, length: Fraction) -> np.ndarray:
    """Return for each word a bound on `length` times the norm of the tail's part of L(word)."""
    drains = np.zeros(len(rows))
    for limb in range(0, rows.shape[1] if tail else 0, 2):
        x, z = rows[:, limb], rows[:, limb + 1]
        for letter, mask in ((1, x & ~z), (2, x & z), (3, z & ~x)):
            drains += float_above(length * tail.leaks[letter]) * np.bitwise_count(mask)
    return drains


LEAST_BOUND = 1e-200
"""Added to the bound on each part, its share of the rounding covers the entries that underflow."""


def one_norm(vector: np.ndarray) -> float:
    return SAFETY * float(np.abs(vector).sum())
