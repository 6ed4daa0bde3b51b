"""The basis states of some sites, in sectors of a conserved charge, and operators on them in doubles.

A basis state is a row (the levels of the first sites) and a column (those of the last few). Its charge is the sum of
its levels. A sector lists, row after row, the columns that give its charge. Amplitudes have the shape (copies, states
of a sector), where the copies are the columns of a purification, or the states of a basis.

An operator of one-norm 1 with W words has a matrix of magnitudes of norm at most 1, because each word has at most one
entry in each row and column. A product with it takes each entry through one rounding of the coefficient, at most W
additions and one inexact multiplication. So it errs by at most (W + 4) ROUNDOFF times the norm of all that is added.
"""

from collections.abc import Iterable, Sequence
from functools import cache, cached_property, lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.compiled import kernel
from dnpo_cli.model.selection_rules import fits_ladder_basis, sz_change
from dnpo_cli.proof.vector.moves import moves_of

MOST_COLUMNS = 2048
"""A row and the tables that act along it stay in the cache."""
AMPLITUDES_PER_CHUNK = 2**15
MOST_CHUNKS = 64
TABLE_BYTES = 32
"""For each row and each word."""


class Sector(NamedTuple):
    offsets: np.ndarray
    """Where each row starts in a vector, and where the last one ends."""
    column_charges: np.ndarray
    """By row; -1 if it has no columns."""


@kernel
def add_row(moves: tuple, source: tuple, vector: np.ndarray, row: int, column_charge: int, out: np.ndarray) -> None:
    """Add to `out` the columns of this charge in one row of the operator times a vector of the sector `source`."""
    row_sources, row_factors, keeps_columns, spans, targets, sources, factors = moves
    offsets, column_charges = source
    for move in range(len(keeps_columns) if len(out) else 0):
        factor, other = row_factors[row, move], row_sources[row, move]
        if factor == 0 or column_charges[other] < 0:
            continue
        values = vector[offsets[other] :]
        if keeps_columns[move]:
            for column in range(len(out) if column_charges[other] == column_charge else 0):
                out[column] += factor * values[column]
            continue
        first, last = spans[move, column_charge, column_charges[other]]
        if factor == 1:
            for entry in range(first, last):
                out[targets[entry]] += factors[entry] * values[sources[entry]]
        else:
            for entry in range(first, last):
                out[targets[entry]] += factor * factors[entry] * values[sources[entry]]


@kernel
def add_product(moves: tuple, source: tuple, vectors: np.ndarray, target: tuple, out: np.ndarray, chunk: tuple) -> None:
    """A chunk is a range of the rows of all copies."""
    offsets, column_charges = target
    for number in range(*chunk):
        copy, row = divmod(number, len(column_charges))
        add_row(moves, source, vectors[copy], row, column_charges[row], out[copy, offsets[row] : offsets[row + 1]])


def chunks_of(sector: Sector, copies: int) -> list[tuple[int, int]]:
    """Cut the rows of all copies into ranges of about equal work, for the threads."""
    size, rows = int(sector.offsets[-1]), len(sector.column_charges)
    count = min(MOST_CHUNKS, 1 + copies * size // AMPLITUDES_PER_CHUNK)
    copy, place = np.divmod(np.arange(count) * (copies * size) // count, max(1, size))
    return list(pairwise([*(copy * rows + np.searchsorted(sector.offsets, place)).tolist(), copies * rows]))


class Space:
    """Nothing large is built before it is used."""

    def __init__(self, algebra: SpinAlgebra, sites: Sequence[Site], modulus: int = 1) -> None:
        """Charges count modulo `modulus`, and outright if that is 0."""
        self.algebra, self.sites, self.modulus = algebra, sites, modulus
        cut = next(cut for cut in range(len(sites) + 1) if algebra.dimension ** (len(sites) - cut) <= MOST_COLUMNS)
        self.row_sites, self.column_sites = sites[:cut], sites[cut:]
        self.row_count = algebra.dimension**cut
        self.sector = cache(self._sector)
        self.moves = lru_cache(maxsize=300)(lambda operator: moves_of(algebra, sites, cut, self.charges, operator))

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

    def product_amplitudes(self, factors: Sequence[np.ndarray], charge: int) -> np.ndarray:
        """Each site's factor has the shape (levels, copies). The product has to lie in this sector."""
        cut, (offsets, column_charges) = len(self.row_sites), self.sector(charge)
        rows, columns = (reduce(np.kron, [np.ones((1, 1)), *half]) for half in (factors[:cut], factors[cut:]))
        if self.modulus == 1:
            return np.ascontiguousarray(np.kron(rows.T, columns.T))
        amplitudes = np.zeros((1, offsets[-1]), np.result_type(rows, columns))
        for row in np.flatnonzero(rows):
            amplitudes[0, offsets[row] : offsets[row + 1]] = rows[row] * columns[self.columns[column_charges[row]], 0]
        return amplitudes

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
