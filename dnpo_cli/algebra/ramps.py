"""The function `interp`: straight lines between points, and constant beyond them."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.lists import NumberList
from dnpo_cli.algebra.rounded import TOO_ROUNDED, decimal_above, radius_of, total_radius, widened
from dnpo_cli.errors import InputError

EXACT_JUMPS = "an interp with a jump needs rational times, and an argument that rises at a rational rate, as t does"


@dataclass(frozen=True, order=True)
class Ramp:
    times: tuple[Fraction, ...]
    """They increase, but one that comes twice is a jump. The second value holds at that time itself."""
    values: tuple[Fraction, ...]
    rounding: tuple[Fraction, Fraction] = field(default=(Fraction(0), Fraction(0)), compare=False, repr=False)
    """Of any time, and of any value."""

    @cached_property
    def _hash(self) -> int:
        return hash((self.times, self.values))

    def __hash__(self) -> int:
        return self._hash

    def line_at(self, time: Fraction) -> tuple[Fraction, Fraction]:
        """Return the value at 0 and the slope of the line that holds at this time."""
        after = bisect_right(self.times, time)
        if after in (0, len(self.times)):
            return self.values[-1 if after else 0], Fraction(0)
        slope = (self.values[after] - self.values[after - 1]) / (self.times[after] - self.times[after - 1])
        return self.values[after] - slope * self.times[after], slope

    def value(self, time: Fraction) -> Fraction:
        offset, slope = self.line_at(time)
        return offset + slope * time

    @cached_property
    def has_jumps(self) -> bool:
        return len(set(self.times)) < len(self.times)

    def at(self, argument: Exact) -> Exact:
        if self.has_jumps and radius_of(argument):
            raise InputError(EXACT_JUMPS)
        radius = self.own_rounding + self.steepest * Fraction(radius_of(argument))
        return widened(Exact(self.value(real_argument(argument))), decimal_above(radius))

    @property
    def own_rounding(self) -> Fraction:
        """Bound the true ramp less this one. Moving each knot by d moves the graph by at most d, along its axis."""
        return self.rounding[1] + self.steepest * self.rounding[0]

    @cached_property
    def steepest(self) -> Fraction:
        return max(abs(self.line_at(time)[1]) for time in self.times)

    def of_line(self, offset: Fraction, slope: Fraction) -> Ramp:
        """Return the ramp whose value at t is that of this one at offset + slope t. The slope is not 0."""
        order = 1 if slope > 0 else -1
        return Ramp(tuple((time - offset) / slope for time in self.times[::order]), self.values[::order])


def ramps_through(names: tuple[str, str], times: NumberList, values: NumberList) -> tuple[Ramp, Ramp]:
    """Return the real and the imaginary part."""
    if len(times.shape) != 1 or times.shape != values.shape:
        shapes = f"{names[0]} has {times.describe_shape()} entries and {names[1]} has {values.describe_shape()}"
        raise InputError(f"interp needs two plain lists of one length, but {shapes}")
    if any(time.is_varying for time in times.entries.values()):
        raise InputError(f"an uncertain parameter cannot stand in a time, and one in {names[0]} has it")
    if not times.is_real:
        raise InputError(f"the times of interp must be real, and those in {names[0]} are not")
    knots = tuple(Fraction(entry.real) for entry in times.entries.values())
    knot_rounding = total_radius(times.entries.values())
    for place, (earlier, later) in enumerate(pairwise(knots)):
        if 0 < later - earlier <= knot_rounding:
            raise InputError(TOO_ROUNDED)
        if later < earlier or (place and knots[place - 1] == later):
            cause = f"the times of interp must increase, but {names[0]}[{place + 1}] is not above {names[0]}[{place}]"
            raise InputError(cause + "; a time may come twice, for a jump" * (later == earlier))
        if later == earlier and knot_rounding:
            raise InputError(EXACT_JUMPS)
    entries = values.entries.values()
    rounding = knot_rounding, total_radius(entries)
    real, imaginary = tuple(Fraction(v.real) for v in entries), tuple(Fraction(v.imag) for v in entries)
    return Ramp(knots, real, rounding), Ramp(knots, imaginary, rounding)


def real_argument(value: Exact) -> Fraction:
    if value.imag:
        raise InputError("the first argument of interp must be real")
    return Fraction(value.real)
