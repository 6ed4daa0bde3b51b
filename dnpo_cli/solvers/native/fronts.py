"""A dense part of the Newton system. Its own variables are factored out, and the last ones are handed on."""

from time import perf_counter

import numpy as np
from scipy import linalg

from dnpo_cli.solvers.native.cholesky import factor_in_place
from dnpo_cli.solvers.threads import BlasThreads

FLOORS = {np.float32: 1e-16, np.float64: 0.0}
"""Stands in for zero. Products of round-off would be subnormal numbers, on which many processors are slow."""
BAND = 256
Precision = type[np.float32] | type[np.float64]


class Buffer:
    """The memory of one matrix, for either precision."""

    def __init__(self, rows: int, columns: int) -> None:
        self._doubles = np.empty((rows, columns))

    def matrix(self, precision: Precision) -> np.ndarray:
        return self._doubles.ravel().view(precision)[: self._doubles.size].reshape(self._doubles.shape)

    def cleared(self, precision: Precision) -> np.ndarray:
        (matrix := self.matrix(precision)).fill(FLOORS[precision])
        return matrix


class Front:
    def __init__(self, size: int, handed_on: int, threads: BlasThreads) -> None:
        self.size, self.own, self.seconds = size, size - handed_on, 0.0
        self._buffer, self._threads = Buffer(size, size), threads
        self.matrix = np.empty((0, 0))
        """Only its lower triangle counts."""

    def clear(self, precision: Precision) -> None:
        self.matrix = self._buffer.matrix(precision)
        for first in range(0, self.size, BAND):
            self.matrix[first : first + BAND, : first + BAND] = FLOORS[precision]

    def factor(self, shift: float) -> np.ndarray:
        """Raise the diagonal by the fraction `shift`, and return the Schur complement.

        The identity takes its place, so that a triangular solve passes the last entries of a vector through.
        """
        started, diagonal = perf_counter(), np.einsum("ii->i", self.matrix)
        diagonal += shift * np.abs(diagonal) + np.finfo(diagonal.dtype).tiny ** 0.5
        try:
            with self._threads.for_size(self.size):
                factor_in_place(self.matrix, self.size - self.own)
        finally:
            self.seconds += perf_counter() - started
        corner = self.matrix[self.own :, self.own :]
        complement, corner[:] = corner.copy(), np.eye(len(corner))
        return complement

    def condensed(self, gradient: np.ndarray) -> np.ndarray:
        """Return a half-solved step of its own variables, and then the gradient that is handed on."""
        return self._solved(gradient, transposed=True)

    def expanded(self, half: np.ndarray, handed_back: np.ndarray) -> np.ndarray:
        """Return the whole step, given that of the last variables."""
        return self._solved(np.concatenate([half[: self.own], handed_back]), transposed=False)

    def _solved(self, vector: np.ndarray, transposed: bool) -> np.ndarray:
        if not self.own:
            return vector
        solve = linalg.blas.strsv if self.matrix.dtype == np.float32 else linalg.blas.dtrsv
        return np.asarray(solve(self.matrix.T, vector, trans=int(transposed)), float)
