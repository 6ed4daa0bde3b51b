"""All eigenvalues and eigenvectors of a dense Hermitian matrix, with bounds on their errors."""

from __future__ import annotations

import numpy as np

from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY

COARSE_BITS = 20
MAX_DENSE_SIZE = 4096
"""Up to this, a sum of products of numbers of at most 1 with `COARSE_BITS` binary places fits in a double exactly."""
MAX_DEFECT = 1e-3


def gram_defect(vectors: np.ndarray) -> float:
    """Bound |dag(W) W - 1| for entries of at most 1. Most of the product is exact, so its rounding hardly counts."""
    if len(vectors) > MAX_DENSE_SIZE or not np.abs(vectors).max() <= 1.001:
        return frobenius(vectors.conj().T @ vectors - np.eye(vectors.shape[1])) + (
            product_rounding(len(vectors)) * frobenius(vectors) ** 2
        )
    coarse = np.round(vectors * 2.0 ** (COARSE_BITS - 1)) / 2.0 ** (COARSE_BITS - 1)
    fine = vectors - coarse
    exact = coarse.conj().T @ coarse - np.eye(vectors.shape[1])
    rest = coarse.conj().T @ fine + fine.conj().T @ vectors
    rounding = product_rounding(len(vectors) + 1) * frobenius(fine) * (frobenius(coarse) + frobenius(vectors))
    return SAFETY * (frobenius(exact + rest) + rounding)


class Eigenbasis:
    """The true H is within `error` of Q E dag(Q), for a unitary Q within `defect` of the computed vectors W.

    Let Q be the unitary nearest to W. It is within e = |dag(W) W - 1| of it. With the residual R = H W - W E,
    |H Q - Q E| <= |R| + e (|H| + |E|), and |H| is at most |E| plus that. By Weyl's inequality, each true eigenvalue is
    then within `error` of its computed one.
    """

    def __init__(self, hermitian: Approximate) -> None:
        matrix = hermitian.matrix
        self.energies, self.vectors = energies, vectors = np.linalg.eigh(matrix)
        self.defect, largest = gram_defect(vectors), float(np.abs(energies).max())
        # Only entries that are not 0 take part in a sum, and Schur's test bounds the norm of their magnitudes.
        magnitudes = np.abs(matrix)
        size = max(float(magnitudes.sum(axis=axis).max()) for axis in (0, 1))
        rounding = product_rounding(int(np.count_nonzero(matrix, axis=1).max())) * size + 2 * ROUNDOFF * largest
        residual = frobenius(matrix @ vectors - vectors * energies) + rounding * frobenius(vectors)
        residual += hermitian.error * (1 + self.defect)
        self.error = SAFETY * (residual + 2 * self.defect * largest) / (1 - MAX_DEFECT)
        if not self.defect < MAX_DEFECT:
            raise ArithmeticError("an eigenbasis is not orthogonal")
