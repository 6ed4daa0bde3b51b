"""The basis states of some sites, in sectors of a conserved charge, and operators on them in doubles.

A basis state is a row (the levels of the first sites) and a column (those of the last few). Its charge is the sum of
its levels. A sector lists, row after row, the columns that give its charge. Amplitudes have the shape (copies, states
of a sector), where the copies are the columns of a purification, or the states of a basis.

An operator of one-norm 1 with W words has a matrix of magnitudes of norm at most 1, because each word has at most one
entry in each row and column. A product with it takes each entry through one rounding of the coefficient, at most W
additions and one inexact multiplication. So it errs by at most (W + 4) ROUNDOFF times the norm of all that is added.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial, over_one_norm
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.selection_rules import fits_ladder_basis, sz_change
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.vector.basis import Mix, Parts, Tables
from dnpo_cli.proof.vector.listed.seeds import plain_numbers
from dnpo_cli.proof.vector.plain.kernels import LANES, multiply, overlaps_by_row
from dnpo_cli.proof.vector.plain.moves import Moves, moves_of
from dnpo_cli.proof.vector.plain.schmidt import schmidt_values
from dnpo_cli.proof.vector.spectrum import spectrum_of

MOST_COLUMNS = 1024
"""Of one charge, about. A tile of such rows stays in the cache."""
AMPLITUDES_PER_CHUNK = 2**16
MOST_CHUNKS = 16
TABLE_BYTES = 24
"""For each row and each word."""


class Sector(NamedTuple):
    offsets: np.ndarray
    """Where each row starts in a vector, and where the last one ends."""
    column_charges: np.ndarray
    """By row; -1 if it has no columns."""


class Space:
    """Nothing large is built before it is used."""

    def __init__(self, algebra: SpinAlgebra, sites: Sequence[Site], modulus: int = 1) -> None:
        """Charges count modulo `modulus`, and outright if that is 0."""
        self.algebra, self.sites, self.modulus = algebra, sites, modulus
        columns = MOST_COLUMNS * (modulus or 4)
        cut = next(cut for cut in range(len(sites) + 1) if algebra.dimension ** (len(sites) - cut) <= columns)
        self.row_sites, self.column_sites = sites[:cut], sites[cut:]
        self.row_count = algebra.dimension**cut
        self.sector, self.chunks = cache(self._sector), cache(self._chunks)
        self.moves, self._flat_sector = lru_cache(maxsize=300)(self._moves), cache(self._sector_in_parts)

    def reduced(self, charges: Any) -> Any:
        return charges % self.modulus if self.modulus else charges

    def size(self, charge: int) -> float:
        by_sum = reduce(np.convolve, [np.ones(self.algebra.dimension)] * len(self.sites), np.ones(1))
        return float(by_sum[self.reduced(np.arange(len(by_sum))) == charge].sum())

    def charges_after(self, charges: Iterable[int], operator: Polynomial) -> list[int]:
        """Return all that the operator can lead to from these."""
        if self.modulus == 1:
            return [0]
        most = max(map(len, operator.terms), default=0) * (self.algebra.dimension - 1)
        changes = set(range(-most, most + 1))
        if all(fits_ladder_basis(self.algebra, word) for word in operator.terms):
            ladder = self.algebra.in_ladder_basis
            changes = {sz_change(ladder, word) for word in ladder.rewrite(operator).terms}
        return sorted({self.reduced(charge - change) for charge in charges for change in changes})

    def _level_sums(self, sites: Sequence[Site]) -> np.ndarray:
        return reduce(np.add.outer, [np.arange(self.algebra.dimension)] * len(sites), np.zeros(1, int)).ravel()

    @cached_property
    def charges(self) -> np.ndarray:
        """By column."""
        return self.reduced(self._level_sums(self.column_sites))

    @cached_property
    def columns(self) -> list[np.ndarray]:
        """By charge."""
        return [np.flatnonzero(self.charges == charge) for charge in range(self.charges.max() + 1)]

    def _sector(self, charge: int) -> Sector:
        needed = self.reduced(charge - self._level_sums(self.row_sites))
        column_charges = np.where((needed >= 0) & (needed < len(self.columns)), needed, -1)
        lengths = np.array([*map(len, self.columns), 0])[column_charges]
        return Sector(np.concatenate([[0], np.cumsum(lengths)]), column_charges)

    def _chunks(self, charge: int, copies: int) -> list[np.ndarray]:
        """Return the tiles of all copies, in nearly their order in memory, and cut up for the threads."""
        offsets, column_charges = self.sector(charge)
        charges = np.tile(column_charges, copies)
        alike = [np.flatnonzero(charges == value) for value in np.unique(charges[charges >= 0])]
        lanes = min(LANES, max(map(len, alike), default=1))
        padded = [np.pad(rows, (0, -len(rows) % lanes), constant_values=-1) for rows in alike]
        tiles = np.concatenate([np.zeros(0, int), *padded]).reshape(-1, lanes)
        count = min(MOST_CHUNKS, 1 + copies * int(offsets[-1]) // AMPLITUDES_PER_CHUNK)
        return np.array_split(tiles[np.argsort(tiles[:, 0])], count)

    def _moves(self, operator: Polynomial, is_paired: bool) -> Moves:
        """With a conserved Sz, X X + Y Y has half the entries in the ladder basis. Each is a sum of old ones."""
        operator = over_one_norm(operator)
        if self.modulus == 0 and all(fits_ladder_basis(self.algebra, word) for word in operator.terms):
            operator = self.algebra.in_ladder_basis.rewrite(operator)
        return moves_of(self.sites, len(self.row_sites), self.charges, operator, is_paired)

    def _sector_in_parts(self, charge: int, parts: int) -> tuple[np.ndarray, np.ndarray]:
        return parts * self.sector(charge).offsets, self.sector(charge).column_charges

    def flat(self, amplitudes: np.ndarray, charge: int, held_as: Any, moves: Moves) -> tuple[tuple, np.ndarray]:
        """Return a sector and a vector for the kernels, whose numbers are all of one type."""
        vector = np.ascontiguousarray(amplitudes, held_as).reshape(-1)
        return self._flat_sector(charge, vector.itemsize // moves.dtype.itemsize), vector.view(moves.dtype)

    def norm(self, amplitudes: np.ndarray) -> float:
        return frobenius(amplitudes)

    def multiplier(self, hamiltonian: Polynomial, charge: int) -> PlainMultiplier:
        return PlainMultiplier(self, hamiltonian, charge, charge)

    def operator_norm(self, operator: Polynomial) -> float:
        return 1.0

    def applied(self, operator: Polynomial, parts: Parts, each: Map) -> tuple[Parts, float]:
        """Sectors that it leaves empty are dropped, but one."""
        images, copies = {}, len(next(iter(parts.values())))
        dtype = np.result_type(self.moves(operator, True).dtype, *parts.values())
        for charge in self.charges_after(parts, operator) or list(parts):
            images[charge] = image = np.zeros((copies, self.sector(charge).offsets[-1]), dtype)
            for source, amplitudes in parts.items():
                PlainMultiplier(self, operator, source, charge).multiply(amplitudes, image, Mix(keep=1.0), each)
        filled = {charge: image for charge, image in images.items() if image.any()}
        return filled or {charge: image}, (len(operator.terms) + 4) * ROUNDOFF

    def between(self, bra: Parts, operator: Polynomial, ket: Parts, each: Map) -> tuple[complex, float]:
        """After the product, each term of a row's sum passes 3 roundings and the additions. `fsum` rounds once."""
        moves, terms = self.moves(operator, True), list[np.ndarray]()
        for (target, left), (source, right) in product(bra.items(), ket.items()):
            arrays = *self.flat(right, source, complex, moves), *self.flat(left, target, complex, moves)
            terms += each(partial(overlaps_by_row, tuple(moves), *arrays), self.chunks(target, len(left)))
        values, roundings = np.concatenate(terms), len(operator.terms) + 4 + max(map(len, self.columns)) + 4
        return complex(math.fsum(values.real), math.fsum(values.imag)), roundings * ROUNDOFF

    def diagonal(
        self, tables: Tables, combine: np.ufunc, charge: int, finish: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> np.ndarray:
        neutral = np.full(self.algebra.dimension, combine.identity)
        rows, columns = (
            reduce(combine.outer, [tables.get(site, neutral) for site in half], neutral[:1]).ravel()
            for half in (self.row_sites, self.column_sites)
        )
        by_charge = [columns[members] for members in self.columns]
        in_sector = zip(rows, self.sector(charge).column_charges.tolist(), strict=True)
        return np.concatenate([finish(combine(row, by_charge[needed])) for row, needed in in_sector if needed >= 0])

    def on_every_state(self, amplitudes: np.ndarray, charge: int) -> np.ndarray:
        return self.unfolded(amplitudes, charge, np.arange(self.row_count)).reshape(len(amplitudes), -1)

    def schmidt_values(self, amplitudes: np.ndarray, charge: int, sites: Collection[Site]) -> Approximate:
        is_inside, unfolded = (
            np.array([site in sites for site in self.sites]),
            partial(self.unfolded, amplitudes, charge),
        )
        return schmidt_values(self.algebra, len(self.row_sites), len(amplitudes), unfolded, is_inside)

    def product_amplitudes(self, factors: Sequence[np.ndarray], charge: int) -> np.ndarray:
        cut, (offsets, column_charges) = len(self.row_sites), self.sector(charge)
        rows, columns = (reduce(np.kron, [np.ones((1, 1)), *half]) for half in (factors[:cut], factors[cut:]))
        if self.modulus == 1:
            return np.ascontiguousarray(np.kron(rows.T, columns.T))
        amplitudes = np.zeros((1, offsets[-1]), np.result_type(rows, columns))
        for row in np.flatnonzero(rows):
            amplitudes[0, offsets[row] : offsets[row + 1]] = rows[row] * columns[self.columns[column_charges[row]], 0]
        return amplitudes

    def of_seeds(self, keys: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        assert self.modulus == 1 and list(self.sites) == sorted(self.sites)
        whole = np.zeros((len(amplitudes), self.sector(0).offsets[-1]), amplitudes.dtype)
        whole[:, plain_numbers(self.algebra, len(self.sites), keys)] = amplitudes
        return whole

    def unfolded(self, amplitudes: np.ndarray, charge: int, rows: np.ndarray) -> np.ndarray:
        """Return some rows with all their columns, in the shape (copies, rows, columns)."""
        offsets, column_charges = self.sector(charge)
        if self.modulus == 1:
            return amplitudes.reshape(len(amplitudes), self.row_count, -1)[:, rows]
        whole = np.zeros((len(amplitudes), len(rows), len(self.charges)), amplitudes.dtype)
        for place in np.flatnonzero(column_charges[rows] >= 0):
            row = rows[place]
            whole[:, place, self.columns[column_charges[row]]] = amplitudes[:, offsets[row] : offsets[row + 1]]
        return whole


@dataclass(frozen=True)
class PlainMultiplier:
    space: Space
    operator: Polynomial
    source: int
    target: int
    """Both are charges."""
    magnitude = 1.0

    @property
    def dtype(self) -> np.dtype:
        return self.space.moves(self.operator, False).dtype

    @property
    def rounding(self) -> float:
        return (len(self.operator.terms) + 4) * ROUNDOFF

    @property
    def spectrum(self) -> tuple[float, float]:
        entries = int(self.space.sector(self.source).offsets[-1]) * len(self.operator.terms) / 8
        return spectrum_of(self.operator, len(self.space.sites), entries)

    def multiply(self, vector: np.ndarray, out: np.ndarray, mix: Mix, each: Map) -> None:
        assert out.flags.c_contiguous
        space, moves = self.space, self.space.moves(self.operator, np.iscomplexobj(out))
        arrays = *space.flat(vector, self.source, out.dtype, moves), *space.flat(out, self.target, out.dtype, moves)
        list(each(partial(multiply, tuple(moves), *arrays, tuple(mix)), space.chunks(self.target, len(out))))
