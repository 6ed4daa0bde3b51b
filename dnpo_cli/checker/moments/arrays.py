"""The arrays of a sum-of-squares identity, each checked against the shape that the model implies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnpo_cli.proof.arguments import Array
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.moments.arguments import Identity, PieceIdentity

MAX_DEGREES = 1_001


@dataclass(frozen=True)
class Sizes:
    """What the model and the lists of words in a part say about its arrays."""

    evolving: int
    sectors: Sequence[int]
    state_matrices: Sequence[int]
    measured: int
    generators: int
    stationary: int
    degrees: Sequence[int]
    """Of the waveforms, for each piece of time."""


@dataclass(frozen=True)
class CheckedPiece:
    evolution: np.ndarray
    """Shape (degrees, evolving words)."""
    squares: list[np.ndarray]
    """For each sector a factor of shape (Legendre polynomials * size of the sector, rank); likewise the next two."""
    localized_squares: list[np.ndarray]
    final_squares: list[np.ndarray]


@dataclass(frozen=True)
class CheckedArrays:
    pieces: list[CheckedPiece]
    initial_squares: list[np.ndarray]
    measured: np.ndarray
    """Shape (1, exact measured values)."""
    stationary: np.ndarray
    """Shape (generators of the set, stationary words)."""


def _checked_piece(identity: PieceIdentity, sizes: Sizes, degree: int) -> CheckedPiece:
    evolution = identity.evolution.values("evolution", None, sizes.evolving)
    require(0 < len(evolution) <= MAX_DEGREES, "the array 'evolution' has the wrong shape")
    # The square of a factor in c polynomials has degree 2 (c - 1), or 2 c with t (1 - t). It must not exceed L W's.
    degrees = len(evolution) + degree
    return CheckedPiece(
        evolution,
        _factors("squares", identity.squares, sizes.sectors, (degrees + 1) // 2),
        _factors("localized_squares", identity.localized_squares, sizes.sectors, (degrees - 1) // 2),
        _factors("final_squares", identity.final_squares, sizes.sectors, 1),
    )


def checked_arrays(identity: Identity, sizes: Sizes) -> CheckedArrays:
    pieces = [*identity.earlier, identity]
    require(len(pieces) == len(sizes.degrees), "it does not have one identity for each piece of time")
    return CheckedArrays(
        [_checked_piece(piece, sizes, degree) for piece, degree in zip(pieces, sizes.degrees, strict=True)],
        _factors("initial_squares", identity.initial_squares, sizes.state_matrices, 1),
        identity.measured.values("measured", 1, sizes.measured),
        identity.stationary.values("stationary", sizes.generators, sizes.stationary),
    )


def _factors(name: str, stored: Sequence[Array], sizes: Sequence[int], most_polynomials: int) -> list[np.ndarray]:
    require(len(stored) == len(sizes), f"'{name}' does not have one factor for each matrix")
    factors = []
    for array, size in zip(stored, sizes, strict=True):
        require(size > 0, "a sector is empty")
        polynomials = array.shape[0] // size
        require(0 < polynomials <= most_polynomials, f"the array '{name}' has the wrong shape")
        factors.append(array.values(name, polynomials * size, None))
    return factors
