"""The lowest eigenvectors of a large Hermitian map, one at a time, by Lanczos' method. Nothing here is trusted."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal, get_blas_funcs

from dnpo_cli import clock, meter
from dnpo_cli.proof.vector.listed.keys import MIXER

MOST_STEPS = 5_000
USUAL_STEPS = 100
KEPT_BYTES = 1e9
"""A Krylov basis that takes more is not kept, but made a second time."""
EXHAUSTED = 1e-14


class Ritz(NamedTuple):
    """The lowest state in the Krylov space so far."""

    energy: float
    next_energy: float
    residual: float
    weights: np.ndarray
    """One for each step."""


class Lanczos:
    def __init__(
        self, multiply: Callable[[np.ndarray, np.ndarray, float], None], size: int, dtype: np.dtype, deadline: float
    ) -> None:
        """`multiply(vector, out, keep)` adds the image to keep times out."""
        self._multiply, self._size, self._dtype, self._deadline = multiply, size, dtype, deadline
        self._add = get_blas_funcs("axpy", dtype=dtype)
        self.found: list[np.ndarray] = []
        self._kept: list[np.ndarray] = []

    @classmethod
    def of_matrix(cls, matrix: np.ndarray | sparse.sparray, deadline: float, sign: int = 1) -> Lanczos:
        def multiply(vector: np.ndarray, out: np.ndarray, keep: float) -> None:
            out[:] = keep * out + sign * (matrix @ vector)

        return cls(multiply, matrix.shape[0], matrix.dtype, deadline)

    def search(self, is_done: Callable[[Ritz], bool], most_steps: int = MOST_STEPS) -> Ritz:
        """Look beside the states that are found."""
        diagonal, beside, self._kept = [], [], []
        for vector, energy, length in self._steps():
            diagonal.append(energy)
            beside.append(length)
            self._kept = (
                [*self._kept, vector.copy()] if max(USUAL_STEPS, len(diagonal)) * vector.nbytes <= KEPT_BYTES else []
            )
            lowest = 0, min(1, len(diagonal) - 1)
            energies, weights = eigh_tridiagonal(diagonal, beside[:-1], select="i", select_range=lowest)
            ritz = Ritz(float(energies[0]), float(energies[-1]), length * abs(weights[-1, 0]), weights[:, 0])
            meter.tell("finding the lowest states", math.log(min(1, ritz.residual + EXHAUSTED), EXHAUSTED))
            if is_done(ritz) or length < EXHAUSTED or len(diagonal) == most_steps:
                break
        return ritz

    def take(self, ritz: Ritz) -> None:
        """Add the state of the last search to those that are found."""
        total = np.zeros(self._size, self._dtype)
        for weight, vector in zip(ritz.weights, self._kept or (step[0] for step in self._steps()), strict=False):
            self._add(vector, total, a=weight)
        self.found.append(total / np.linalg.norm(total))
        self._kept = []

    def _steps(self) -> Iterator[tuple[np.ndarray, float, float]]:
        """Yield each vector of the Krylov basis, with its entries of the tridiagonal matrix."""
        vector, earlier = scrambled(self._size, len(self.found)).astype(self._dtype), np.zeros(self._size, self._dtype)
        length = self._orthogonalized(vector)
        while True:
            clock.check(self._deadline)
            vector *= 1 / length
            self._multiply(vector, earlier, -length)
            energy = float(np.vdot(vector, earlier).real)
            self._add(vector, earlier, a=-energy)
            length = self._orthogonalized(earlier)
            yield vector, energy, length
            vector, earlier = earlier, vector

    def _orthogonalized(self, vector: np.ndarray) -> float:
        for other in self.found:
            self._add(other, vector, a=-np.vdot(other, vector))
        return math.sqrt(np.vdot(vector, vector).real)


def scrambled(size: int, seed: int) -> np.ndarray:
    """Return numbers that look random. A replay needs the same ones, whatever the version of NumPy."""
    mixed = np.arange(1 + seed * size, 1 + (seed + 1) * size, dtype=np.uint64)
    for _ in range(3):
        mixed *= MIXER
        mixed ^= mixed >> np.uint64(29)
    return mixed.view(np.int64) / 2.0**63
