"""A generator that depends on time, and the names for lengths of time. A constant one is a single segment.

A *segment* is an entry of the schedule; in it, L(t) is a sum of waveforms times fixed generators.
A *stretch* is any span within a segment that has no kink. A *step* is a stretch that an engine takes at once.
A *leg* is a stretch that is cut into equal steps. Recipes list time by legs.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Generic, NamedTuple, TypeVar

from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.signals import STEADY, Waveform
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.generator import Generator, Invariant, LocalGenerator
from dnpo_cli.model.operator_sum import Period, common_period

MAX_SEGMENTS, MAX_SEGMENTS_RUN = 1_000, 10_000
"""Those that are written, and segments times repeats up to the latest time."""
Part = TypeVar("Part")


class Drive(NamedTuple, Generic[Part]):
    waveform: Waveform
    part: Part


@dataclass(frozen=True)
class Segment:
    duration: Fraction | None
    """None if it never ends."""
    drives: tuple[Drive[Generator], ...]
    """At least one. In their waveforms, t counts from the start of the segment."""

    @cached_property
    def is_steady(self) -> bool:
        return [waveform for waveform, _ in self.drives] == [STEADY]

    @cached_property
    def kinks(self) -> list[Fraction]:
        return sorted(frozenset().union(*(waveform.kinks for waveform, _ in self.drives)))

    def canonical_parts(self) -> dict[str, object]:
        return {"duration": self.duration, **{waveform.canonical_text(): part for waveform, part in self.drives}}


class Stretch(NamedTuple):
    """A span of time with no cut and no kink inside."""

    start: Fraction
    length: Fraction
    segment: int
    clock: Fraction
    """The value of t at its start."""

    @property
    def stop(self) -> Fraction:
        return self.start + self.length

    def step(self, place: int, count: int) -> Stretch:
        length = self.length / count
        return Stretch(self.start + place * length, length, self.segment, self.clock + place * length)

    def cut_at(self, kinks: Iterable[Fraction]) -> Iterator[Stretch]:
        """They are values of t."""
        last = self.clock + self.length
        for earlier, later in pairwise([self.clock, *sorted(kink for kink in kinks if self.clock < kink < last), last]):
            yield Stretch(self.start + earlier - self.clock, later - earlier, self.segment, earlier)

    def steps(self, count: int) -> Iterator[Stretch]:
        return (self.step(place, count) for place in range(count))


class Leg(NamedTuple):
    length: Fraction
    """Of one step."""
    steps: int


@dataclass(frozen=True)
class Schedule:
    segments: tuple[Segment, ...]
    repeats: bool = False
    splits_jumps: bool = False
    """Whether the parts of some jump act on different sites. A boundary may then keep some of them and not others."""

    @classmethod
    def of(cls, generator: Generator) -> Schedule:
        return cls((Segment(None, (Drive(STEADY, generator),)),))

    @property
    def is_constant(self) -> bool:
        return self.segments[0].is_steady and self.duration is None

    def canonical_parts(self) -> dict[str, object]:
        return {"repeats": self.repeats, **{str(place): segment for place, segment in enumerate(self.segments)}}

    @cached_property
    def parts(self) -> list[Generator]:
        return [part for segment in self.segments for _, part in segment.drives]

    @cached_property
    def has_pairs(self) -> bool:
        return any(part.has_pairs for part in self.parts)

    @cached_property
    def has_jumps(self) -> bool:
        return any(part.jumps for part in self.parts)

    def has_tail(self, algebra: SpinAlgebra) -> bool:
        return any(part.tail(algebra) for part in self.parts)

    @property
    def period(self) -> Period | None:
        """In space."""
        return common_period(part.period for part in self.parts)

    def with_reach(self, reach: int) -> Schedule:
        if not self.has_pairs:
            return self
        segments = (
            replace(segment, drives=tuple(Drive(waveform, part.with_reach(reach)) for waveform, part in segment.drives))
            for segment in self.segments
        )
        return replace(self, segments=tuple(segments))

    def words_touching(self, sites: Collection[Site]) -> Iterator[Word]:
        """Yield those of each listed term of the Hamiltonian that may act on any of the sites, at any time."""
        return (word for part in self.parts for term in part.hamiltonian.touching(sites) for word in term.terms)

    def near(self, sites: Iterable[Site], algebra: SpinAlgebra) -> LocalSchedule:
        region = frozenset(sites)
        drives = [
            [Drive(waveform, part.near(region, algebra)) for waveform, part in segment.drives]
            for segment in self.segments
        ]
        return LocalSchedule(self, region, drives)

    @cached_property
    def _cuts(self) -> list[Fraction]:
        return [Fraction(0), *accumulate(segment.duration for segment in self.segments if segment.duration is not None)]

    @property
    def duration(self) -> Fraction | None:
        """Of one pass through the segments."""
        return self._cuts[-1] or None

    def segments_until(self, tau: Fraction) -> int:
        """Return how many segments have begun before this time."""
        if self.duration is None:
            return 1
        passes, rest = divmod(tau, self.duration)
        return passes * len(self.segments) + bisect_left(self._cuts, rest)

    def stretches(self, start: Fraction, stop: Fraction) -> Iterator[Stretch]:
        if start < 0 or self.segments_until(stop) > (MAX_SEGMENTS_RUN if self.repeats else len(self.segments)):
            raise ValueError("a time lies outside the schedule")
        while start < stop:
            in_pass = start if self.duration is None else start % self.duration
            number = bisect_right(self._cuts, in_pass) - 1
            segment, first = self.segments[number], in_pass - self._cuts[number]
            last = first + stop - start if segment.duration is None else min(first + stop - start, segment.duration)
            kinks = segment.kinks[bisect_right(segment.kinks, first) : bisect_left(segment.kinks, last)]
            for earlier, later in pairwise([first, *kinks, last]):
                yield Stretch(start + earlier - first, later - earlier, number, earlier)
            start += last - first

    def passages(self, start: Fraction, stop: Fraction) -> list[list[Stretch]]:
        """Return the stretches of each passage through a segment."""
        passages: list[list[Stretch]] = []
        for stretch in self.stretches(start, stop):
            if not passages or not stretch.clock:
                passages.append([])
            passages[-1].append(stretch)
        return passages


@dataclass(frozen=True)
class LocalSchedule:
    """Each part of a schedule, as far as it touches `region`."""

    schedule: Schedule
    region: frozenset[Site]
    drives: list[list[Drive[LocalGenerator]]]
    """By segment."""

    @cached_property
    def parts(self) -> list[LocalGenerator]:
        return [part for drives in self.drives for _, part in drives]

    @cached_property
    def supports(self) -> list[tuple[Site, ...]]:
        return sorted({support for part in self.parts for support in part.supports})

    def invariants(self) -> list[Invariant]:
        """Waveforms are real, so what keeps each part keeps L(t) at all times. That holds for conjugation too."""
        return [table for part in self.parts for table in part.invariants()]
