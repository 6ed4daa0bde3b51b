"""A quantity on a box, as a polynomial in Chebyshev's basis and a bound on its distance from that."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property

import numpy as np
from flint import ctx

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.proof.arithmetic.intervals import Span
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.family.mean import mean_of
from dnpo_cli.proof.family.nodes import lebesgue_of_grid, nodes

LARGEST_VALUE = 1e250


@dataclass(frozen=True, eq=False)
class Interpolant:
    """Its box is [-1, 1] on each axis, on which no Chebyshev polynomial is larger than 1."""

    coefficients: np.ndarray
    """With one axis for each parameter."""
    error: float
    limits: Span
    """What holds whatever the polynomial says."""

    @classmethod
    def unknown(cls, axes: int, limits: Span) -> Interpolant:
        return cls(np.zeros((1,) * axes), math.inf, limits)

    @classmethod
    def through(cls, spans: np.ndarray, degrees: Sequence[int], remainder: float, limits: Span) -> Interpolant:
        """`spans` has a row for each point of the grid, and `remainder` is for exact values there.

        The coefficients are found in any way. What their polynomial misses the true values by is then bounded at the
        points, and so by Lebesgue's constant everywhere.
        """
        if not (np.abs(spans) < LARGEST_VALUE).all():
            return cls.unknown(len(degrees), limits)
        shape = [degree + 1 for degree in degrees]
        lowers, uppers = (side.reshape(shape) for side in spans.T)
        coefficients = _along_each([np.linalg.inv(_at_nodes(n)) for n in degrees], (lowers + uppers) / 2)
        values = _along_each(list(map(_at_nodes, degrees)), coefficients)
        missed = float(np.maximum(uppers - values, values - lowers).max()) + _rounding(coefficients)
        return cls(coefficients, SAFETY * (remainder + lebesgue_of_grid(degrees) * missed), limits)

    @classmethod
    def mean(cls, samples: Sequence[Interpolant]) -> Interpolant:
        limits = mean_of(np.array([sample.limits for sample in samples]))
        error = sum(sample.error + (len(samples) + 1) * ROUNDOFF * sample.size for sample in samples) / len(samples)
        if error == math.inf:
            return cls.unknown(samples[0].coefficients.ndim, limits)
        return cls(np.mean([sample.coefficients for sample in samples], axis=0), SAFETY * error + UNDERFLOW, limits)

    @cached_property
    def size(self) -> float:
        return float(np.abs(self.coefficients).sum())

    def half(self, axis: int, side: int) -> Interpolant:
        """Return it on the half where the coordinate has this sign, stretched to the whole box."""
        if (count := self.coefficients.shape[axis]) == 1:
            return self
        matrix = _halving(count - 1, side)
        rounding = (count + 2) * ROUNDOFF * float(np.abs(matrix).sum(axis=0).max()) * self.size
        error = math.nextafter(self.error + SAFETY * rounding + UNDERFLOW, math.inf)
        return replace(self, coefficients=_along(matrix, self.coefficients, axis), error=error)

    def linear_part(self) -> tuple[float, list[float], float]:
        """Return the constant, the slopes, and a bound on all else."""
        rest, slopes = self.coefficients.copy(), []
        constant, rest.flat[0] = float(rest.flat[0]), 0
        for axis, count in enumerate(rest.shape):
            index = tuple(int(other == axis and count > 1) for other in range(rest.ndim))
            slopes.append(float(rest[index]))
            rest[index] = 0
        return constant, slopes, SAFETY * (float(np.abs(rest).sum()) + self.error)

    def at(self, point: Sequence[int]) -> Interpolant:
        """Return it at a corner or at the centre, whose coordinates are -1, 0 or 1."""
        shape = self.coefficients.shape
        cycles = {1: [1], -1: [1, -1], 0: [1, 0, -1, 0]}
        rows = [np.resize(np.array(cycles[x], float), (1, count)) for x, count in zip(point, shape, strict=True)]
        error = SAFETY * (self.error + _rounding(self.coefficients))
        return replace(self, coefficients=_along_each(rows, self.coefficients), error=error)

    def variations(self) -> list[float]:
        """Guess how much it changes along each axis."""
        sizes = np.abs(self.coefficients)
        by_degree = (
            np.moveaxis(sizes, axis, 0).reshape(count, -1).sum(axis=1) for axis, count in enumerate(sizes.shape)
        )
        return [float(sums @ np.arange(len(sums))) for sums in by_degree]


def _along(matrix: np.ndarray, tensor: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(np.tensordot(matrix, tensor, (1, axis)), 0, axis)


def _along_each(matrices: Sequence[np.ndarray], tensor: np.ndarray) -> np.ndarray:
    for axis, matrix in enumerate(matrices):
        tensor = _along(matrix, tensor, axis)
    return tensor


def _rounding(coefficients: np.ndarray) -> float:
    """Bound that of `_along_each`, for matrices whose entries are at most 1 and are off by at most 2 u."""
    size = float(np.abs(coefficients).sum())
    return SAFETY * sum(count + 3 for count in coefficients.shape) * ROUNDOFF * size + UNDERFLOW


@cache
def _at_nodes(degree: int) -> np.ndarray:
    """By node, the value of each Chebyshev polynomial. A ball grows by under two bits for each degree."""
    with ctx.workprec(PRECISION + 2 * degree):
        rows = []
        for x in (real_ball(Fraction(node)) for node in nodes(degree)):
            values = [x**0, x]
            while len(values) <= degree:
                values.append(2 * x * values[-1] - values[-2])
            rows.append([float(value) for value in values[: degree + 1]])
        return np.array(rows)


@cache
def _halving(degree: int, side: int) -> np.ndarray:
    """Its column k has the coefficients of T_k((x + side) / 2), each rounded once.

    They are worked out in whole numbers, times 2^k, from 2 x T_j = T_(j+1) + T_|j-1|.
    """
    columns = [np.zeros(degree + 2, object) for _ in range(degree + 1)]
    columns[0][0], columns[1][:2] = 1, (side, 1)
    for k in range(1, degree):
        last, following = columns[k], 2 * side * columns[k] - 4 * columns[k - 1]
        following[1:] += last[:-1]
        following[:-1] += last[1:]
        following[1] += last[0]
        columns[k + 1] = following
    return np.array([[entry / 2**k for entry in column[:-1]] for k, column in enumerate(columns)], float).T
