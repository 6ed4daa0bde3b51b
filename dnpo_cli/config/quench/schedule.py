"""How the system evolves: the keys `hamiltonian` and `jumps`, or `schedule`."""

from dataclasses import replace
from decimal import ROUND_DOWN, Context, Decimal
from fractions import Fraction

from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.schema import QuenchFile, SegmentSection
from dnpo_cli.config.values import real_with_rounding
from dnpo_cli.errors import InputError
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.schedule import MAX_SEGMENTS, MAX_SEGMENTS_RUN, Schedule, Segment
from dnpo_cli.model.typed.evolution import TypedSegment

ROUNDED_UP = 1 + Fraction(1, 10**19)


def read_evolution(reader: OperatorReader, file: QuenchFile) -> tuple[Generator | Schedule, tuple[TypedSegment, ...]]:
    reader, document = replace(reader, has_time=True), reader.document
    if file.schedule is None:
        drives, splits_jumps, typed = reader.drives(file, ())
        segment = Segment(None, drives)
        return drives[0].part if segment.is_steady else Schedule((segment,), splits_jumps=splits_jumps), (typed,)
    for key in ("hamiltonian", "jumps"):
        if getattr(file, key) is not None:
            raise document.error((key,), f"schedule replaces {key}; move it into each segment in which it acts")
    if not 0 < len(file.schedule.segments) <= MAX_SEGMENTS:
        raise document.error(("schedule", "segments"), f"list from 1 to {MAX_SEGMENTS:,} segments")
    read = [_segment(reader, section, place) for place, section in enumerate(file.schedule.segments)]
    segments, splitting, typed_segments = zip(*read, strict=True)
    return Schedule(segments, file.schedule.repeat, any(splitting)), typed_segments


def _segment(reader: OperatorReader, section: SegmentSection, place: int) -> tuple[Segment, bool, TypedSegment]:
    with reader.document.at("schedule", "segments", place, "duration"):
        duration, radius = real_with_rounding(section.duration, reader.parameters)
        if duration <= 0:  # so it is also above twice its radius
            raise InputError("a duration must be above 0")
    drives, splits_jumps, typed = reader.drives(section, ("schedule", "segments", place))
    return Segment(duration, drives), splits_jumps, replace(typed, duration_radius=radius)


def times_within(schedule: Schedule, times: tuple[Decimal, ...]) -> tuple[Decimal, ...]:
    """A time that only its rounding has taken past the end is rounded down instead."""
    if schedule.duration is None:
        return times
    if not schedule.repeats and schedule.duration < Fraction(times[-1]) <= schedule.duration * ROUNDED_UP:
        last = Context(prec=20, rounding=ROUND_DOWN).divide(schedule.duration.numerator, schedule.duration.denominator)
        times = tuple(sorted({min(tau, last) for tau in times}))
    tau = Fraction(times[-1])
    if not schedule.repeats and tau > schedule.duration:
        end = f"{float(schedule.duration):.17g}"
        raise InputError(f"{float(tau):.17g} is past the end of the schedule at {end}; add a segment, or repeat: true")
    if schedule.segments_until(tau) > MAX_SEGMENTS_RUN:
        raise InputError(f"up to {float(tau):g}, segments times repeats come to over {MAX_SEGMENTS_RUN:,}, the limit")
    return times
