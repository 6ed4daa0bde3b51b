"""Operators on a few sites as matrices. The first site is the slowest index, and has the first modes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.fermions import with_strings
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, UNDERFLOW


def word_entries(algebra: SpinAlgebra, word: Word, sites: Sequence[Site]) -> tuple[np.ndarray, np.ndarray]:
    """Return the column and the value of the entry in each row. No letter has more than one in a row."""
    assert not algebra.odd_sites(word), "it lacks its strings"
    letters, columns, values = dict(word), np.zeros(1, int), np.ones(1, complex)
    for site in sites:
        matrix = algebra.matrices[letters.get(site, 0)]
        columns = np.add.outer(algebra.dimension * columns, np.abs(matrix).argmax(axis=1)).ravel()
        values = np.multiply.outer(values, matrix.sum(axis=1)).ravel()
    return columns, values


def word_matrix(algebra: SpinAlgebra, word: Word, sites: Sequence[Site]) -> np.ndarray:
    """Return the part of the word on these sites, exactly."""
    columns, values = word_entries(algebra, word, sites)
    matrix = np.zeros((len(columns),) * 2, complex)
    matrix[np.arange(len(columns)), columns] = values
    return matrix


def unit_matrix(operator: Polynomial, sites: Sequence[Site]) -> Approximate:
    """Return an operator over its one-norm. An entry passes a rounding and the additions."""
    operator = with_strings(operator, sites)
    algebra, size = operator.algebra, operator.one_norm()
    assert isinstance(algebra, SpinAlgebra)
    matrix = np.zeros((algebra.dimension ** len(sites),) * 2, complex)
    for word, value in operator.terms.items():
        columns, values = word_entries(algebra, word, sites)
        matrix[np.arange(len(matrix)), columns] += complex(value * Exact(1 / size)) * values
    return Approximate(matrix if matrix.imag.any() else matrix.real, (len(operator.terms) + 2) * ROUNDOFF + UNDERFLOW)


def sparse_matrix(operator: Polynomial, sites: Sequence[Site]) -> sparse.csr_array:
    """Each entry passes a rounding, and an addition for each word."""
    operator = with_strings(operator, sites)
    algebra = operator.algebra
    assert isinstance(algebra, SpinAlgebra)
    size = algebra.dimension ** len(sites)
    matrix = sparse.csr_array((size, size), dtype=complex)
    for word, value in operator.terms.items():
        columns, values = word_entries(algebra, word, sites)
        matrix += sparse.csr_array((complex(value) * values, columns, np.arange(size + 1)), shape=matrix.shape)
    return matrix
