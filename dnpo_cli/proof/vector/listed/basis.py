"""The listed states as the basis of a whole vector. It has one sector.

An amplitude is that of the least state of its orbit, so a sum over all states counts it once for each state of the
orbit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from functools import lru_cache, reduce

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.compiled import kernel
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.quantities.functional import Side
from dnpo_cli.proof.quantities.readings import Unreadable
from dnpo_cli.proof.vector.basis import Mix, Parts, Tables
from dnpo_cli.proof.vector.listed.keys import MISSING, Packing, products_over_sites
from dnpo_cli.proof.vector.listed.matrix import Block, ListedMatrix, SparseOperator, block_of
from dnpo_cli.proof.vector.listed.rows import RowMaker
from dnpo_cli.proof.vector.listed.schmidt import MOST_UNFOLDED, Cut
from dnpo_cli.proof.vector.listed.search import Limits, StateSearch, maker_of
from dnpo_cli.proof.vector.listed.seeds import Seeds, plain_numbers
from dnpo_cli.proof.vector.listed.symmetry import Group, orbits_of

SHORT_LIST = 2**14
SUMMED_AT_ONCE = 1024
IMAGES_AT_ONCE = 2**16
LEAST_KEPT_ENTRIES = 2**22
"""The matrices of observables are kept while they have no more entries than this, or than the Hamiltonians."""


@kernel
def partial_sums(sizes: np.ndarray, bra: np.ndarray, ket: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(bra), -(-len(sizes) // SUMMED_AT_ONCE)), np.complex128)
    for copy, part in np.ndindex(sums.shape):
        total = 0j
        for state in range(part * SUMMED_AT_ONCE, min((part + 1) * SUMMED_AT_ONCE, len(sizes))):
            total += np.float64(sizes[state]) * (np.conj(bra[copy, state]) * ket[copy, state])
        sums[copy, part] = total
    return sums.ravel()


class ListedBasis:
    def __init__(self, search: StateSearch) -> None:
        """The search has run."""
        self._group, self._listed, self._sizes = search.group, search.listed, search.orbit_sizes
        self.algebra, self.sites = self._group.invariants.algebra, self._group.invariants.sites
        self._hamiltonians, self._entries_left = search.matrices(), max(LEAST_KEPT_ENTRIES, search.entries)
        self._kept: dict[tuple[Polynomial, Fraction], ListedMatrix] = {}
        self._sparse: dict[Polynomial, SparseOperator] = {}
        self.entries = search.entries
        self._averaged = lru_cache(maxsize=10_000)(self._group.averaged)
        self._cut = lru_cache(maxsize=1)(lambda sites: Cut(self._group, self._listed.keys, sites))

    @classmethod
    def around(
        cls,
        seeds: Seeds,
        keys: np.ndarray,
        operators: Sequence[Polynomial],
        limits: Limits,
        each: Map = map,
        sides: Sequence[Side] = (),
    ) -> ListedBasis:
        """List these seeds, and all that the operators and the sides lead to."""
        group = Group.without_state(seeds.algebra, seeds.sites)
        search = StateSearch(group, operators or [Polynomial(seeds.algebra, {})], limits, each)
        search.run(sides, keys)
        return cls(search)

    @property
    def packing(self) -> Packing:
        return self._group.invariants.packing

    @property
    def keys(self) -> np.ndarray:
        return self._listed.keys

    @property
    def has_orbits(self) -> bool:
        return len(self._group.members) > 1

    def sparse(self, operator: Polynomial) -> SparseOperator:
        """Return it over its one-norm, between the listed states."""
        require(not self.has_orbits, "its steps take no symmetries")
        if operator not in self._sparse:
            matrix = self._hamiltonians.get(operator) or self._matrix(operator, operator.one_norm() or Fraction(1), map)
            self._sparse[operator] = matrix.as_sparse()
        return self._sparse[operator]

    def of_seeds(self, keys: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.pad(amplitudes, [(0, 0), (0, len(self._listed) - len(keys))]))

    def norm(self, amplitudes: np.ndarray) -> float:
        """Squares that underflow hide under 1e-140 together."""
        return SAFETY * math.sqrt(partial_sums(self._sizes, amplitudes, amplitudes).real.sum()) + 1e-140

    def product_amplitudes(self, factors: Sequence[np.ndarray], charge: int) -> np.ndarray:
        packing = tuple(self._group.invariants.packing)
        return products_over_sites(packing, self._listed.keys, np.array([factor[:, 0] for factor in factors]))[None]

    def multiplier(self, hamiltonian: Polynomial, charge: int) -> ListedMatrix:
        return self._hamiltonians[hamiltonian]

    def _matrix(self, operator: Polynomial, unit: Fraction, each: Map) -> ListedMatrix:
        if (operator, unit) in self._kept:
            return self._kept[operator, unit]
        maker, keys = RowMaker(self._group, operator, unit), self._listed.keys

        def block_from(first: int) -> Block:
            rows = maker.rows(batch := keys[first : first + maker.rows_at_once])
            return block_of(first, rows, self._listed.find(rows.columns), maker.diagonal(batch))

        blocks = list(each(block_from, range(0, len(keys), maker.rows_at_once)))
        matrix = ListedMatrix(operator, maker, blocks, len(self.sites))
        if (size := matrix.entries + 2 * len(keys)) <= self._entries_left + 2 * len(keys) * (not self._kept):
            self._kept[operator, unit], self._entries_left = matrix, self._entries_left - size
        return matrix

    def _image(self, operator: Polynomial, amplitudes: np.ndarray, each: Map) -> tuple[np.ndarray, float]:
        """Return the listed part of the image under its mean over the group, and the error for a norm of 1."""
        mean, unit = self._averaged(operator), operator.one_norm() or Fraction(1)
        magnitude = SAFETY * float(mean.one_norm() / unit)
        scale = 2 ** int(magnitude).bit_length()  # the tables need room, and a power of two is exact
        matrix = self._matrix(mean, scale * unit, each)
        image = np.zeros(amplitudes.shape, np.result_type(matrix.dtype, amplitudes))
        matrix.multiply(amplitudes, image, Mix(scale=float(scale)), each)
        return image, scale * matrix.rounding_for(magnitude / scale)

    def operator_norm(self, operator: Polynomial) -> float:
        """Levels that never occur may make up most of a one-norm."""
        if self.has_orbits or len(self._listed) > SHORT_LIST:
            return 1.0
        _, magnitude, error = self.sparse(operator)
        return min(1.0, magnitude + error)

    def applied(self, operator: Polynomial, parts: Parts, each: Map) -> tuple[Parts, float]:
        ((charge, amplitudes),) = parts.items()
        require(self._averaged(operator) == operator, "a factor breaks one of its symmetries")
        maker = maker_of(self._group, operator.adjoint())
        for keys in maker.batches(self._listed.keys[amplitudes.any(axis=0)]):
            require(MISSING not in self._listed.find(maker.rows(keys).columns), "a factor leads out of its basis")
        image, rounding = self._image(operator, amplitudes, each)
        return {charge: image}, rounding

    def between(self, bra: Parts, operator: Polynomial, ket: Parts, each: Map) -> tuple[complex, float]:
        """Each term passes 4 roundings and the additions of a partial sum. `fsum` rounds once."""
        (left,), (right,) = bra.values(), ket.values()
        image, rounding = self._image(operator, right, each)
        sums = partial_sums(self._sizes, left, image)
        additions = min(SUMMED_AT_ONCE, len(self._sizes))
        return complex(math.fsum(sums.real), math.fsum(sums.imag)), SAFETY * (rounding + (additions + 5) * ROUNDOFF)

    def diagonal(
        self, tables: Tables, combine: np.ufunc, charge: int, finish: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> np.ndarray:
        """Each state of an orbit is the image under equally many elements."""
        placed = [(place, np.asarray(tables[site])) for place, site in enumerate(self.sites) if site in tables]

        def entries(keys: np.ndarray) -> np.ndarray:
            by_site = (table[self.packing.levels_of(keys, place)] for place, table in placed)
            return finish(reduce(combine, by_site, np.full(keys.shape[:-1], combine.identity)))

        if not self.has_orbits:
            return entries(self.keys)
        batches = np.array_split(self.keys, 1 + len(self.keys) * len(self._group.members) // IMAGES_AT_ONCE)
        images = (orbits_of(tuple(self.packing), tuple(self._group.elements), batch)[0] for batch in batches)
        return np.concatenate([entries(batch[..., None]).mean(axis=1) for batch in images])

    def on_every_state(self, amplitudes: np.ndarray, charge: int) -> np.ndarray:
        size = self.algebra.dimension ** len(self.sites)
        if len(amplitudes) * size > MOST_UNFOLDED:
            raise Unreadable("its vector is too large to unfold")
        whole = np.zeros((len(amplitudes), size), amplitudes.dtype)
        whole[:, plain_numbers(self.algebra, len(self.sites), self.keys)] = amplitudes
        return whole

    def schmidt_values(self, amplitudes: np.ndarray, charge: int, sites: Collection[Site]) -> Approximate:
        return self._cut(frozenset(sites)).schmidt_values(amplitudes)
