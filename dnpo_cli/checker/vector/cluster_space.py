"""The states of a cluster in one sector of a conserved charge, and operators on them, in doubles.

A basis state is a row (the levels of the first sites) and a column (those of the last few). Its charge is the sum of
its levels. A vector lists, row after row, the columns that give the sector's charge. Entries of an operator that lead
out of the sector are left out, which changes neither a Hamiltonian that keeps the charge nor any expectation value.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.compiled import kernel
from dnpo_cli.proof.arithmetic.strings import site_factors

MOST_COLUMNS = 2048
AMPLITUDES_PER_CHUNK = 2**16


class Moves(NamedTuple):
    """An operator as a sum of moves. Each takes every row from one row, and every column from one column."""

    row_sources: np.ndarray
    """Shape (moves, rows)."""
    row_factors: np.ndarray
    keeps_columns: np.ndarray
    spans: np.ndarray
    """By move, charge of the column and charge of its source: where its entries in the next three start and stop."""
    column_targets: np.ndarray
    """Like the next, a place among the columns of equal charge."""
    column_sources: np.ndarray
    column_factors: np.ndarray


@kernel
def add_row(
    moves: tuple, offsets: np.ndarray, needs: np.ndarray, row: int, vector: np.ndarray, out: np.ndarray
) -> None:
    """Add one row of the operator times `vector` to `out`."""
    row_sources, row_factors, keeps_columns, spans, targets, sources, factors = moves
    for move in range(len(keeps_columns)):
        factor, other = row_factors[move, row], row_sources[move, row]
        if factor == 0 or needs[other] < 0:
            continue
        values = vector[offsets[other] : offsets[other + 1]]
        if not keeps_columns[move]:
            first, last = spans[move, needs[row], needs[other]]
            for entry in range(first, last):
                out[targets[entry]] += factor * factors[entry] * values[sources[entry]]
        elif needs[other] == needs[row]:
            for column in range(len(out)):
                out[column] += factor * values[column]


class Space:
    def __init__(self, algebra: SpinAlgebra, sites: Sequence[Site], modulus: int, charge: int) -> None:
        """Charges count modulo `modulus`, which must exceed every sum of levels if Sz itself is conserved."""
        self.algebra = algebra
        cut = row_site_count(algebra, len(sites))
        self.row_sites, self.column_sites = sites[:cut], sites[cut:]
        self._charges = self._level_sums(self.column_sites) % modulus
        self._columns = [np.flatnonzero(self._charges == found) for found in range(self._charges.max() + 1)]
        self._places = np.zeros(len(self._charges), np.uint32)
        for columns in self._columns:
            self._places[columns] = np.arange(len(columns))
        needed = (charge - self._level_sums(self.row_sites)) % modulus
        self.needs = np.where(needed < len(self._columns), needed, -1)
        """By row, the charge of its columns, or -1 if there are none."""
        lengths = np.array([*map(len, self._columns), 0])[self.needs]
        self.offsets = np.concatenate([[0], np.cumsum(lengths)])
        cuts = np.searchsorted(self.offsets, np.arange(0, self.offsets[-1], AMPLITUDES_PER_CHUNK))
        self.chunks = list(pairwise([*cuts.tolist(), len(lengths)]))

    def _level_sums(self, sites: Sequence[Site]) -> np.ndarray:
        return reduce(np.add.outer, [np.arange(self.algebra.dimension)] * len(sites), np.zeros(1, int)).ravel()

    def product_vector(self, amplitudes: Sequence[np.ndarray]) -> np.ndarray:
        cut = len(self.row_sites)
        rows, columns = (reduce(np.kron, [np.ones(1), *half]) for half in (amplitudes[:cut], amplitudes[cut:]))
        vector = np.zeros(self.offsets[-1], np.result_type(rows, columns))
        for row in np.flatnonzero((rows != 0) & (self.needs >= 0)):
            vector[self.offsets[row] : self.offsets[row + 1]] = rows[row] * columns[self._columns[self.needs[row]]]
        return vector

    def _action(self, matrices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Each row of a letter has at most one entry, a power of i. Return its column and its value, for each state."""
        sources = np.zeros(1, np.uint32)
        factors = np.ones(1)
        levels = np.arange(self.algebra.dimension, dtype=np.uint32)
        for matrix in matrices:
            columns = np.where(matrix.any(axis=1), np.abs(matrix).argmax(axis=1), levels).astype(np.uint32)
            sources = np.add.outer(sources * len(levels), columns).ravel()
            factors = np.outer(factors, np.real_if_close(matrix.sum(axis=1))).ravel()
        return sources, np.real_if_close(factors)

    def moves(self, operator: Polynomial) -> Moves:
        """Words that differ only in their factors, and only in one half, become one move."""
        on_rows: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        on_columns: dict[tuple[bytes, bytes], tuple[np.ndarray, np.ndarray]] = {}
        row_parts, cut, sites = (
            dict[bytes, list[np.ndarray]](),
            len(self.row_sites),
            [*self.row_sites, *self.column_sites],
        )
        for word, exact in operator.terms.items():
            value = complex(exact) if exact.imag else float(exact.real)
            matrices = site_factors(self.algebra, word, sites)
            if all(site in self.row_sites for site, _ in word):
                sources, factors = self._action(matrices[:cut])
                earlier = on_rows.get(sources.tobytes(), (sources, 0))[1]
                on_rows[sources.tobytes()] = sources, earlier + value * factors
            else:
                sources, factors = self._action(matrices[cut:])
                row_parts[row_part := (np.array(matrices[:cut]) + 0).tobytes()] = matrices[:cut]
                earlier = on_columns.get((row_part, sources.tobytes()), (sources, 0))[1]
                on_columns[row_part, sources.tobytes()] = sources, earlier + value * factors
        rows = [*(self._action(row_parts[row_part]) for row_part, _ in on_columns), *on_rows.values()]
        columns = list(on_columns.values())
        for place, ((sources, factors), (column_sources, column_factors)) in enumerate(
            zip(rows, columns, strict=False)
        ):
            if np.iscomplexobj(factors):  # i times i, as in Y Y across the cut, is real
                rows[place], columns[place] = (sources, factors.imag), (column_sources, 1j * column_factors)
        return self._packed(rows, columns)

    def _packed(self, rows: list[tuple[np.ndarray, np.ndarray]], columns: list[tuple[np.ndarray, np.ndarray]]) -> Moves:
        classes, shape = len(self._columns), (len(rows), len(self.needs))
        sources = np.array([found for found, _ in columns], int).reshape(-1, len(self._charges))
        factors = np.array([found for _, found in columns]).reshape(sources.shape)
        move, target = np.nonzero(factors)
        keys = (move * classes + self._charges[target]) * classes + self._charges[sources[move, target]]
        order = np.argsort(keys, kind="stable")
        move, target = move[order], target[order]
        edges = np.searchsorted(keys[order], np.arange(len(columns) * classes**2 + 1)).astype(np.uint32)
        row_factors, column_factors = np.array([found for _, found in rows]).reshape(shape), factors[move, target]
        is_complex = row_factors.imag.any() or column_factors.imag.any()
        return Moves(
            np.array([found for found, _ in rows], np.uint32).reshape(shape),
            row_factors.astype(complex) if is_complex else row_factors.real.copy(),
            np.arange(len(rows)) >= len(columns),
            np.stack([edges[:-1], edges[1:]], axis=1).reshape(-1, classes, classes, 2),
            self._places[target],
            self._places[sources[move, target]],
            column_factors.astype(complex) if is_complex else column_factors.real.copy(),
        )


def row_site_count(algebra: SpinAlgebra, sites: int) -> int:
    return next(rows for rows in range(sites + 1) if algebra.dimension ** (sites - rows) <= MOST_COLUMNS)


def sector_size(algebra: SpinAlgebra, sites: int, modulus: int, charge: int) -> float:
    by_sum = reduce(np.convolve, [np.ones(algebra.dimension)] * sites, np.ones(1))
    return float(by_sum[charge % modulus :: modulus].sum())
