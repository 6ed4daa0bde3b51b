"""The matrix of a gate on one or two qubits, in doubles, with its distance from the true one. Below, u is ROUNDOFF."""

from __future__ import annotations

from functools import cache, cached_property, lru_cache, reduce
from itertools import product

import numpy as np

from dnpo_cli.algebra.spins import spin_algebra
from dnpo_cli.model.gates.circuit import Rotation
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW

NEGLIGIBLE = 1e-14
"""Entries that are this small together are taken as 0, and paid for."""
KEPT = 50_000
_ONES = np.array([0, 1, 1, 2])
_CHANGES = np.subtract.outer(_ONES, _ONES)
_BREAKING = {0: _CHANGES != 0, 2: _CHANGES % 2 != 0, 1: np.zeros((4, 4), bool)}
"""By modulus, the entries that change the number of ones."""
_EXCHANGED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])
_GRID = 2.0**24


@cache
def _word_matrix(letters: str) -> np.ndarray:
    return reduce(np.kron, [spin_algebra(2).matrices["IXYZ".index(letter)] for letter in letters])


@cache
def all_words(qubits: int) -> np.ndarray:
    return np.array([_word_matrix("".join(letters)) for letters in product("IXYZ", repeat=qubits)])


class Unitary:
    """The true unitary is within `error` of `matrix`. Equal gates mostly share one, so results are kept by identity."""

    def __init__(self, matrix: np.ndarray, error: float) -> None:
        self.matrix, self.error = matrix, error

    @cached_property
    def adjoint(self) -> Unitary:
        return Unitary(np.ascontiguousarray(self.matrix.conj().T), self.error)

    @cached_property
    def exchanged(self) -> Unitary:
        """With its two qubits in the other order."""
        return Unitary(self.matrix[_EXCHANGED], self.error)

    @cached_property
    def on_pair(self) -> tuple[Unitary, Unitary]:
        """A gate on one qubit, as one on the first and on the second of two."""
        first = np.zeros((4, 4), complex)
        first[::2, ::2] = first[1::2, 1::2] = self.matrix
        return Unitary(first, self.error), Unitary(first[_EXCHANGED], self.error)

    @cached_property
    def from_diagonal(self) -> float | None:
        """Return its distance from some diagonal unitary, or None if that is not negligible.

        If it is within d of a diagonal matrix, the singular values of that are within d of 1.
        """
        outside = frobenius(self.matrix - np.diag(self.matrix.diagonal()))
        return 2 * (self.error + outside) if outside < NEGLIGIBLE else None

    @cached_property
    def modulus(self) -> int:
        """It keeps the number of ones outright (0), modulo 2, or not at all (1). No bound relies on that."""
        return next(
            candidate for candidate in _BREAKING if frobenius(self.matrix[self._breaking(candidate)]) < NEGLIGIBLE
        )

    def _breaking(self, modulus: int) -> np.ndarray:
        return _BREAKING[modulus][: len(self.matrix), : len(self.matrix)]

    def keeping(self, modulus: int) -> Approximate:
        """Return it without the entries that change the number of ones, which its error pays for."""
        breaking = self._breaking(modulus)
        return Approximate(np.where(breaking, 0, self.matrix), self.error + frobenius(self.matrix[breaking]))

    @cached_property
    def transfer(self) -> Approximate:
        """The map O -> dag(G) O G as a real matrix from Pauli words (columns) to Pauli words (rows).

        Its error holds in operator norm and in the 2-norm, whatever other qubits O acts on. That of G gives 2 e + e^2,
        and each entry adds its own, as the map that takes one word to another and the rest to 0 has the norm 1.
        The entries are sums of products of G with itself. Its part on a coarse grid gives those exactly, and the rest
        is too small for its rounding to reach u^(5/4). So each entry is rounded about once.
        """
        coarse = np.round(self.matrix * _GRID) / _GRID
        fine = self.matrix - coarse
        entries = traces(coarse, coarse) + (traces(coarse, fine) + traces(fine, self.matrix))
        kept = np.where(np.abs(entries) < NEGLIGIBLE, 0.0, entries)
        kept[0], kept[:, 0], kept[0, 0] = 0, 0, 1  # as for any unitary
        missed = np.abs(entries - kept).sum() + ROUNDOFF * np.abs(entries).sum() + entries.size * ROUNDOFF**1.25
        return Approximate(kept, SAFETY * (self.error * (2 + self.error) + float(missed)))


def traces(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the real part of tr(dag(L P) Q R) over the size, for the words P (rows) and Q (columns)."""
    words = all_words(len(left).bit_length() - 1)
    first, second = ((products.reshape(len(words), -1)).view(float) for products in (left @ words, words @ right))
    return first @ second.T / len(left)


@lru_cache(maxsize=KEPT)
def unitary_of(rotations: tuple[Rotation, ...]) -> Unitary:
    """A word only moves entries and phases. The two numbers add 4 u, and their products and the sum 2 u of each part.

    Those parts have Frobenius norms that add up to less than 3.
    """
    matrix, error = np.eye(2 ** len(rotations[0].letters), dtype=complex), 0.0
    for letters, cosine, sine in rotations:
        matrix = cosine * matrix + (1j * sine) * (_word_matrix(letters) @ matrix)
        error += 10 * ROUNDOFF * (1 + error) + UNDERFLOW
    return Unitary(matrix, SAFETY * error)


@lru_cache(maxsize=KEPT)
def one_after_another(first: Unitary, second: Unitary) -> Unitary:
    """The squared Frobenius norm of a unitary is its size."""
    size, norms = len(first.matrix), (1 + first.error) * (1 + second.error)
    error = first.error + second.error + first.error * second.error + product_rounding(size) * size * norms
    return Unitary(second.matrix @ first.matrix, error * (1 + 8 * ROUNDOFF))
