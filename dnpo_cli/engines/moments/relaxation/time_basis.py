"""Time on Gauss nodes: omega(p o) = sum_j w_j p(t_j) y_j(o) for p of degree up to 2 k_t.

This is the paper's functional in another basis. Powers of t would be badly
conditioned, and on nodes each time block is a sum of Kronecker products.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from dnpo_cli.proof.arithmetic import legendre


@dataclass(frozen=True)
class TimeBasis:
    points: np.ndarray
    """The nodes, from -1 to 1."""
    weights: np.ndarray
    """Shape (nodes,)."""
    lagrange: np.ndarray
    """Shape (degrees, nodes): the Legendre coefficients of the polynomial l_i that is 1 at node i alone."""
    slopes: np.ndarray
    """Shape (nodes, nodes): w_j l_i'(t_j) at [i, j]."""
    starts: np.ndarray
    """l_i(0)."""
    ends: np.ndarray
    """l_i(1)."""
    node_vectors: tuple[np.ndarray, ...]
    """For the weights 1 and t (1 - t): orthonormal polynomials at the nodes, times the root of the weight."""
    to_legendre: tuple[np.ndarray, ...]
    """For each of the two, the Legendre coefficients of those polynomials, one a column."""

    @classmethod
    def of_level(cls, k_t: int) -> TimeBasis:
        degrees = 2 * k_t + 1
        points, weights = leggauss(degrees)
        values, weights = legvander(points, degrees - 1), weights / 2
        lagrange = (2 * np.arange(degrees) + 1)[:, None] * values.T * weights
        slopes = lagrange.T @ legendre.derivative(degrees) @ values.T * weights
        starts, ends = (at_end @ lagrange for at_end in legendre.end_values(degrees))
        blocks = [
            np.linalg.qr(np.sqrt(measure)[:, None] * values[:, :count])
            for measure, count in ((weights, k_t + 1), (weights * (1 - points**2) / 4, k_t))
        ]
        vectors, changes = tuple(q for q, _ in blocks), tuple(np.linalg.inv(r) for _, r in blocks)
        return cls(points, weights, lagrange, slopes, starts, ends, vectors, changes)
