"""Arrays of floating-point numbers with rigorous error radii.

The bounds assume IEEE double precision, and that a matrix product is computed
as sums of products in some order, with or without fused multiply-adds. A sum of
n complex products then errs by at most sqrt(2) gamma(n + 2) times the sum of
their magnitudes, or by sqrt(2) gamma(2 n) if real and imaginary products are
accumulated together. Here gamma(n) = n u / (1 - n u), with u the unit roundoff.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW


@dataclass(frozen=True)
class Balls:
    """Each true entry lies within `radius` of `middle`. Both are dense, or both are sparse."""

    middle: Any
    radius: Any

    @classmethod
    def exact(cls, values: Any) -> Balls:
        return cls(values, abs(values) * 0.0)

    @classmethod
    def rounded(cls, values: Any) -> Balls:
        """Enclose exact numbers, given as an array of anything that converts to the nearest float."""
        middle = np.array(values, dtype=float)
        return cls(middle, 2 * ROUNDOFF * np.abs(middle) + UNDERFLOW)

    @classmethod
    def summed(cls, values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> Balls:
        """Enclose a sparse matrix whose entries are each up to three roundings off, and may share a place."""

        def gather(data: np.ndarray) -> sparse.csr_array:
            return sparse.csr_array((data, (rows, columns)), shape=shape)

        magnitudes, counts = gather(np.abs(values) + UNDERFLOW / ROUNDOFF), gather(np.ones(len(values)))
        middle = gather(values)
        middle.eliminate_zeros()
        return cls(middle, magnitudes.multiply(counts).tocsr() * (5 * ROUNDOFF))

    def arranged(self, arrange: Callable[[Any], Any]) -> Balls:
        """Apply a function that only moves, picks or zero-pads entries."""
        return Balls(arrange(self.middle), arrange(self.radius))

    def __getitem__(self, index: Any) -> Balls:
        return Balls(self.middle[index], self.radius[index])

    def transposed(self) -> Balls:
        return Balls(self.middle.T, self.radius.T)

    def conjugate(self) -> Balls:
        return Balls(self.middle.conj(), self.radius)

    def real(self) -> Balls:
        return Balls(self.middle.real, self.radius)

    def __neg__(self) -> Balls:
        return Balls(-self.middle, self.radius)

    def __add__(self, other: Balls) -> Balls:
        middle = self.middle + other.middle
        return Balls(middle, (self.radius + other.radius + 2 * ROUNDOFF * abs(middle)) * SAFETY)

    def __sub__(self, other: Balls) -> Balls:
        return self + -other

    def __mul__(self, other: Balls) -> Balls:
        return self._product(other, np.multiply, 1)

    def __matmul__(self, other: Balls) -> Balls:
        """The right factor must be dense."""
        if sparse.issparse(self.middle):
            length = int(np.diff(self.middle.tocsr().indptr).max(initial=0))
        else:
            length = self.middle.shape[-1]
        return self._product(other, lambda left, right: left @ right, length)

    def _product(self, other: Balls, times: Callable[[Any, Any], Any], length: int) -> Balls:
        left, right = abs(self.middle), abs(other.middle)
        rounding = 3 * (length + 1) * ROUNDOFF
        radius = times(left, other.radius + rounding * right) + times(self.radius, right + other.radius)
        return Balls(times(self.middle, other.middle), radius * SAFETY + UNDERFLOW)

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.middle).all() and np.isfinite(self.radius).all())

    def lower(self) -> Fraction:
        """Return a number at most the true value of a single real ball."""
        return Fraction(float(self.middle)) - Fraction(float(self.radius))

    def magnitude_sum(self) -> Balls:
        """Return an exact ball that is at least the sum of the true magnitudes."""
        total = np.abs(self.middle).sum() + self.radius.sum()
        return Balls.exact(np.float64(total * (1 + 4 * ROUNDOFF * (self.radius.size + 2))))

    def sum_of_row_norms(self) -> Balls:
        """Return an exact ball that is at least the sum of the true Euclidean norms of the rows.

        Each row is divided by its largest entry, so a square that underflows is lost beside 1, which SAFETY covers.
        """
        sizes = np.abs(self.middle) + self.radius
        largest = sizes.max(axis=1, initial=UNDERFLOW, keepdims=True)
        norms = largest * np.sqrt(np.square(sizes / largest).sum(axis=1, keepdims=True))
        return Balls.exact(np.float64(SAFETY * norms.sum() + UNDERFLOW))
