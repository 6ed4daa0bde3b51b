"""A piece of time in the SDP. On it, each waveform is a polynomial with a remainder."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from dnpo_cli.model.schedule import Schedule, Stretch
from dnpo_cli.proof.time.expansions import Expansion, cut_off, legendre_series


@dataclass(frozen=True)
class Piece:
    length: Fraction
    segment: int
    degree: int
    waveforms: tuple[Expansion, ...]
    """For each drive of the segment, in Legendre polynomials of up to that degree."""

    @classmethod
    def of(cls, schedule: Schedule, stretch: Stretch, degree: int) -> Piece:
        drives = schedule.segments[stretch.segment].drives
        series = (legendre_series(waveform, stretch.clock, stretch.length) for waveform, _ in drives)
        return cls(stretch.length, stretch.segment, degree, tuple(cut_off(found, degree) for found in series))
