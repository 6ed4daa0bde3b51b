"""Cuts time into stretches, on each of which a waveform has one bound, and stretches into the steps of a recipe."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import accumulate, islice, pairwise

from dnpo_cli.algebra.exact import from_rational_text, rational_text
from dnpo_cli.model.schedule import Leg, Schedule, Stretch
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.time.expansions import Extent, extent

USUAL_STRETCHES = 16
"""A schedule that changes all the time gets about so many."""
STRETCH_TURNING = 32
MOST_HALVINGS = 24


def read_legs(written: Iterable[tuple[str, int]]) -> list[Leg]:
    return [Leg(from_rational_text(length), steps) for length, steps in written]


def written_legs(legs: Iterable[Leg]) -> list[tuple[str, int]]:
    return [(rational_text(leg.length), leg.steps) for leg in legs]


def extents(schedule: Schedule, stretch: Stretch) -> list[Extent]:
    """Describe each waveform of a stretch, times its length."""
    drives = schedule.segments[stretch.segment].drives
    return [extent(waveform, stretch.clock, stretch.length, stretch.length) for waveform, _ in drives]


def turning(schedule: Schedule, stretch: Stretch) -> float:
    return max(of_drive.turning for of_drive in extents(schedule, stretch))


def stretches_until(
    schedule: Schedule, times: Sequence[Fraction], count: int = USUAL_STRETCHES, start: Fraction = Fraction(0)
) -> Iterator[Stretch]:
    """A stretch ends at each of the sorted times."""
    for earlier, later in pairwise([start, *times]):
        for stretch in schedule.stretches(earlier, later):
            if schedule.segments[stretch.segment].is_steady:
                yield stretch
                continue
            for shorter in stretch.steps(math.ceil(count * stretch.length / (times[-1] - start))):
                yield from _halved(schedule, shorter, MOST_HALVINGS)


def _halved(schedule: Schedule, stretch: Stretch, halvings: int) -> Iterator[Stretch]:
    """A short pulse would otherwise set the pace and the strength of a whole stretch."""
    if halvings and (whole := turning(schedule, stretch)) > STRETCH_TURNING:
        halves = list(stretch.steps(2))
        if sum(turning(schedule, half) for half in halves) < 0.99 * whole:
            for half in halves:
                yield from _halved(schedule, half, halvings - 1)
            return
    yield stretch


def stretches_of(schedule: Schedule, legs: Iterable[Leg], start: Fraction = Fraction(0)) -> list[Stretch]:
    """Return where each leg lies."""
    stretches = []
    for leg in legs:
        require(leg.length > 0 and leg.steps > 0, "a leg is empty")
        stretch, *others = islice(schedule.stretches(start, start + leg.length * leg.steps), 2)
        require(not others, "a leg runs across a cut or a kink of the schedule")
        stretches.append(stretch)
        start = stretch.stop
    return stretches


def steps_of(schedule: Schedule, legs: Sequence[Leg]) -> Iterator[Stretch]:
    for leg, stretch in zip(legs, stretches_of(schedule, legs), strict=True):
        yield from stretch.steps(leg.steps)


def steps_back(schedule: Schedule, legs: Sequence[Leg], stop: Fraction) -> Iterator[Stretch]:
    """Yield the steps of legs that end at `stop`, the last one first."""
    stretches = stretches_of(schedule, legs, stop - duration_of(legs))
    for leg, stretch in zip(legs[::-1], stretches[::-1], strict=True):
        yield from (stretch.step(place, leg.steps) for place in reversed(range(leg.steps)))


def duration_of(legs: Iterable[Leg]) -> Fraction:
    return sum((leg.length * leg.steps for leg in legs), Fraction(0))


def legs_until(legs: Sequence[Leg], tau: Fraction) -> Sequence[Leg]:
    ends = [0, *accumulate(leg.length * leg.steps for leg in legs)]
    require(tau in ends, "no leg ends at the time of the claim")
    return legs[: ends.index(tau)]


def legs_cut_at(legs: Iterable[Leg], tau: Fraction) -> list[Leg]:
    """Return the steps before this time, with a shorter one for the rest."""
    kept: list[Leg] = []
    for leg in legs:
        steps, rest = divmod(tau, leg.length)
        if steps < leg.steps:
            return kept + [Leg(leg.length, steps)] * (steps > 0) + [Leg(rest, 1)] * (rest > 0)
        kept.append(leg)
        tau -= leg.length * leg.steps
    return kept


def legs_by_time(
    schedule: Schedule, legs: Sequence[Leg], times: Sequence[Fraction]
) -> Iterator[list[tuple[Leg, Stretch]]]:
    """For each of the sorted times, yield the legs since the one before. Each time is 0, or the end of a leg."""
    waiting, reached = zip(legs, stretches_of(schedule, legs), strict=True), Fraction(0)
    for tau in times:
        taken = []
        while reached < tau and (following := next(waiting, None)) is not None:
            taken.append(following)
            reached = following[1].stop
        require(reached == tau, "no leg ends at the time of the claim")
        yield taken
