"""The generator as bit masks, loaded site by site as the words spread.

Every term of the generator has the form o -> k (u o v - {u v, o} / 2) for Pauli
words u and v; a Hamiltonian term h has u = h, v = 1 and k = 2 i. The result is
k' (u v) o, where k' depends only on which of u and v anticommute with o.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import Exact, float_above
from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.spins import Site, sites_of, spin_algebra
from dnpo_cli.model.generator import Generator, Invariant
from dnpo_cli.proof.pauli.bits import SiteBits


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
    def __init__(self, parts: Sequence[Generator], time_unit: Fraction, bits: SiteBits) -> None:
        """Rates are taken per `time_unit` while still exact, so that a short time and a fast rate make no underflow."""
        self._generators, self.time_unit, self.bits = parts, time_unit, bits
        self._covered: set[Site] = set()
        self._terms: list[tuple[Word, Word, np.ndarray]] = []
        self._on_site: dict[Site, list[int]] = {}
        self.parts: list[int] = []
        """By term, the number of its generator."""
        tails = [part.tail(spin_algebra(2)) for part in parts]
        self.drains = np.array(
            [[float_above(tail.leaks[letter] * time_unit) for tail in tails] for letter in (1, 2, 3)]
        )
        """For X, Y and Z and for each part, a bound on the norm of what its tail makes of that letter."""
        self._arrays = self._as_arrays()

    def cover_rows(self, rows: np.ndarray) -> None:
        """Load every term that touches any of these words."""
        self.cover(self.bits.touched_by(rows))

    def cover(self, sites: Iterable[Site]) -> None:
        if not (new := sorted(set(sites) - self._covered)):
            return
        self.bits.add(new)
        for part, generator in enumerate(self._generators):
            i_hamiltonian, pairs = generator.near(new, spin_algebra(2)).invariants()
            terms: Invariant = {(word, ()): value * Exact(2) for (word,), value in i_hamiltonian.items()}
            for (left, right), value in [*terms.items(), *pairs.items()]:
                if self._covered.isdisjoint(sites_of([left, right])):
                    self._add(left, right, value, part)
        self._covered.update(new)
        self._arrays = self._as_arrays()

    def _add(self, left: Word, right: Word, value: Exact, part: int) -> None:
        self.bits.add(support := sites_of([left, right]))
        for site in support:
            self._on_site.setdefault(site, []).append(len(self._terms))
        ((_, phase),) = spin_algebra(2).multiply(left, right)
        # For signs s_u and s_v of commutation, k' = k (s_v - 1/2 - s_u s_v / 2).
        table = complex(value * Exact(self.time_unit)) * phase * np.outer([0, 1, -1, -2], [1, 1j, -1, -1j])
        self._terms.append((left, right, table.real))
        self.parts.append(part)

    @property
    def arrays(self) -> TermArrays:
        if len(self._arrays.starts) <= len(self.bits.sites):  # other terms have brought in more sites
            self._arrays = self._as_arrays()
        return self._arrays

    def _as_arrays(self) -> TermArrays:
        on_bit = [self._on_site.get(site, []) for site in self.bits.sites]
        return TermArrays(
            self.bits.encode(left for left, _, _ in self._terms),
            self.bits.encode(right for _, right, _ in self._terms),
            np.array([table for _, _, table in self._terms]).reshape(-1, 4, 4),
            np.cumsum([0, *map(len, on_bit)]),
            np.array([term for terms in on_bit for term in terms], np.int64),
        )

    def largest_factor(self) -> float:
        return float(np.abs(self.arrays.factors).max(initial=0))

    def fastest_rate(self, part: int = 0) -> float:
        """Return the largest sum of the terms' strengths on one site, among those loaded."""
        strengths = np.abs(self.arrays.factors[:, 1]).max(axis=1) * np.equal(self.parts, part)
        return max((float(strengths[terms].sum()) for terms in self._on_site.values()), default=0.0)
