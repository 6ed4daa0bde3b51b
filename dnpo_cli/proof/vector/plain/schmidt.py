"""The Schmidt values of a vector of the plain basis."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from dnpo_cli.algebra.fermions import signs_of_sorting
from dnpo_cli.algebra.spins import SpinAlgebra
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.arithmetic.singular import RowBasis, leading_rows, singular_values, sorted_axes

SLAB_AMPLITUDES = 2**18
"""Schmidt values are found from slabs of about this size, so that the vector is never unfolded whole."""


def schmidt_values(
    algebra: SpinAlgebra, cut: int, copies: int, unfolded: Callable[[np.ndarray], np.ndarray], is_inside: np.ndarray
) -> Approximate:
    """Rows have the sites before the cut, and `unfolded` returns some of them whole.

    Slabs differ in the states of the other side, so each may be compressed on that side by itself.
    """
    is_swapped = copies == 1 and 2 * is_inside.sum() > len(is_inside)

    def matrix_of(rows: np.ndarray) -> np.ndarray:
        """From the sites inside to all else, or the other way round."""
        slab = unfolded(rows.ravel())
        if algebra.odd_levels:
            levels = np.unravel_index(rows.ravel(), [algebra.dimension] * cut) if cut else ()
            passed = np.isin(levels, algebra.odd_levels).reshape(cut, rows.size)[~is_inside[:cut]].sum(axis=0) % 2
            of_columns = signs_of_sorting(algebra, is_inside[cut:].tolist(), np.array([1, -1])).reshape(2, -1)
            slab = slab * signs_of_sorting(algebra, is_inside[:cut].tolist())[rows.reshape(-1, 1)] * of_columns[passed]
        tensor = slab.reshape(len(slab), *rows.shape, *[algebra.dimension] * (len(is_inside) - cut), 1)
        return sorted_axes(tensor, [False, True, False, *(is_inside[cut:] != is_swapped)])[:, :, 0]

    slabs = _slab_rows(algebra.dimension, cut, is_inside != is_swapped)
    if len(slabs) == 1:
        return singular_values(matrix_of(slabs[0]))
    compressed = [RowBasis(leading_rows(matrix, -1)).projected(matrix) for matrix in map(matrix_of, slabs)]
    values, error = singular_values(np.hstack([slab.matrix for slab in compressed]))
    return Approximate(values, error + SAFETY * math.hypot(*(slab.error for slab in compressed)))


def _slab_rows(dimension: int, cut: int, is_kept: np.ndarray) -> list[np.ndarray]:
    """Return the rows of each slab, by the states of the kept sites among them and by some states of the others."""
    rows = sorted_axes(np.arange(dimension**cut).reshape(*[dimension] * cut, 1), is_kept[:cut].tolist())[:, :, 0]
    size = slab_size(dimension, len(is_kept), int(is_kept.sum()))
    return np.array_split(rows, min(rows.shape[1], math.ceil(dimension ** len(is_kept) / size)), axis=1)


def slab_size(dimension: int, sites: int, kept_sites: int) -> float:
    """Compressing pays only if a slab is much wider than it is high."""
    return min(float(dimension) ** sites, max(SLAB_AMPLITUDES, 64 * float(dimension) ** (2 * kept_sites)))
