"""Cuts the time of a relaxation into pieces, and chooses the degree of the waveforms on each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.model.quench import Level
from dnpo_cli.model.schedule import LocalSchedule, Schedule, Stretch
from dnpo_cli.proof.moments.certificate import Piece
from dnpo_cli.proof.time.expansions import legendre_series
from dnpo_cli.proof.time.steps import turning

MOST_PIECES = 200
ROUNDING = 1e-12
PIECE_TURNING = 6
MOST_HALVINGS = 8
EXACT_UP_TO = 2  # a polynomial of up to this degree is never cut off
MOST_DEGREE = 16
ACCURACY_PER_ORDER = 0.05
"""Remainders may move a spin by this angle to the power k_t + 1, which is well below what that level resolves."""


@dataclass(frozen=True)
class Timeline:
    schedule: Schedule
    strengths: list[list[Fraction]]
    """By segment and drive, the rate of its strongest term."""
    level: Level

    @classmethod
    def of(cls, local: LocalSchedule, level: Level) -> Timeline:
        return cls(local.schedule, [[_strength(part) for _, part in drives] for drives in local.drives], level)

    def order(self, piece: Piece) -> int:
        """Return the level in time of a piece. A waveform takes up its degree, and leaves what k_t asks for."""
        return self.level.k_t + math.ceil(piece.degree / 2)

    def pieces(self, tau: Fraction) -> list[Piece] | None:
        """None means that they are too many."""
        stretches: list[Stretch] = []
        for whole in self.schedule.stretches(Fraction(0), tau):
            for stretch in whole.steps(self.level.pieces):
                stretches += self._halved(stretch, MOST_HALVINGS)
                if len(stretches) > MOST_PIECES:
                    return None
        return [Piece.of(self.schedule, stretch, self._degree(stretch, len(stretches))) for stretch in stretches]

    def drift(self, pieces: Sequence[Piece]) -> float:
        """Return about how far the remainders can move a spin, beyond rounding."""
        total = 0.0
        for piece in pieces:
            for waveform, strength in zip(piece.waveforms, self.strengths[piece.segment], strict=True):
                total += waveform.remainder * _angle(strength, piece.length)
        return min(1.0, total) if total > ROUNDING else 0.0

    def _halved(self, stretch: Stretch, halvings: int) -> list[Stretch]:
        if not halvings or turning(self.schedule, stretch) <= PIECE_TURNING:
            return [stretch]
        return [piece for half in stretch.steps(2) for piece in self._halved(half, halvings - 1)]

    def _degree(self, stretch: Stretch, pieces: int) -> int:
        allowed, degrees = ACCURACY_PER_ORDER ** min(self.level.k_t + 1, 10) / pieces, [0]
        drives = self.schedule.segments[stretch.segment].drives
        for (waveform, _), strength in zip(drives, self.strengths[stretch.segment], strict=True):
            sizes = np.abs(legendre_series(waveform, stretch.clock, stretch.length).coefficients)
            angles = np.cumsum(sizes[:0:-1]) * _angle(strength, stretch.length)
            needed = int(np.count_nonzero(angles > allowed))
            needed += needed % 2  # an odd degree costs as much as the next
            degrees.append(len(angles) if len(angles) <= EXACT_UP_TO else min(needed, len(angles)))
        return min(MOST_DEGREE, max(degrees))


def _angle(strength: Fraction, length: Fraction) -> float:
    return float(min(strength * length, Fraction(10**100)))


def _strength(part: LocalGenerator) -> Fraction:
    sizes = [Fraction(value.magnitude_bound()) for value in part.hamiltonian.terms.values()]
    return 2 * max([Fraction(0), *sizes, *(jump.one_norm() ** 2 for jump in part.jumps)])
