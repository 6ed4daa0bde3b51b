"""The generator as bit masks, loaded site by site as the words spread.

A Pauli word is a row of 64-bit limbs x_0, z_0, x_1, z_1, ...: bit b of the pair
(x, z) is 10 for X on `sites[b]`, 11 for Y and 01 for Z. Rows grow as needed, so
a word may span any number of sites.

Every term of the generator has the form o -> k (u o v - {u v, o} / 2) for Pauli
words u and v; a Hamiltonian term h has u = h, v = 1 and k = 2 i. The result is
k' (u v) o, where k' depends only on which of u and v anticommute with o.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.model.generator import Invariant
from dnpo_cli.model.quench import Quench

_LIMB = 2**64 - 1


class TermArrays(NamedTuple):
    left: np.ndarray
    """Shape (terms, row): u."""
    right: np.ndarray
    """v."""
    factors: np.ndarray
    """Shape (terms, 4, 4): the coefficient, by anticommutation with u and v, and by the power of i in (u v) o."""
    starts: np.ndarray
    """The terms on bit b are `members[starts[b]:starts[b + 1]]`."""
    members: np.ndarray


class PauliTerms:
    def __init__(self, quench: Quench, time_unit: Fraction) -> None:
        """Rates are taken per `time_unit` while still exact, so that a short time and a fast rate make no underflow."""
        self.quench = quench
        self._time_unit = Exact(time_unit)
        self.sites: list[Site] = []
        self._bits: dict[Site, int] = {}
        self._covered: set[Site] = set()
        self._terms: list[tuple[Word, Word, np.ndarray]] = []
        self._on_bit: list[list[int]] = []
        self.overlaps = 0
        """No term shares a site with more terms than this."""
        self._widest = 0
        self.arrays = self._as_arrays()

    @property
    def row_length(self) -> int:
        return 2 * (1 + len(self.sites) // 64)

    def _bit(self, site: Site) -> int:
        if site not in self._bits:
            self._bits[site] = len(self.sites)
            self.sites.append(site)
            self._on_bit.append([])
        return self._bits[site]

    def encode(self, words: Iterable[Word]) -> np.ndarray:
        rows = []
        for word in words:
            x = sum(1 << self._bits[site] for site, letter in word if letter != 3)
            z = sum(1 << self._bits[site] for site, letter in word if letter != 1)
            rows.append([mask >> 64 * limb & _LIMB for limb in range(self.row_length // 2) for mask in (x, z)])
        return np.array(rows, np.uint64).reshape(-1, self.row_length)

    def cover_rows(self, rows: np.ndarray) -> None:
        """Load every term that touches any of these words."""
        used = np.bitwise_or.reduce(rows, axis=0).tolist()
        mask = sum((used[k] | used[k + 1]) << 32 * k for k in range(0, len(used), 2))
        self.cover(site for bit, site in enumerate(self.sites) if mask >> bit & 1)

    def cover(self, sites: Iterable[Site]) -> None:
        if not (new := sorted(set(sites) - self._covered)):
            return
        for site in new:
            self._bit(site)
        i_hamiltonian, pairs = self.quench.generator.near(new, self.quench.algebra).invariants()
        terms: Invariant = {(word, ()): value * Exact(2) for (word,), value in i_hamiltonian.items()}
        for (left, right), value in [*terms.items(), *pairs.items()]:
            if self._covered.isdisjoint(support := sites_of([left, right])):
                self._widest = max(self._widest, len(support))
                for site in support:
                    self._on_bit[self._bit(site)].append(len(self._terms))
                ((_, phase),) = self.quench.algebra.multiply(left, right)
                # For signs s_u and s_v of commutation, k' = k (s_v - 1/2 - s_u s_v / 2).
                table = complex(value * self._time_unit) * phase * np.outer([0, 1, -1, -2], [1, 1j, -1, -1j])
                self._terms.append((left, right, table.real))
        self._covered.update(new)
        self.overlaps = self._widest * max(map(len, self._on_bit))
        self.arrays = self._as_arrays()

    def _as_arrays(self) -> TermArrays:
        return TermArrays(
            self.encode(left for left, _, _ in self._terms),
            self.encode(right for _, right, _ in self._terms),
            np.array([table for _, _, table in self._terms]).reshape(-1, 4, 4),
            np.cumsum([0, *map(len, self._on_bit)]),
            np.array([term for terms in self._on_bit for term in terms], np.int64),
        )

    def largest_factor(self) -> float:
        return float(np.abs(self.arrays.factors).max(initial=0))

    def fastest_rate(self) -> float:
        """Return the largest sum of the terms' strengths on one site, among those loaded."""
        strengths = np.abs(self.arrays.factors[:, 1]).max(axis=1)
        return max((float(strengths[terms].sum()) for terms in self._on_bit), default=0.0)
