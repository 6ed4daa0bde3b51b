"""An operator on rows and columns of basis states, as tables for the kernels.

It is a sum of *moves*. Each takes every row from one row and every column from one column, times a factor for each.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.proof.arithmetic.strings import site_factors

AT_ONCE = 4
"""A kernel adds so many terms in one pass."""

Half = tuple[np.ndarray, np.ndarray]
"""For each row, or each column, its source and its factor."""


class BetweenRows(NamedTuple):
    """The moves that leave the columns alone. Both have the shape (rows, moves)."""

    sources: np.ndarray
    factors: np.ndarray


class Diagonal(NamedTuple):
    """The moves that take each state from itself, and depend on its column."""

    row_factors: np.ndarray
    column_factors: np.ndarray
    """Move after move, and within each by charge."""
    firsts: np.ndarray
    """By charge, where its columns start within a move; and where the last ones end."""


class AlongRows(NamedTuple):
    """The moves that leave the rows alone, as groups of `AT_ONCE` entries with one target."""

    spans: np.ndarray
    """By the charge of the target and that of the source, where the groups start and stop."""
    targets: np.ndarray
    """Like the next, a place among the columns of equal charge."""
    sources: np.ndarray
    factors: np.ndarray


class Across(NamedTuple):
    """All other moves, entry by entry."""

    row_sources: np.ndarray
    row_factors: np.ndarray
    spans: np.ndarray
    """As for `AlongRows`, for each move."""
    targets: np.ndarray
    sources: np.ndarray
    factors: np.ndarray


class Moves(NamedTuple):
    between: tuple
    diagonal: tuple
    along: tuple
    across: tuple
    """Plain tuples, as Numba tells their types much faster."""

    @property
    def dtype(self) -> np.dtype:
        return self.between[1].dtype


def _action(dimension: int, matrices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row of a letter has at most one entry, a power of i. Return its column and its value, for each state."""
    sources = np.zeros(1, np.uint32)
    factors = np.ones(1)
    levels = np.arange(dimension, dtype=np.uint32)
    for matrix in matrices:
        columns = np.where(matrix.any(axis=1), np.abs(matrix).argmax(axis=1), levels).astype(np.uint32)
        sources = np.add.outer(sources * len(levels), columns).ravel()
        factors = np.outer(factors, np.real_if_close(matrix.sum(axis=1))).ravel()
    return sources, np.real_if_close(factors)


def _merged_moves(
    algebra: SpinAlgebra, sites: Sequence[Site], cut: int, operator: Polynomial
) -> tuple[list[Half], list[tuple[Half, Half]]]:
    """Return the moves on the rows alone, and the others. Words that differ only in the factors of one half are one."""
    on_rows: dict[bytes, Half] = {}
    on_columns: dict[tuple[bytes, bytes], Half] = {}
    row_parts: dict[bytes, list[np.ndarray]] = {}
    for word, exact in operator.terms.items():
        value = complex(exact) if exact.imag else float(exact.real)
        matrices = site_factors(algebra, word, sites)
        if all(site in sites[:cut] for site, _ in word):
            sources, factors = _action(algebra.dimension, matrices[:cut])
            earlier = on_rows.get(sources.tobytes(), (sources, 0))[1]
            on_rows[sources.tobytes()] = sources, earlier + value * factors
        else:
            sources, factors = _action(algebra.dimension, matrices[cut:])
            row_parts[row_part := (np.array(matrices[:cut]) + 0).tobytes()] = matrices[:cut]
            earlier = on_columns.get((row_part, sources.tobytes()), (sources, 0))[1]
            on_columns[row_part, sources.tobytes()] = sources, earlier + value * factors
    others = []
    for (row_part, _), (sources, factors) in on_columns.items():
        row_sources, row_factors = _action(algebra.dimension, row_parts[row_part])
        if np.iscomplexobj(row_factors):  # i times i, as in Y Y across the cut, is real
            row_factors, factors = row_factors.imag, 1j * factors
        others.append(((row_sources, row_factors), (sources, factors)))
    return list(on_rows.values()), others


def _stays(half: Half) -> bool:
    return bool((half[0] == np.arange(len(half[0]))).all())


def moves_of(sites: Sequence[Site], cut: int, charges: np.ndarray, operator: Polynomial, is_paired: bool) -> Moves:
    """Rows have the sites before the cut, and columns these charges.

    The moves of a real operator may be *paired*. They then take a complex vector as a real one with twice the columns.
    """
    algebra = operator.algebra
    assert isinstance(algebra, SpinAlgebra)
    between, others = _merged_moves(algebra, sites, cut, operator)
    is_complex = any(factors.imag.any() for _, factors in [*between, *(columns for _, columns in others)])
    if is_paired and not is_complex:
        charges = np.repeat(charges, 2)
        others = [
            (rows, (np.add.outer(2 * sources, [0, 1]).ravel(), np.repeat(factors, 2)))
            for rows, (sources, factors) in others
        ]
    diagonal, along, across = [], [], []
    for rows, columns in others:
        if _stays(rows) and _stays(columns):
            diagonal.append((rows, columns))
        elif _stays(rows) and (rows[1] == 1).all():
            along.append(columns)
        else:
            across.append((rows, columns))
    packer = _Packer(algebra.dimension**cut, charges, complex if is_complex else float)
    kinds = BetweenRows(*packer.by_row(between)), packer.diagonal(diagonal), packer.along(along), packer.across(across)
    return Moves(*map(tuple, kinds))


class _Packer:
    def __init__(self, row_count: int, charges: np.ndarray, dtype: type) -> None:
        self._row_count, self._charges, self._dtype = row_count, charges, dtype
        self._classes = int(charges.max()) + 1
        self._by_charge = np.argsort(charges, kind="stable")
        self._firsts = np.searchsorted(charges[self._by_charge], np.arange(self._classes + 1))
        self._places = (np.argsort(self._by_charge) - self._firsts[charges]).astype(np.uint32)

    def _stacked(self, halves: Sequence[Half], length: int) -> Half:
        sources = np.array([half[0] for half in halves], np.uint32).reshape(-1, length)
        factors = np.array([half[1] for half in halves]).reshape(-1, length)
        return sources, (factors if self._dtype is complex else factors.real).astype(self._dtype, copy=False)

    def by_row(self, halves: Sequence[Half]) -> Half:
        sources, factors = self._stacked(halves, self._row_count)
        return sources.T.copy(), factors.T.copy()

    def _entries(self, halves: Sequence[Half]) -> tuple[np.ndarray, ...]:
        """Return the move, the pair of charges, the target, the source and the factor of each entry."""
        sources, factors = self._stacked(halves, len(self._charges))
        moves, targets = np.nonzero(factors)
        pairs = self._charges[targets] * self._classes + self._charges[sources[moves, targets]]
        return moves, pairs, self._places[targets], self._places[sources[moves, targets]], factors[moves, targets]

    def _spans(self, sorted_keys: np.ndarray, moves: int) -> np.ndarray:
        edges = np.searchsorted(sorted_keys, np.arange(moves * self._classes**2 + 1)).astype(np.uint32)
        return np.stack([edges[:-1], edges[1:]], axis=1).reshape(moves, self._classes, self._classes, 2)

    def diagonal(self, moves: Sequence[tuple[Half, Half]]) -> Diagonal:
        _, factors = self._stacked([columns for _, columns in moves], len(self._charges))
        return Diagonal(self.by_row([rows for rows, _ in moves])[1], factors[:, self._by_charge].ravel(), self._firsts)

    def along(self, halves: Sequence[Half]) -> AlongRows:
        _, pairs, targets, sources, factors = self._entries(halves)
        keys = pairs * len(self._charges) + targets
        order = np.argsort(keys, kind="stable")
        slots = (np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])) % AT_ONCE
        leaders, groups = order[slots == 0], np.cumsum(slots == 0) - 1
        shape = len(leaders), AT_ONCE
        along = AlongRows(
            self._spans(pairs[leaders], 1)[0],
            targets[leaders],
            np.zeros(shape, np.uint32),
            np.zeros(shape, self._dtype),
        )
        along.sources[groups, slots], along.factors[groups, slots] = sources[order], factors[order]
        return along

    def across(self, moves: Sequence[tuple[Half, Half]]) -> Across:
        numbers, pairs, targets, sources, factors = self._entries([columns for _, columns in moves])
        keys = numbers * self._classes**2 + pairs
        order = np.argsort(keys, kind="stable")
        row_sources, row_factors = self.by_row([rows for rows, _ in moves])
        spans = self._spans(keys[order], len(moves))
        return Across(row_sources, row_factors, spans, targets[order], sources[order], factors[order])
