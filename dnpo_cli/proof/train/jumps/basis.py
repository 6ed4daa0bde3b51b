"""A weighted basis of Hermitian operators, in which the 2-norm of the coefficients bounds the operator norm.

On a site of d levels take orthogonal Hermitian matrices P with tr(P^2) = d, the identity first. Give each site j a
weight x_j <= 1, and scale every P but the identity by the root of x_j. Let r be a real combination of the products E of
these. For any state, by Cauchy and Schwarz, <r>^2 is at most the squared 2-norm of r times the sum of all <E>^2.

That sum is an average over subsets S of the sites, each site being in S with probability x_j, of d^|S| tr(rho_S^2).
No purity exceeds 1. So |r| is at most its 2-norm times the *factor*, the product of the roots of 1 + (d - 1) x_j.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, reduce
from itertools import combinations

import numpy as np

from dnpo_cli.proof.arithmetic.rounding import SAFETY

OUTER_WEIGHT = 0.03
"""Over d - 1, it is the weight of each site that is given none."""


@cache
def site_matrices(dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the P up to their norms, with whole entries, and the traces of their squares."""
    levels = np.eye(dimension)
    flips = [np.outer(levels[j], levels[k]) for j, k in combinations(range(dimension), 2)]
    diagonal = [np.diag(levels[:j].sum(axis=0) - j * levels[j]) for j in range(1, dimension)]
    matrices = np.array(
        [levels, *(flip + flip.T for flip in flips), *(1j * (flip.T - flip) for flip in flips), *diagonal]
    )
    return matrices, np.einsum("aij,aji->a", matrices, matrices).real


@cache
def cell_matrices(dimension: int, sites: int) -> np.ndarray:
    return reduce(np.kron, [site_matrices(dimension)[0]] * sites, np.ones((1, 1, 1)))


class Basis:
    """Its members are exactly the computed `scales` times `cell_matrices`. SAFETY covers what that does to weights."""

    def __init__(self, dimension: int, sites: Sequence[int], first: int = 0, weights: Sequence[float] = ()) -> None:
        """`sites` has their number in each cell. The sites of a cell share a weight, given from the cell `first` on."""
        self.dimension, self.sites, self._weights = dimension, sites, dict(enumerate(weights, first))
        self.scales = cache(self._scales)

    def with_weights(self, first: int, weights: Sequence[float]) -> Basis:
        return Basis(self.dimension, self.sites, first, weights)

    def weight(self, cell: int) -> float:
        return self._weights.get(cell, OUTER_WEIGHT / (self.dimension - 1))

    def size(self, cell: int) -> int:
        return int(self.dimension ** (2 * self.sites[cell]))

    def _scales(self, cell: int) -> np.ndarray:
        of_site = np.sqrt(self.weight(cell) * self.dimension / site_matrices(self.dimension)[1])
        of_site[0] = 1
        return reduce(np.multiply.outer, [of_site] * self.sites[cell], np.ones(1)).ravel()

    def factor(self, cells: range) -> float:
        terms = ((1 + (self.dimension - 1) * self.weight(cell)) ** (self.sites[cell] / 2) for cell in cells)
        return SAFETY * math.prod(terms)
