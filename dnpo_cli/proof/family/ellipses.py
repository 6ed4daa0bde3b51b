"""How large a `Varying` number gets while one coordinate leaves the real axis.

The Bernstein ellipse rho has the foci -1 and 1, and its half axes add up to rho. Balls cover all of its upper half, and
not just its rim, so a finite result also proves that no pole and no branch cut lies inside. The numbers here are real
for real coordinates, so the lower half is the mirror image. The other coordinates run through [-1, 1].
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx

from dnpo_cli.algebra.balls import above, below, enclosing_ball, real_ball
from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.ramps import Ramp
from dnpo_cli.algebra.varying import TIME_AXIS, Atom, Monomial, axes_of, monomials, of_monomial
from dnpo_cli.proof.time.expansions import float_or_infinity

RHOS = 1 + np.concatenate([2 ** np.arange(-6, 6, 0.5), 4.0 ** np.arange(3, 24)])
PIECES = 64
"""A span of time is cut into so many."""
COLUMNS = (-1, -0.85, -0.55, -0.2, 0.2, 0.55, 0.85, 1)
"""Of the long half axis."""
ROWS = (0, 0.6, 1)
BITS = 80


class NotAnalytic(ArithmeticError):
    """A ball may hold a pole, a kink or a branch cut."""


class Extent(NamedTuple):
    """Upper bounds, by ellipse and by piece of time. An axis on which they do not depend has the length 1."""

    real: np.ndarray
    imaginary: np.ndarray
    """Of the magnitudes of the two parts."""
    negative: np.ndarray
    """Of minus the real part, and of 0."""

    @property
    def size(self) -> np.ndarray:
        return np.hypot(self.real, self.imaginary)


def value_at(number: Exact, variables: Mapping[int, acb]) -> acb:
    """Return a ball that holds a real `Varying` number, for all values within the balls of its axes."""
    known: dict[Atom, acb] = {}

    def of_number(number: Exact) -> acb:
        total = acb(0)
        for monomial, constant in monomials(number).items():
            total += math.prod(map(of_atom, monomial), start=acb(_constant_ball(constant)))
        return total

    def of_atom(atom: Atom) -> acb:
        if atom not in known:
            is_variable = atom.function == "variable"
            known[atom] = variables[min(atom.axes)] if is_variable else _applied(atom, of_number(atom.argument))
            if not known[atom].is_finite():
                raise NotAnalytic
        return known[atom]

    return of_number(number)


@lru_cache(maxsize=4_096)
def _constant_ball(constant: Exact) -> arb:
    with ctx.workprec(BITS):
        return enclosing_ball(constant).real


def _applied(atom: Atom, argument: acb) -> acb:
    """An argument without an imaginary part does not hold the complex coordinate, so a kink in it does no harm."""
    name, is_real = atom.function, argument.imag.is_zero()
    if isinstance(atom.detail, Ramp):
        return acb(_ramp_range(atom.detail, argument.real)) if is_real else _ramp_line(atom.detail, argument)
    if name == "power":
        return argument**atom.detail if atom.detail > 0 else (1 / argument) ** -atom.detail
    if name == "abs":
        if not (is_real or argument.real > 0 or argument.real < 0):
            raise NotAnalytic
        return acb(abs(argument.real)) if is_real else argument if argument.real > 0 else -argument
    if is_real:
        return acb(getattr(argument.real, name)())
    return getattr(argument, name)(analytic=True) if name in ("sqrt", "log") else getattr(argument, name)()


def _ramp_range(ramp: Ramp, argument: arb) -> arb:
    first, last = below(argument), above(argument)
    inside = (value for time, value in zip(ramp.times, ramp.values, strict=True) if first <= time <= last)
    values = [ramp.value(first), ramp.value(last), *inside]
    return real_ball(min(values) - ramp.own_rounding).union(real_ball(max(values) + ramp.own_rounding))


def _ramp_line(ramp: Ramp, argument: acb) -> acb:
    first, last = below(argument.real), above(argument.real)
    if ramp.own_rounding or any(first <= time <= last for time in ramp.times):
        raise NotAnalytic
    offset, slope = ramp.line_at(first)
    return real_ball(offset) + real_ball(slope) * argument


@lru_cache(maxsize=len(RHOS))
def _cover(rho: float) -> list[acb]:
    long, short = ((arb(rho) + sign / arb(rho)) / 2 for sign in (1, -1))
    balls = []
    for left, right in pairwise(COLUMNS):
        nearest = arb(max(left, -right, 0))
        height = short * (1 - nearest**2).sqrt()
        reals = (long * left).union(long * right)
        balls += [acb(reals, (height * low).union(height * high)) for low, high in pairwise(ROWS)]
    return balls


def _times(span: Fraction) -> list[acb]:
    cuts = (real_ball(span * piece / PIECES) for piece in range(PIECES + 1))
    return [acb(start.union(stop)) for start, stop in pairwise(cuts)]


def extent(number: Exact, axis: int | None, span: Fraction) -> Extent:
    """Without an axis, all coordinates stay real. The time runs from 0 to the span."""
    axes = axes_of(number)
    return _extent(number, axis if axis in axes else None, span if TIME_AXIS in axes else None)


@lru_cache(maxsize=20_000)
def _extent(number: Exact, axis: int | None, span: Fraction | None) -> Extent:
    bounds = np.full((3, 1 if axis is None else len(RHOS), 1 if span is None else PIECES), np.inf)
    with ctx.workprec(BITS):
        real_box = dict.fromkeys(axes_of(number), acb(arb(0, 1)))
        times = [real_box] if span is None else [real_box | {TIME_AXIS: time} for time in _times(span)]
        for place in range(bounds.shape[1]):
            try:
                bounds[:, place] = np.transpose([_largest(number, _points(at, axis, place)) for at in times])
            except NotAnalytic:
                break
            if np.isinf(bounds[:, place]).any():
                break
    return Extent(*bounds)


def _points(variables: dict[int, acb], axis: int | None, place: int) -> Iterator[dict[int, acb]]:
    if axis is None:
        yield variables
    else:
        yield from (variables | {axis: ball} for ball in _cover(float(RHOS[place])))


def _largest(number: Exact, points: Iterator[dict[int, acb]]) -> list[float]:
    values = [value_at(number, point) for point in points]
    sides = ([abs(value.real).upper(), abs(value.imag).upper(), (-value.real).upper()] for value in values)
    return [float_or_infinity(most) if (most := max(side)) > 0 else 0.0 for side in zip(*sides, strict=True)]


def monomial_extent(monomial: Monomial, axis: int | None, span: Fraction) -> Extent:
    """Its atoms that hold only the time are real, and are bounded apart, which takes far fewer balls."""
    in_time = tuple(atom for atom in monomial if atom.axes <= {TIME_AXIS})
    others = extent(of_monomial(tuple(atom for atom in monomial if atom not in in_time)), axis, span)
    height = extent(of_monomial(in_time), None, span).real
    real = times_bound(others.real, height)
    return Extent(real, times_bound(others.imaginary, height), real)


def times_bound(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
    """Multiply two bounds. An infinite one stays so, as it may stand for a pole."""
    with np.errstate(all="ignore"):
        product = first * second
    return np.where(np.isnan(product), np.inf, product)
