"""Exact tables for the Legendre polynomials P_k on [0, 1], normalized by P_k(1) = 1.

Certificates expand time in this basis: it is well conditioned, and unlike
the Gauss nodes that the solver works on, it has rational structure constants.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np


def _times_t(coefficients: np.ndarray) -> np.ndarray:
    """Multiply by t along the last axis, whose last coefficient must be zero."""
    result = coefficients * Fraction(1, 2)
    for k in range(coefficients.shape[-1] - 1):
        result[..., k + 1] += coefficients[..., k] * Fraction(k + 1, 4 * k + 2)
        result[..., k] += coefficients[..., k + 1] * Fraction(k + 1, 4 * k + 6)
    return result


def of_centred_powers(coefficients: Sequence[float]) -> np.ndarray:
    """Return the Legendre coefficients of the sum of coefficients[k] (2 t - 1)^k."""
    result = np.full(len(coefficients), Fraction(0))
    for value in reversed(coefficients):
        result = 2 * _times_t(result) - result
        result[0] += Fraction(value)
    return result


def _products(count: int, others: int, degrees: int) -> np.ndarray:
    table = [np.eye(others, degrees, dtype=int).astype(object) * Fraction(1)]
    for a in range(count - 1):
        centred = 2 * _times_t(table[a]) - table[a]
        table.append(centred * Fraction(2 * a + 1, a + 1) - table[a - 1] * Fraction(a, a + 1))
    return np.array(table)


def multiplication(coefficients: np.ndarray, count: int, degrees: int) -> np.ndarray:
    """Return M with P_b f = sum_k M[b, k] P_k for b < count, where f has these Legendre coefficients."""
    assert len(coefficients) - 1 + count <= degrees
    tables = _products(len(coefficients), count, degrees)
    return np.sum([table * Fraction(value) for table, value in zip(tables, coefficients.tolist(), strict=True)], axis=0)


@cache
def products(count: int, degrees: int, localized: bool) -> np.ndarray:
    """Return T with P_a P_b = sum_k T[a, b, k] P_k for a, b < count, times t (1 - t) if `localized`."""
    stacked = _products(count, count, degrees)
    return _times_t(stacked - _times_t(stacked)) if localized else stacked


def derivative(degrees: int) -> np.ndarray:
    """Return the integers D with P_k' = sum_j D[k, j] P_j."""
    k, j = np.indices((degrees, degrees))
    return np.where((j < k) & ((k - j) % 2 == 1), 4.0 * j + 2, 0.0)


def end_values(degrees: int) -> tuple[np.ndarray, np.ndarray]:
    """Return P_k(0) and P_k(1)."""
    return (-1.0) ** np.arange(degrees), np.ones(degrees)


def root_mean_squares(degrees: int) -> np.ndarray:
    """Return bounds on the norms 1 / sqrt(2 k + 1) of the P_k, which are orthogonal."""
    return (1 + 1e-15) / np.sqrt(2 * np.arange(degrees) + 1)
