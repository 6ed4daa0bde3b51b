"""Small dense matrices in doubles, with bounds on their errors in operator norm.

A product of complex matrices with inner length n errs by at most `product_rounding(n)` times the product of the two
Frobenius norms, itself in Frobenius norm and so also in operator norm; `ball_arrays` says what that assumes.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx
from scipy import sparse

from dnpo_cli.algebra.balls import PRECISION, real_ball
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW

SQUARINGS = 4
"""A bound on a norm is then at most the 32nd root of the size too large."""


class Approximate(NamedTuple):
    """The true matrix is within `error` of `matrix`."""

    matrix: np.ndarray
    error: float


def product_rounding(length: int) -> float:
    return 3 * (length + 1) * ROUNDOFF


def frobenius(matrix: np.ndarray) -> float:
    """An upper bound. Squares that underflow hide under 1e-140 together."""
    return SAFETY * float(np.linalg.norm(matrix)) + 1e-140


def magnitude_of(matrix: sparse.sparray) -> float:
    """Bound the norm of its matrix of magnitudes, by Schur's test."""
    magnitudes = abs(matrix)
    return SAFETY * math.sqrt(magnitudes.sum(axis=0).max() * magnitudes.sum(axis=1).max()) + 1e-140


def norm_bound(matrix: np.ndarray, squarings: int = SQUARINGS) -> float:
    """Bound the operator norm of M, whose square is that of dag(M) M."""
    size = frobenius(matrix)
    if not squarings or not 1e-100 < size < 1e100:
        return size
    unit = 2.0 ** math.frexp(size)[1]
    scaled = matrix / unit  # exact, and of Frobenius norm at most 1
    squared = norm_bound(scaled.conj().T @ scaled, squarings - 1) + product_rounding(len(matrix)) + UNDERFLOW
    return SAFETY * unit * math.sqrt(squared)


class Spectrum:
    """A Hermitian H of norm about 1 or less, with computed eigenvectors W and eigenvalues E, none of them trusted.

    Let H W - W E = R and |dag(W) W - 1| <= e < 1. By Duhamel's formula |exp(-i H t) W - W exp(-i E t)| <= |t| |R|.
    W is square, so W dag(W) is within e of 1 too, and |exp(-i H t) - W exp(-i E t) dag(W)| <= e + (1 + e) |t| |R|.
    """

    def __init__(self, hermitian: Approximate) -> None:
        matrix, size = hermitian.matrix, len(hermitian.matrix)
        self._energies, self._vectors = energies, vectors = np.linalg.eigh(matrix)
        weight = frobenius(vectors)
        self._defect = frobenius(vectors.conj().T @ vectors - np.eye(size)) + product_rounding(size) * weight**2
        residual = frobenius(matrix @ vectors - vectors * energies)
        residual += (product_rounding(size) * frobenius(matrix) + 2 * ROUNDOFF * float(np.abs(energies).max())) * weight
        self._rate = (1 + self._defect) * residual + hermitian.error
        # Each phase is rounded once, and multiplies an entry of W.
        self._assembly = (4 * ROUNDOFF + product_rounding(size)) * weight**2

    def evolution(self, time: Fraction) -> Approximate:
        """Return exp(-i H time). No error above 2 says anything, and none is stated."""
        if not (abs(time) * Fraction(self._rate) < 1 and self._defect < 1):
            return Approximate(np.eye(len(self._energies), dtype=complex), 2.0)
        with ctx.workprec(2 * PRECISION):
            phases = np.array(
                [complex(acb(0, -real_ball(time) * arb(energy)).exp()) for energy in self._energies.tolist()]
            )
        error = SAFETY * (self._defect + abs(float(time)) * self._rate + self._assembly)
        vectors = self._vectors
        if np.isrealobj(vectors):  # two real products take half the time of a complex one
            return Approximate((vectors * phases.real) @ vectors.T + 1j * ((vectors * phases.imag) @ vectors.T), error)
        return Approximate((vectors * phases) @ vectors.conj().T, error)


def real_if_so(array: np.ndarray) -> np.ndarray:
    return array if array.imag.any() else np.ascontiguousarray(array.real)
