"""A certificate for a lower bound, and the tables of the model that it is checked against.

Both speak of *moments*: the expectation values x_v of Hermitian operators of
norm at most 1. Moment 0 is the identity, so x_0 = 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnpo_cli.model.schedule import Schedule, Stretch
from dnpo_cli.proof.arithmetic.ball_arrays import Balls
from dnpo_cli.proof.time.expansions import Expansion, cut_off, legendre_series


@dataclass(frozen=True)
class Piece:
    """A step of the SDP. On it, each waveform is a polynomial with a remainder."""

    length: Fraction
    segment: int
    degree: int
    waveforms: tuple[Expansion, ...]
    """For each drive of the segment, in Legendre polynomials of up to that degree."""

    @classmethod
    def of(cls, schedule: Schedule, stretch: Stretch, degree: int) -> Piece:
        drives = schedule.segments[stretch.segment].drives
        series = (legendre_series(waveform, stretch.clock, stretch.length) for waveform, _ in drives)
        return cls(stretch.length, stretch.segment, degree, tuple(cut_off(one_series, degree) for one_series in series))


@dataclass(frozen=True)
class PositiveMatrix:
    """A matrix, linear in the moments, that is positive semidefinite. `entries` is (size^2, moments), sparse."""

    size: int
    entries: Balls


@dataclass(frozen=True)
class KnownMoments:
    """The value of each moment that can evolve, in a fully specified initial state."""

    values: Balls


@dataclass(frozen=True)
class MomentConditions:
    """What every state of a set obeys. `vanishing` is sparse, with one row for each combination that is 0."""

    count: int
    """The matrices involve only the first `count` moments."""
    matrices: tuple[PositiveMatrix, ...]
    vanishing: Balls


@dataclass(frozen=True)
class MomentTables:
    """The model, as far as a certificate sees it."""

    observable: Balls
    """Shape (moments,)."""
    sectors: tuple[PositiveMatrix, ...]
    """The diagonal blocks of the moment matrix, positive in every state."""
    rates: tuple[tuple[Balls, ...], ...]
    """By segment and drive. Sparse, (evolving, moments): the rate of change of each of the first `evolving` moments."""
    initial: KnownMoments | MomentConditions

    @property
    def evolving(self) -> int:
        return int(self.rates[0][0].middle.shape[0])


@dataclass(frozen=True)
class PieceCertificate:
    """An operator W(t) on one piece of time, and sums of squares as factors F of positive matrices F dag(F).

    A factor that depends on time has one block of rows for each Legendre polynomial.
    """

    piece: Piece
    evolution: np.ndarray
    """Shape (degrees, evolving): the Legendre coefficients of W(t)."""
    squares: tuple[np.ndarray, ...]
    """For each sector; like the next two, it may be empty altogether."""
    localized_squares: tuple[np.ndarray, ...]
    """These are multiplied by t (1 - t)."""
    final_squares: tuple[np.ndarray, ...]


@dataclass(frozen=True)
class Certificate:
    pieces: tuple[PieceCertificate, ...]
    """They follow each other from time 0 on."""
    initial_squares: tuple[np.ndarray, ...]
    """For each matrix of the `MomentConditions`."""
    initial_multipliers: np.ndarray
    """For each of their vanishing combinations."""
