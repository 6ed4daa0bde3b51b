"""Chooses the windows and the degrees that keep a remainder small. No bound rests on a choice."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from dnpo_cli.config.row_text import RowText
from dnpo_cli.proof.family.arguments import MAX_RADIUS
from dnpo_cli.proof.family.box_row import BoxRow
from dnpo_cli.proof.family.ellipses import RHOS
from dnpo_cli.proof.family.nodes import MAX_DEGREE, lebesgue, lebesgue_of_grid
from dnpo_cli.proof.family.remainder import Remainder

BOUNDARY_SHARE = 0.2
"""Of a remainder."""
RADIUS_GROWTH = 1.15
DEGREES = np.arange(MAX_DEGREE + 1)
LEBESGUES = np.array(list(map(lebesgue, DEGREES.tolist())))
BEYOND = MAX_DEGREE + 1
"""Stands for any degree that is too high."""


class Plan(NamedTuple):
    degrees: tuple[int, ...]
    radii: list[int | None]
    """By part."""
    logarithms: np.ndarray
    """The largest of those of its remainders."""
    allowed: float


def plan_for(samples: Sequence[BoxRow[RowText]], place: Decimal, allowed: float) -> Plan | None:
    """Keep the remainder of each part within what is allowed. Return None if no window does."""
    windows = [_window(samples, part, place, allowed) for part in range(len(samples[0].parts))]
    if len(found := [window for window in windows if window is not None]) < len(windows):
        return None
    logarithms = np.max([logarithms for _, logarithms in found], axis=0)
    return Plan(degrees_for(logarithms, allowed), [radius for radius, _ in found], logarithms, allowed)


def _window(
    samples: Sequence[BoxRow[RowText]], part: int, place: Decimal, allowed: float
) -> tuple[int | None, np.ndarray] | None:
    """The smallest window that does has the slowest growth."""
    for radius in _radii():
        remainders = []
        for row in samples:
            remainders.append(Remainder.of(row.parts[part].majorant, row.dynamics, row.time(place), radius))
            if not 2 * remainders[-1].cut_error <= BOUNDARY_SHARE * allowed:
                break
        logarithms = np.max([remainder.logarithms for remainder in remainders], axis=0)
        if np.isposinf(logarithms).all():
            return None
        degrees = [min(degree, MAX_DEGREE) for degree in degrees_for(logarithms, allowed)]
        cut_error = max(remainder.cut_error for remainder in remainders)
        if (1 + lebesgue_of_grid(degrees)) * cut_error <= BOUNDARY_SHARE * allowed:
            return radius, logarithms
    return None


def _radii() -> Iterator[int | None]:
    radius = 0
    while radius <= MAX_RADIUS:
        yield radius
        radius = max(radius + 1, int(RADIUS_GROWTH * radius))
    yield None


def degrees_for(logarithms: np.ndarray, allowed: float, shrinking: Sequence[float] | None = None) -> tuple[int, ...]:
    """If a range shrinks by some factor, an ellipse of the same height has that times the short axis."""
    varying = max(1, int((logarithms > -np.inf).any(axis=1).sum()))
    each, degrees = (1 - BOUNDARY_SHARE) * allowed / varying, []
    for of_axis, factor in zip(logarithms, shrinking or [1.0] * len(logarithms), strict=True):
        rhos = np.exp(np.arcsinh(factor * np.sinh(np.log(RHOS))))
        errors = np.min(of_axis + np.log(2 / (rhos - 1)) - np.outer(DEGREES, np.log(rhos)), axis=1)
        (enough,) = np.nonzero(errors + np.log(1 + LEBESGUES) <= math.log(each))
        degrees.append(int(enough[0]) if len(enough) else BEYOND)
        each /= lebesgue(degrees[-1])
    return tuple(degrees)


def count_of(degrees: Sequence[int]) -> float:
    return math.inf if BEYOND in degrees else math.prod(degree + 1 for degree in degrees)


def shrinking_for(plan: Plan, points: float) -> list[float] | None:
    """Return by what factor each range has to shrink for the plan to take so few points."""
    factors = [1.0] * len(plan.degrees)
    for _ in range(200):
        if count_of(degrees := degrees_for(plan.logarithms, plan.allowed, factors)) <= points:
            return factors
        factors[int(np.argmax(degrees))] *= 1.25
    return None
