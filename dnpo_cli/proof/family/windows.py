"""The evolution of an operator within a window, for all models of a box at once.

Only on a finite window is an evolution analytic with a bound that is of use. No engine runs on it: the true values at
the points differ from the window's by its boundary error, like the true values between them.

That error is the one of `boundary.light_cone`, with the links between terms that overlap, and with the largest rate
that each term has anywhere in the box and at any time. As there, the pairs that are not listed count at each site like
a term that crosses the boundary.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.spins import Site
from dnpo_cli.errors import InputError
from dnpo_cli.model.families.box import BoxModel
from dnpo_cli.model.pairs import WHOLE_REACH
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.boundary.driven_cone import path_series
from dnpo_cli.proof.boundary.spread import Support
from dnpo_cli.proof.family.ellipses import PIECES, RHOS, extent, times_bound
from dnpo_cli.proof.family.sources import ChannelWeight, Norm, Source, axes_of_source
from dnpo_cli.proof.family.terms import ListedTerms

MOST_SITES = 20_000
MOST_TERMS = 400_000
TIME_BITS = 5
CANCELLING_ROOM = 1 + 2.0**-28
"""It covers the rounding of a sum from which a part is then taken off."""


class TooLarge(Exception):
    """A window has too many sites or terms to list."""


class Dynamics:
    """That of a box, for times up to a horizon."""

    def __init__(self, model: BoxModel, horizon: Fraction) -> None:
        self.model, self.horizon = model, horizon
        period = sum(segment.duration or 0 for segment in model.segments)
        self._period = period if model.repeats else None
        self.shift = model.duration_rounding * (2 * horizon // period + 1 if model.repeats else 1)
        """No cut of the true schedule is further from the held one."""
        self.spans = [min(segment.duration or horizon, horizon) + self.shift for segment in model.segments]
        self.terms = [
            [ListedTerms(model.lattice, segment.hamiltonian, False), ListedTerms(model.lattice, segment.jumps, True)]
            for segment in model.segments
        ]
        self.window, self.seconds = cache(self._window), cache(self._seconds)
        self.checked = cache(self._checked)
        weights = [(ChannelWeight(number), count) for number, count in model.noise]
        self.noise_axes = frozenset().union(*(self.checked(weight, horizon) for weight, _ in weights))
        self.noise_growth = np.zeros((len(model.names), len(RHOS)))
        """Of one pass through a circuit, whatever the window."""
        for axis, growth in enumerate(self.noise_growth):
            growth += sum(count * weight.growth(axis) for weight, count in weights)

    def _window(self, seeds: frozenset[Site], radius: int | None) -> Window:
        """Without a radius it is the whole lattice."""
        lattice = self.model.lattice
        if radius is None:
            if (lattice.site_count or math.inf) > MOST_SITES:
                raise TooLarge
            return self.window(frozenset(), None) if seeds else Window(self, frozenset(lattice.sites()), WHOLE_REACH)
        sites, rim = set(seeds), set(seeds)
        for _ in range(radius):
            rim = {other for site in rim for other in lattice.neighbours(site)} - sites
            sites |= rim
            if len(sites) > MOST_SITES:
                raise TooLarge
        return self.window(frozenset(), None) if len(sites) == lattice.site_count else Window(self, sites, radius + 1)

    def _checked(self, source: Source | Norm | ChannelWeight, span: Fraction) -> frozenset[int]:
        """Return its axes, after making sure that it is analytic near the box."""
        for axis in sorted(axes := axes_of_source(source)):
            if not all(np.isfinite(extent(number, axis, span).real[0]).all() for number in source.numbers):
                name = self.model.names[axis]
                raise InputError(
                    f"a coefficient has a pole, a kink or a branch point in the range of {name} or very near it, "
                    f"as 1/{name}, abs({name}) and sqrt({name}) have at 0; leave that point out of the range"
                )
        return axes

    def _seconds(self, tau: Fraction) -> list[np.ndarray]:
        """By segment, bound how long the clock has been in each piece of its span, until this time.

        Any segment may run longer by the shift, in any of its pieces.
        """
        passes, left = divmod(tau, self._period) if self._period else (0, tau)
        by_segment = []
        for segment, span in zip(self.model.segments, self.spans, strict=True):
            begun = min(left, segment.duration or left)
            piece, left = span / PIECES, left - begun
            whole, part = divmod(begun, piece) if piece else (0, 0)
            seconds = np.full(PIECES + 1, float_above(passes * piece + 2 * self.shift))
            seconds[:whole] += float_above(piece)
            seconds[whole] += float_above(part)
            by_segment.append(seconds[:PIECES])
        return by_segment


class Window:
    def __init__(self, dynamics: Dynamics, sites: Collection[Site], reach: int) -> None:
        self._dynamics, self.sites = dynamics, frozenset(sites)
        self._inside: list[dict[Source, float]] = []
        """By segment, the weights of all terms that act within it."""
        self._rates: dict[Support, float] = {}
        """Of the terms that can carry an operator further, or that cross the boundary."""
        self.tail = 0.0
        for listings, span in zip(dynamics.terms, dynamics.spans, strict=True):
            self._add_segment(listings, span, reach)
        self.axes = frozenset().union(*(axes_of_source(source) for weights in self._inside for source in weights))
        self.axes |= dynamics.noise_axes
        self._by_site = cache(self._errors_by_site)

    def _add_segment(self, listings: list[ListedTerms], span: Fraction, reach: int) -> None:
        inside, rates = defaultdict[Source, float](float), defaultdict[Support, float](float)
        rate_of = cache(lambda source: source.rate(span))
        terms = (term for listing in listings for term in listing.touching(self.sites, reach))
        for count, (support, weights, is_jump) in enumerate(terms):
            if count == MOST_TERMS:
                raise TooLarge
            for source, weight in () if self.sites.isdisjoint(support) else weights:
                self._dynamics.checked(source, span)
                if self.sites.issuperset(support):
                    inside[source] += weight
                if is_jump or len(support) > 1:
                    rates[support] += weight * rate_of(source)
        self._inside.append(inside)
        self._rates |= {support: max(rate, self._rates.get(support, 0.0)) for support, rate in rates.items()}
        self.tail = max(self.tail, sum(listing.tail(reach, span) for listing in listings))

    @cached_property
    def _growth(self) -> list[np.ndarray]:
        """By segment, the rate of growth on each axis, ellipse and piece of time."""
        by_segment = []
        for weights, span in zip(self._inside, self._dynamics.spans, strict=True):
            by_segment.append(growth := np.zeros((len(self._dynamics.model.names), len(RHOS), PIECES)))
            for source, weight in weights.items():
                for axis in axes_of_source(source):
                    growth[axis] += times_bound(source.growth(axis, span), weight)
        return by_segment

    def exponents(self, tau: Fraction) -> np.ndarray:
        """By axis and ellipse: the evolution multiplies no norm by more than the exp of this."""
        total = times_bound(self._dynamics.noise_growth, float_above(tau))
        for growth, seconds in zip(self._growth, self._dynamics.seconds(tau), strict=True):
            total += times_bound(growth[:, :, seconds > 0], seconds[seconds > 0]).sum(axis=2)
        return SAFETY * total

    @cached_property
    def reached_sites(self) -> frozenset[Site]:
        """With those of the terms that cross its boundary."""
        return self.sites.union(*self._rates)

    @cached_property
    def _numbers(self) -> dict[Site, int]:
        return {site: number for number, site in enumerate(sorted(self.sites))}

    def boundary_error(self, tau: Fraction, supports: Collection[Support]) -> float:
        """Bound it for any operator of norm 1 on any one of these sets of sites."""
        if not tau or (not self.tail and len(self.reached_sites) == len(self.sites)):
            return 0.0
        by_site = self._by_site(_rounded_up(tau + self._dynamics.shift))
        return SAFETY * max(float(by_site[[self._numbers[site] for site in support]].sum()) for support in supports)

    def _errors_by_site(self, tau: Fraction) -> np.ndarray:
        """A term that touches several sites of an operator counts at each."""
        supports = [*self._rates, *((site,) for site in self._numbers if self.tail)]
        rates = np.array([*self._rates.values(), *[self.tail] * (len(supports) - len(self._rates))])
        is_missing = np.array([not self.sites.issuperset(support) for support in supports])
        is_missing[len(self._rates) :] = True
        links = _Links(list(self._places(supports)), len(self._numbers), is_missing)
        series = path_series(links, times_bound(rates, SAFETY * float_above(tau)), np.zeros(len(rates)), is_missing)
        return np.full(len(self._numbers), np.inf) if series is None else links.sites.T @ series.sum(axis=0)

    def _places(self, supports: list[Support]) -> Iterator[tuple[int, int]]:
        for row, support in enumerate(supports):
            yield from ((row, self._numbers[site]) for site in support if site in self._numbers)


class _Links:
    """The matrix that gives each term inside the sum over the terms that overlap it. It is never written out."""

    def __init__(self, places: list[tuple[int, int]], site_count: int, is_missing: np.ndarray) -> None:
        self.sites: Any = sparse.csr_array((np.ones(len(places)), np.transpose(places)), (len(is_missing), site_count))
        self._is_missing, self._repeats = is_missing, self.sites.sum(axis=1) - 1

    def __matmul__(self, values: np.ndarray) -> np.ndarray:
        """Through its sites a term meets itself once for each, and only once counts."""
        linked = CANCELLING_ROOM * (self.sites @ (self.sites.T @ values.astype(float))) - self._repeats * values
        return np.where(self._is_missing, 0, linked)


def _rounded_up(tau: Fraction) -> Fraction:
    """To a few bits, so that the rows of a long table share their bounds."""
    unit = Fraction(2) ** (tau.numerator.bit_length() - tau.denominator.bit_length() - TIME_BITS)
    return math.ceil(tau / unit) * unit
