"""One step of dv/dt = sum of f_p(t) A_p v by a power series, where the true flow is a contraction.

On the step, v is a polynomial W(s) = sum of c_k s^k for s in [0, 1], and each f_p times the length is a polynomial with
the coefficients f_pj and a remainder. Here (k + 1) c_(k+1) is the sum over p of A_p (sum of f_pj c_(k-j)), as computed.
Whatever W is, the error grows by at most the integral of |W' - sum of f_p A_p W|. That holds what the action leaks, the
orders beyond the last, the remainders and rounding. Each of the last three is bounded by the sizes of the c_k.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dnpo_cli import clock, meter
from dnpo_cli.algebra.signals import Waveform
from dnpo_cli.model.schedule import Leg, Schedule, Stretch
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.time.expansions import Expansion, cut_off, taylor_series
from dnpo_cli.proof.time.steps import legs_by_time

MAX_ORDER = 80
MAX_DEGREE = 24
"""Of a waveform on one step. One more vector than this is held."""
USELESS = 1e100
CHECKED_TAIL = 1 / 8
"""A replay ends its series at this share of the tail. So it fits inside the errors that an engine states."""


class Strength(NamedTuple):
    """One part of a generator is `waveform` times `scale` times a map A_p, whose norm is at most `bound`."""

    waveform: Waveform
    scale: Fraction
    bound: float = 1.0


@dataclass(frozen=True)
class Action:
    strengths: Sequence[Strength]
    apply: Callable[[list[np.ndarray]], tuple[np.ndarray, float]]
    """Takes a vector for each part. Returns the sum of their images, and the size of what that leaves out."""
    rounding: float
    """The sum errs by at most this times the sum of each bound times the size of its vector."""
    size: Callable[[np.ndarray], float] = frobenius
    """A bound on a norm that only grows with the magnitude of any entry. The flow contracts it, or a smaller one."""

    def negated(self) -> Action:
        return replace(self, strengths=[strength._replace(scale=-strength.scale) for strength in self.strengths])

    @classmethod
    def of_maps(
        cls, strengths: Sequence[Strength], maps: Sequence[Callable[[np.ndarray], np.ndarray]], rounding: float
    ) -> Action:
        """Each map returns a new array. `rounding` is that of any one of them."""

        def apply(vectors: list[np.ndarray]) -> tuple[np.ndarray, float]:
            total = maps[0](vectors[0])
            for image_of, vector in zip(maps[1:], vectors[1:], strict=True):
                total += image_of(vector)
            return total, 0.0

        return cls(strengths, apply, rounding + 2 * ROUNDOFF * len(maps))


class Advance(NamedTuple):
    vector: np.ndarray
    leaked: float
    inexact: float
    """All other errors. It is at least the tail that was allowed."""


def expansion_of(strength: Strength, step: Stretch, backwards: bool, allowed: float) -> Expansion:
    origin, length = (step.clock + step.length, -step.length) if backwards else (step.clock, step.length)
    series = taylor_series(strength.waveform, origin, length, step.length * strength.scale)
    beyond = np.cumsum(np.abs(series.coefficients[:0:-1])) * strength.bound
    return cut_off(series, min(MAX_DEGREE, int(np.count_nonzero(beyond > allowed))))


def advance(action: Action, step: Stretch, start: np.ndarray, tail: float, backwards: bool = False) -> Advance:
    """The series ends once the later orders are below `tail`. `backwards` runs t from the end of the step."""
    sizes = [action.size(start)]
    allowed = tail / (100 * len(action.strengths) * sizes[0] + UNDERFLOW)
    expansions = [expansion_of(strength, step, backwards, allowed) for strength in action.strengths]
    rates, remainder = np.zeros(max(len(expansion.coefficients) for expansion in expansions)), 0.0
    for strength, expanded in zip(action.strengths, expansions, strict=True):
        rates[: len(expanded.coefficients)] += strength.bound * np.abs(expanded.coefficients)
        remainder += strength.bound * expanded.remainder
    recent, total, leaked = deque([start], len(rates)), start.copy(), 0.0
    while True:
        if not rates.sum() + remainder + sizes[-1] + leaked < USELESS:
            return Advance(start, 0.0, math.inf)
        flows = np.convolve(rates, sizes) / np.arange(1, len(rates) + len(sizes))
        if (left_out := float(flows[len(sizes) - 1 :].sum())) <= tail or len(sizes) > MAX_ORDER:
            break
        term, leak = action.apply([_mixed(expansion.coefficients, recent) for expansion in expansions])
        term /= len(sizes)
        total += term
        leaked += leak / len(sizes)
        recent.appendleft(term)
        sizes.append(action.size(term))
    # A mixed vector passes a product and an addition for each coefficient, and its image a division. Each addition
    # that makes W(1) errs by at most u times all that is added.
    rounding = (action.rounding + ROUNDOFF * (len(rates) + 4)) * float(flows.sum()) + ROUNDOFF * len(sizes) * sum(sizes)
    inexact = max(tail, left_out) + remainder * sum(sizes) + rounding + UNDERFLOW * (1 + sum(sizes))
    return Advance(total, SAFETY * leaked, SAFETY * inexact)


def _mixed(coefficients: np.ndarray, recent: deque[np.ndarray]) -> np.ndarray:
    total = coefficients[0] * recent[0]
    for order in range(1, min(len(coefficients), len(recent))):
        total += coefficients[order] * recent[order]
    return total


def vectors_held(schedule: Schedule) -> int:
    """Return about how many vectors a step holds at once."""
    modes = [mode for segment in schedule.segments for waveform, _ in segment.drives for mode, _ in waveform.modes]
    degree = max(MAX_DEGREE if mode.exponent else mode.power + len(mode.ramps) for mode in modes)
    return 6 + min(degree, MAX_DEGREE) + max(len(segment.drives) for segment in schedule.segments)


@dataclass(frozen=True)
class TaylorSteps:
    """Steps through a schedule, for any array on which its generators act."""

    schedule: Schedule
    action_in: Callable[[int], Action]
    """By segment."""
    tail: float
    deadline: float = math.inf

    def taken(self, start: Approximate, steps: Iterable[Stretch], backwards: bool = False) -> Approximate:
        matrix, error = start
        for step in steps:
            clock.check(self.deadline)
            matrix, leaked, inexact = advance(self.action_in(step.segment), step, matrix, self.tail, backwards)
            error += leaked + inexact
            require(error < 10, "the series is too inaccurate")
        return Approximate(matrix, error)

    def through(self, state: Approximate, legs: Sequence[Leg], times: Sequence[Fraction]) -> Iterator[Approximate]:
        """Yield it at each of the sorted times, which are 0 or the ends of legs."""
        for stretches in legs_by_time(self.schedule, legs, times):
            for leg, stretch in stretches:
                state = self.taken(state, stretch.steps(leg.steps))
                meter.tell("evolving", stretch.stop / times[-1])
            yield state
