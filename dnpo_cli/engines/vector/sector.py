"""The states of a cluster that have one value of a conserved charge, and operators on them.

The sites are cut into two halves, whose basis states are the rows and the columns. A vector holds, row after row,
just the columns that complete the sector's charge. An operator is a sum of products of a matrix on rows and a matrix
on columns. Entries that would leave the sector are dropped: the Hamiltonian has none, and they add nothing to an
expectation value.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dnpo_cli.algebra.fermions import Line
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.compiled import kernel
from dnpo_cli.model.states.product import ProductState

ROW_STATES = 2048
"""A row and the tables that act along it stay in the cache."""
SAME_COLUMNS = -1


class Tables(NamedTuple):
    offsets: np.ndarray
    """Where each row starts in a vector, and where the last one ends."""
    column_charges: np.ndarray
    """By row."""
    row_starts: np.ndarray
    """Row r takes from the entries row_starts[r] to row_starts[r + 1] of the next three."""
    row_sources: np.ndarray
    row_factors: np.ndarray
    row_blocks: np.ndarray
    """The block of a column matrix to apply to that source, or SAME_COLUMNS."""
    block_starts: np.ndarray
    column_targets: np.ndarray
    column_sources: np.ndarray
    column_factors: np.ndarray


@kernel
def multiply_row(tables: tuple[np.ndarray, ...], row: int, vector: np.ndarray, out: np.ndarray) -> None:
    """Add one row of operator times vector to `out`."""
    offsets, _, row_starts, row_sources, row_factors, row_blocks, block_starts, targets, sources, factors = tables
    for entry in range(row_starts[row], row_starts[row + 1]):
        values, factor, block = vector[offsets[row_sources[entry]] :], row_factors[entry], row_blocks[entry]
        if block == SAME_COLUMNS:
            for column in range(len(out)):
                out[column] += factor * values[column]
        elif factor == 1:
            for k in range(block_starts[block], block_starts[block + 1]):
                out[targets[k]] += factors[k] * values[sources[k]]
        else:
            for k in range(block_starts[block], block_starts[block + 1]):
                out[targets[k]] += factor * factors[k] * values[sources[k]]


def real_coefficient(algebra: SpinAlgebra, word: Word, value: complex) -> complex:
    """Each letter is a real matrix or i times one. Return the coefficient of the product of the real ones."""
    return value * (1, 1j, -1, -1j)[sum(algebra.conjugation_signs[letter] < 0 for _, letter in word) % 4]


@dataclass(frozen=True)
class Sector:
    algebra: SpinAlgebra
    sites: tuple[Site, ...]
    state: ProductState
    modulus: int
    """As from `conserved_modulus`."""

    @cached_property
    def _line(self) -> Line:
        return Line(self.algebra, self.sites)

    def _reduced(self, charges: np.ndarray) -> np.ndarray:
        return charges % self.modulus if self.modulus else charges

    @cached_property
    def _charge(self) -> int:
        return sum(next(iter(self.state.density(site)))[0] for site in self.sites)

    @cached_property
    def size(self) -> float:
        counts = np.ones(1)
        for _ in self.sites:
            counts = np.convolve(counts, np.ones(self.algebra.dimension))
        return float(counts[self._reduced(np.arange(len(counts)) - self._charge) == 0].sum())

    @cached_property
    def halves(self) -> tuple[tuple[Site, ...], tuple[Site, ...]]:
        cut = max(0, len(self.sites) - int(math.log(ROW_STATES + 1, self.algebra.dimension)))
        return self.sites[:cut], self.sites[cut:]

    @property
    def row_count(self) -> int:
        return int(self.algebra.dimension ** len(self.halves[0]))

    @cached_property
    def _charges(self) -> tuple[np.ndarray, np.ndarray]:
        """The charge that each row asks of its columns, and the charge of each column."""
        sums = []
        for half in self.halves:
            total = np.zeros(1, np.int64)
            for _ in half:
                total = (total[:, None] + np.arange(self.algebra.dimension)).ravel()
            sums.append(total)
        return self._reduced(self._charge - sums[0]), self._reduced(sums[1])

    @cached_property
    def offsets(self) -> np.ndarray:
        asked, own = self._charges
        exists = (asked >= 0) & (asked <= own.max())
        return np.append(0, np.cumsum(np.bincount(own)[asked * exists] * exists))

    def initial_vector(self) -> np.ndarray:
        """Each amplitude of a site is within 4 roundings of its true value, and enters one complex product."""
        rows, columns = (reduce(np.kron, [np.ones(1), *map(self._site_vector, half)]) for half in self.halves)
        asked, own = self._charges
        vector = np.zeros(self.offsets[-1], np.result_type(rows, columns))
        for row in np.flatnonzero(rows):
            vector[self.offsets[row] : self.offsets[row + 1]] = rows[row] * columns[own == asked[row]]
        return vector

    def _site_vector(self, site: Site) -> np.ndarray:
        return self.state.amplitudes(site, self.algebra.dimension)

    def _matrix(self, word: Word, sites: Sequence[Site]) -> sparse.csr_array:
        """Return the product of the real forms of the word's letters on one half."""
        letters, dimension, matrices = dict(word), self.algebra.dimension, self._line.algebra.matrices
        rows, columns, values = np.zeros(1, np.int32), np.zeros(1, np.int32), np.ones(1)
        for site in sites:
            letter = matrices[letters.get(site, 0)]
            j, k = letter.nonzero()
            rows, columns = (dimension * rows[:, None] + j).ravel(), (dimension * columns[:, None] + k).ravel()
            values = (values[:, None] * (letter.real + letter.imag)[j, k]).ravel()
        return sparse.csr_array((values, (rows, columns)), shape=(dimension ** len(sites),) * 2)

    def tables(self, operator: Polynomial) -> Tables:
        """Words that act on rows alone are added up, and so are those that act alike on rows."""
        row_sites, column_sites = self.halves
        terms = self._line.operator(operator).terms.items()
        values = {word: real_coefficient(self._line.algebra, word, complex(value)) for word, value in terms}
        is_real = not any(value.imag for value in values.values())
        rows_alone = sparse.csr_array((self.row_count,) * 2, dtype=float if is_real else complex)
        column_matrices: dict[Word, sparse.csr_array] = {}
        for word, value in values.items():
            coefficient = value.real if is_real else value
            row_word = tuple(letter for letter in word if letter[0] in row_sites)
            if row_word == word:
                rows_alone = rows_alone + coefficient * self._matrix(word, row_sites)
            else:
                earlier = column_matrices.get(row_word, 0)
                column_matrices[row_word] = earlier + coefficient * self._matrix(word, column_sites)
        row_matrices = [rows_alone, *(self._matrix(row_word, row_sites) for row_word in column_matrices)]
        row_part, column_part = self._row_entries(row_matrices), self._blocks(list(column_matrices.values()))
        starts, targets, sources, factors = column_part
        return Tables(
            self.offsets, self._charges[0], *row_part, starts, targets, sources, factors.astype(rows_alone.dtype)
        )

    def _block(self, matrix: int, target_charges: np.ndarray, source_charges: np.ndarray) -> np.ndarray:
        """A block is the part of a column matrix between the columns of two charges."""
        count = self._charges[1].max() + 1
        return (matrix * count + target_charges) * count + source_charges

    def _row_entries(self, matrices: list[sparse.csr_array]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        asked, is_used, parts = self._charges[0], np.diff(self.offsets) > 0, []
        for number, matrix in enumerate(matrices):
            entries = matrix.tocoo()
            kept = is_used[entries.row] & is_used[entries.col] & (entries.data != 0)
            if number == 0:
                kept &= asked[entries.row] == asked[entries.col]
            rows, sources = entries.row[kept], entries.col[kept]
            blocks = (
                self._block(number - 1, asked[rows], asked[sources]) if number else np.full(len(rows), SAME_COLUMNS)
            )
            parts.append((rows, sources.astype(np.uint32), entries.data[kept], blocks.astype(np.int32)))
        rows, sources, factors, blocks = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(rows, kind="stable")
        return (
            np.searchsorted(rows[order], np.arange(self.row_count + 1)),
            sources[order],
            factors[order],
            blocks[order],
        )

    def _blocks(self, matrices: list[sparse.csr_array]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Entries are sorted by their shift, so that one after another they go to different targets."""
        own = self._charges[1]
        ranks = np.zeros(len(own), np.uint16)
        for charge in range(own.max() + 1):
            ranks[own == charge] = np.arange(np.count_nonzero(own == charge))
        entries = sparse.vstack([*matrices, sparse.csr_array((0, len(own)))]).tocoo()
        entries.eliminate_zeros()
        numbers, targets = np.divmod(entries.row, len(own))
        blocks = self._block(numbers, own[targets], own[entries.col])
        order = np.lexsort((targets, entries.col - targets, blocks))
        starts = np.searchsorted(blocks[order], np.arange(len(matrices) * (own.max() + 1) ** 2 + 1)).astype(np.uint32)
        return starts, ranks[targets[order]], ranks[entries.col[order]], entries.data[order]
