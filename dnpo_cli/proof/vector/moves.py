"""An operator on rows and columns of basis states, as tables for the kernels of `space`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial, over_one_norm
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.proof.arithmetic.strings import site_factors


class Moves(NamedTuple):
    """An operator as a sum of moves. Each takes every row from one row, and every column from one column."""

    row_sources: np.ndarray
    """Shape (rows, moves)."""
    row_factors: np.ndarray
    keeps_columns: np.ndarray
    spans: np.ndarray
    """By move, charge of the column and charge of its source: where its entries in the next three start and stop."""
    column_targets: np.ndarray
    """Like the next, a place among the columns of equal charge."""
    column_sources: np.ndarray
    column_factors: np.ndarray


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


def moves_of(algebra: SpinAlgebra, sites: Sequence[Site], cut: int, charges: np.ndarray, operator: Polynomial) -> tuple:
    """Return the `Moves` of the operator over its one-norm.

    Rows have the sites before the cut, and columns these charges. Words that differ only in their factors, and only in
    one half, become one move.
    """
    on_rows: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
    on_columns: dict[tuple[bytes, bytes], tuple[np.ndarray, np.ndarray]] = {}
    row_parts: dict[bytes, list[np.ndarray]] = {}
    for word, exact in over_one_norm(operator).terms.items():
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
    rows = [*(_action(algebra.dimension, row_parts[row_part]) for row_part, _ in on_columns), *on_rows.values()]
    columns = list(on_columns.values())
    for place, ((sources, factors), (column_sources, column_factors)) in enumerate(zip(rows, columns, strict=False)):
        if np.iscomplexobj(factors):  # i times i, as in Y Y across the cut, is real
            rows[place], columns[place] = (sources, factors.imag), (column_sources, 1j * column_factors)
    return tuple(_packed(algebra.dimension**cut, charges, rows, columns))


def _packed(
    row_count: int,
    charges: np.ndarray,
    rows: list[tuple[np.ndarray, np.ndarray]],
    columns: list[tuple[np.ndarray, np.ndarray]],
) -> Moves:
    classes, shape = charges.max() + 1, (len(rows), row_count)
    places = np.zeros(len(charges), np.uint16)
    for charge in range(classes):
        places[charges == charge] = np.arange(np.count_nonzero(charges == charge))
    sources = np.array([of_move for of_move, _ in columns], int).reshape(-1, len(charges))
    factors = np.array([of_move for _, of_move in columns]).reshape(sources.shape)
    move, target = np.nonzero(factors)
    keys = (move * classes + charges[target]) * classes + charges[sources[move, target]]
    order = np.argsort(keys, kind="stable")
    move, target = move[order], target[order]
    edges = np.searchsorted(keys[order], np.arange(len(columns) * classes**2 + 1)).astype(np.uint32)
    row_factors, column_factors = (
        np.array([of_move for _, of_move in rows]).reshape(shape).T.copy(),
        factors[move, target],
    )
    is_complex = row_factors.imag.any() or column_factors.imag.any()
    return Moves(
        np.array([of_move for of_move, _ in rows], np.uint32).reshape(shape).T.copy(),
        row_factors.astype(complex) if is_complex else row_factors.real.copy(),
        np.arange(len(rows)) >= len(columns),
        np.stack([edges[:-1], edges[1:]], axis=1).reshape(-1, classes, classes, 2),
        places[target],
        places[sources[move, target]],
        column_factors.astype(complex) if is_complex else column_factors.real.copy(),
    )
