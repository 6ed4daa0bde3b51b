"""How far a quantity is from the polynomial that agrees with it on a grid.

A function that is analytic and at most M within the ellipse rho is within e = 2 M rho^-n / (rho - 1) of a polynomial of
degree n (Trefethen, Approximation Theory and Approximation Practice, Theorem 8.2). Interpolation I along one axis has
the norm L of `nodes.lebesgue`, and keeps that polynomial, so it errs by at most (1 + L) e. On a grid,

    f - I_1 ... I_d f = sum over j of I_1 ... I_(j-1) (f - I_j f).

That is for the function of a window. What the true one differs from it by counts once as it is, and once interpolated.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import float_above, float_below
from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arithmetic.intervals import Span
from dnpo_cli.proof.arithmetic.rounding import SAFETY, UNDERFLOW
from dnpo_cli.proof.boundary.spread import Support
from dnpo_cli.proof.family.ellipses import RHOS
from dnpo_cli.proof.family.nodes import lebesgue, lebesgue_of_grid
from dnpo_cli.proof.family.sources import Norm
from dnpo_cli.proof.family.windows import Dynamics, TooLarge, Window
from dnpo_cli.proof.quantities.translates import Translates

MOST_WINDOWS = 24
"""For the words of one factor."""


@dataclass(frozen=True)
class Factor:
    """An operator in a product, or a number."""

    norm: Norm
    supports: tuple[Support, ...] = ()
    """Those of its words."""
    evolutions: int = 0
    """1 at the time t, and 2 if it acts on two copies of the state."""

    @cached_property
    def groups(self) -> list[tuple[frozenset[Site], list[Support]]]:
        """Evolution is linear, so each word may have a window of its own. Neighbours share one."""
        supports = sorted(set(self.supports) - {()}) if self.evolutions else []
        count = min(len(supports), MOST_WINDOWS)
        cuts = pairwise(len(supports) * place // count for place in range(count + 1)) if count else ()
        return [(frozenset().union(*supports[start:stop]), supports[start:stop]) for start, stop in cuts]


class Summand(NamedTuple):
    """The expectation value of a product, which is at most the product of the norms."""

    factors: tuple[Factor, ...]
    summed: Translates | None = None
    """For a sum over these, the norms are those of `Correlator.trivial_range`: they gain the root of the crowding."""
    is_integrated: bool = False


class Lines(NamedTuple):
    """The damping g(t) of a spectrum, which is the real part of the integral of C(t) exp(i w t) g(t) / pi from 0 on."""

    broadening: Fraction
    is_lorentzian: bool

    @property
    def weight(self) -> float:
        return SAFETY * (1 if self.is_lorentzian else math.sqrt(math.pi / 2)) / math.pi / float_below(self.broadening)

    def share_beyond(self, tau: Fraction) -> float:
        """Of that weight. For a Gaussian, erfc(x) <= exp(-x^2)."""
        decay = self.broadening * tau if self.is_lorentzian else (self.broadening * tau) ** 2 / 2
        return SAFETY * math.exp(-float_below(min(decay, Fraction(600))))


@dataclass(frozen=True, eq=False)
class Majorant:
    """All that a remainder needs to know of a quantity."""

    summands: tuple[Summand, ...]
    limits: Span = (-math.inf, math.inf)
    """What holds in every model, if that is more than its size says."""
    lines: Lines | None = None

    def sizes(self, dynamics: Dynamics, tau: Fraction) -> Iterator[float]:
        """Bound each summand on the real box, but for the crowding."""
        for summand in self.summands:
            norms = (
                float(factor.norm.size(None, dynamics.horizon + dynamics.shift).max()) for factor in summand.factors
            )
            yield SAFETY * math.prod(norms, start=self.weight(summand, tau))

    def weight(self, summand: Summand, tau: Fraction) -> float:
        return self.lines.weight if self.lines else float_above(tau) if summand.is_integrated else 1.0

    def size(self, dynamics: Dynamics, tau: Fraction) -> float:
        sizes = zip(self.summands, self.sizes(dynamics, tau), strict=True)
        total = SAFETY * sum(size * _crowding(summand, frozenset()) for summand, size in sizes)
        return math.inf if math.isnan(total) else total

    def trivial_range(self, dynamics: Dynamics, tau: Fraction) -> Span:
        size = self.size(dynamics, tau)
        return max(self.limits[0], -size), min(self.limits[1], size)


def _crowding(summand: Summand, reached: frozenset[Site]) -> float:
    """Bound the root of the crowding of an operator on the sites reached, times that of the other factor."""
    if summand.summed is None:
        return 1.0
    sites = frozenset().union(*(support for factor in summand.factors for support in factor.supports))
    return math.sqrt(summand.summed.crowding(sites | reached) * summand.summed.crowding(sites)) if sites else 1.0


@dataclass(frozen=True)
class Remainder:
    logarithms: np.ndarray
    """Of M, by axis and ellipse. Along an axis on which nothing depends it is minus infinity."""
    cut_error: float
    """Between the function of the window and the true one."""

    @classmethod
    def of(cls, majorant: Majorant, dynamics: Dynamics, tau: Fraction, radius: int | None) -> Remainder:
        """For a spectrum, `tau` is where its integral is cut."""
        logarithms, cut_error = np.full((len(dynamics.model.names), len(RHOS)), -np.inf), 0.0
        try:
            for summand, size in zip(majorant.summands, majorant.sizes(dynamics, tau), strict=True):
                if size:
                    of_summand, boundary = _in_windows(summand, dynamics, tau, radius)
                    with np.errstate(invalid="ignore"):
                        logarithms = np.logaddexp(logarithms, of_summand + math.log(majorant.weight(summand, tau)))
                    cut_error += size * (boundary + (majorant.lines.share_beyond(tau) if majorant.lines else 0))
        except TooLarge:
            return cls(np.full_like(logarithms, np.inf), math.inf)
        cut_error = math.inf if math.isnan(cut_error) else SAFETY * cut_error
        return cls(np.where(np.isnan(logarithms), np.inf, logarithms), cut_error)

    def of_grid(self, degrees: Sequence[int]) -> float:
        total, earlier = (1 + lebesgue_of_grid(degrees)) * self.cut_error, 1.0
        for logarithms, degree in zip(self.logarithms, degrees, strict=True):
            logarithm = float(np.min(logarithms + np.log(2 / (RHOS - 1)) - degree * np.log(RHOS)))
            if logarithm > -math.inf:
                total += earlier * (1 + lebesgue(degree)) * (math.exp(logarithm) if logarithm < 600 else math.inf)
                total += UNDERFLOW
            earlier *= lebesgue(degree)
        return SAFETY * total


def _in_windows(summand: Summand, dynamics: Dynamics, tau: Fraction, radius: int | None) -> tuple[np.ndarray, float]:
    """Return the logarithms of its M, and its boundary error for norms of 1.

    A summand that does not depend on an axis is interpolated exactly along it, and so is left out of that M.
    """
    count, span = len(dynamics.model.names), dynamics.horizon + dynamics.shift
    logarithms, boundary, axes = np.zeros((count, len(RHOS))), 0.0, set[int]()
    windows: list[Window] = []
    for factor in summand.factors:
        axes |= dynamics.checked(factor.norm, span)
        for axis in range(count):
            logarithms[axis] += np.log(factor.norm.size(axis, span).max(axis=1) + UNDERFLOW)
        if groups := [(dynamics.window(seeds, radius), supports) for seeds, supports in factor.groups if tau]:
            windows += (distinct := list(dict.fromkeys(window for window, _ in groups)))
            logarithms += factor.evolutions * np.max([window.exponents(tau) for window in distinct], axis=0)
            boundary += factor.evolutions * max(window.boundary_error(tau, supports) for window, supports in groups)
    axes.update(*(window.axes for window in windows))
    logarithms[[axis not in axes for axis in range(count)]] = -np.inf
    if summand.summed is None:
        return logarithms, boundary
    crowding = _crowding(summand, frozenset().union(*(window.reached_sites for window in windows)))
    has_tail = any(window.tail for window in windows)  # a distant pair is crowded without bound
    return logarithms + math.log(crowding), math.inf if has_tail else crowding * boundary
