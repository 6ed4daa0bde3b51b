"""Pauli words as rows of bits, on sites that are numbered as they come up.

A word is a row of 64-bit limbs x_0, z_0, x_1, z_1, ...: bit b of the pair (x, z) is 10 for X on `sites[b]`, 11 for Y
and 01 for Z. It stands for i^|x & z| X^x Z^z, where |.| counts bits. Rows grow as needed, so a word may span any
number of sites.
"""

from collections.abc import Iterable

import numpy as np

from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.spins import Site
from dnpo_cli.compiled import kernel

_LIMB = 2**64 - 1


class SiteBits:
    def __init__(self, sites: Iterable[Site] = ()) -> None:
        self.sites: list[Site] = []
        self._bits: dict[Site, int] = {}
        self.add(sites)

    @property
    def row_length(self) -> int:
        return 2 * (1 + len(self.sites) // 64)

    def add(self, sites: Iterable[Site]) -> None:
        for site in sites:
            if site not in self._bits:
                self._bits[site] = len(self.sites)
                self.sites.append(site)

    def encode(self, words: Iterable[Word]) -> np.ndarray:
        rows = []
        for word in words:
            x = sum(1 << self._bits[site] for site, letter in word if letter != 3)
            z = sum(1 << self._bits[site] for site, letter in word if letter != 1)
            rows.append([mask >> 64 * limb & _LIMB for limb in range(self.row_length // 2) for mask in (x, z)])
        return np.array(rows, np.uint64).reshape(-1, self.row_length)

    def widened(self, rows: np.ndarray) -> np.ndarray:
        missing = self.row_length - rows.shape[1]
        return np.pad(rows, ((0, 0), (0, missing))) if missing else rows

    def touched_by(self, rows: np.ndarray) -> list[Site]:
        used = np.bitwise_or.reduce(rows, axis=0).tolist()
        mask = sum((used[k] | used[k + 1]) << 32 * k for k in range(0, len(used), 2))
        return [site for bit, site in enumerate(self.sites) if mask >> bit & 1]


def letter_counts(rows: np.ndarray) -> np.ndarray:
    """Return how many X, Y and Z each word has, with shape (3, words)."""
    x, z = rows[:, ::2], rows[:, 1::2]
    return np.bitwise_count([x & ~z, x & z, z & ~x]).sum(axis=2)


@kernel
def popcount(bits: np.uint64) -> int:
    count = 0
    while bits:
        bits &= bits - np.uint64(1)
        count += 1
    return count


@kernel
def word_expectations(rows: np.ndarray, bloch: np.ndarray) -> np.ndarray:
    """`bloch` has shape (sites, 4), indexed by x + 2 z."""
    products = np.ones(len(rows))
    for word in range(len(rows)):
        for k in range(0, rows.shape[1], 2):
            x, z = rows[word, k], rows[word, k + 1]
            support = x | z
            while support:
                lowest = support & ~(support - np.uint64(1))
                support ^= lowest
                letter = int((x & lowest) != 0) + 2 * int((z & lowest) != 0)
                products[word] *= bloch[32 * k + popcount(lowest - np.uint64(1)), letter]
    return products
