"""How far the true model drifts from the held one, as an operator O of norm 1 on the sites X sees it.

Let the generators differ by maps of total norm e at each site, and the product states by d in trace norm at each site.
Both evolutions are contractions. By Duhamel's formula, and by exchanging the state site by site, <O> then differs by at
most (d + e t) times the sum over the sites x of C_x. Here C_x bounds |K(O(t))| for maps K of norm 1 that annihilate 1,
and whose site nearest to X is x. As C_x <= 1, the sum is at most the number of sites.

On larger lattices it is Lieb and Robinson's: C_Y(t) <= [Y meets X] + the integral of the sum of rate(Z) C_Z over the
terms Z that cross the edge of Y. Let terms have up to k sites, and rates of G in all at a site, and let M = k G.
The chains of m terms from a set of up to k sites then weigh at most (M t)^m / m!. That gives two bounds.

1. Counting the chains from X, the sum is at most |X| exp(M t).
2. Drop the pairs beyond a distance R, whose rates at a site are T, from both models: that adds 2 T to e. No term is
   then longer than R. Beyond a distance n R from X, with n >= e^2 M t, C_x is at most the sum of exp(-m) for m > n.
   With B(r) for the sites within r, B(j r) <= j^3 B(r), and the sum of j^3 exp(1 - j) is below 17.
   So the sum is at most 17 |X| B((n + 1) R).
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

from flint import arb, ctx

from dnpo_cli.algebra.balls import PRECISION, above, real_ball
from dnpo_cli.model import distances
from dnpo_cli.model.lattice import Grid
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.typed.evolution import TypedSegment
from dnpo_cli.proof.irrationals.rates import SegmentRates

UNBOUNDED = Fraction(10**30)
"""It exceeds the trivial range of any quantity that engines see."""
FEW_SITES = 10**12
"""Up to so many, each site counts in full."""
CUT_DISTANCES = tuple(10**power for power in range(3, 40, 3))
SHELLS = 17
FURTHER_SHELLS = 100
HORIZON_BITS = 4


def _finite(value: arb) -> Fraction:
    return above(value) if value < real_ball(UNBOUNDED) else UNBOUNDED


def _horizon(tau: Fraction) -> Fraction:
    """Round a time up to a few bits, so that the rows of a long table share their bounds."""
    unit = Fraction(2) ** (tau.numerator.bit_length() - tau.denominator.bit_length() - HORIZON_BITS)
    return math.ceil(tau / unit) * unit


class Drift:
    def __init__(self, quench: Quench) -> None:
        self._lattice, self._known = quench.lattice, dict[Fraction, Fraction]()
        self._state_rounding = quench.state.rounding if isinstance(quench.state, ProductState) else Fraction(0)
        self.segments: list[SegmentRates] = []
        if not quench.is_circuit:  # the radii of its angles are in the error of each gate
            self._schedule = quench.schedule
            typed = quench.typed_segments or (TypedSegment(),) * len(self._schedule.segments)
            self.segments = list(map(SegmentRates, self._schedule.segments, typed))
        has_rounded_pairs = any(pairs.rounding_at_a_site for rates in self.segments for _, pairs in rates.held_pairs)
        self.is_zero = not (self._state_rounding or has_rounded_pairs or any(quench.typed_segments))

    def per_site(self, tau: Fraction) -> Fraction:
        """Return the drift until this time, for each site of X."""
        if self.is_zero or not tau:
            return self._state_rounding
        if (horizon := _horizon(tau)) not in self._known:
            with ctx.workprec(PRECISION):
                self._known[horizon] = self._until(horizon)
        return self._known[horizon]

    def of_sum(self, tau: Fraction, evolved_sites: int, summed_sites: int) -> Fraction:
        """Return that of the sum of <A(t) B> over the translates of B, which has no trace, at infinite temperature.

        Each term drifts like A. Far away it is also at most 2 C_Y in either model, as taking the trace over the sites
        Y of B makes it 0. Chains from Y are at most |Y| times as many as from one site.
        """
        if not (single := evolved_sites * self.per_site(tau)):
            return single
        if any(pairs.extent is None for rates in self.segments for _, pairs in rates.all_pairs):
            return UNBOUNDED
        with ctx.workprec(PRECISION):
            if (steps := self._steps(_horizon(tau))) is None:
                return UNBOUNDED
            sites = SHELLS * self._sites_within((steps + FURTHER_SHELLS) * self._longest_term)
            each = real_ball(single) + 4 * summed_sites * arb(-FURTHER_SHELLS).exp()
            return _finite(evolved_sites * summed_sites * sites * each)

    def shift(self, tau: Fraction) -> Fraction:
        """Bound how far any cut of the true schedule lies from the held one. At most twice as many passes begin."""
        if not self.segments or self._schedule.duration is None:
            return Fraction(0)
        passes = 2 * tau // self._schedule.duration + 1 if self._schedule.repeats else 1
        return passes * sum((rates.typed.duration_radius for rates in self.segments), Fraction(0))

    def _begun(self, tau: Fraction) -> list[tuple[SegmentRates, Fraction]]:
        """Return the segments that may have begun, each with the latest time on its clock."""
        begun, start, end = [], Fraction(0), tau + (shift := self.shift(tau))
        for rates in self.segments:
            duration = rates.segment.duration or end
            if start <= end:
                begun.append((rates, min(end - start, duration + shift)))
            start += duration
        return begun

    def _until(self, tau: Fraction) -> Fraction:
        """Each segment runs too long or too short by its radius, and the last by all of those together."""
        begun, time = self._begun(tau), real_ball(tau + self.shift(tau))
        local = real_ball(self._state_rounding) + time * _largest([rates.rounding(end) for rates, end in begun])
        if shift := self.shift(tau):
            local += 2 * real_ball(shift) * _largest([rates.strength(end) for rates, end in begun])
        if local.is_zero() or (self._lattice.site_count or math.inf) <= FEW_SITES:
            return _finite(local * (self._lattice.site_count or 1))
        if (steps := self._steps(tau)) is None:
            return UNBOUNDED
        bounds = [_finite(local * self._chain_weight(tau).exp())]
        has_tail = any(pairs.extent is None for rates in self.segments for _, pairs in rates.held_pairs)
        for distance in CUT_DISTANCES if has_tail else [1]:
            distance = max(distance, self._longest_term)
            dropped = 2 * time * _largest([rates.beyond(distance, end) for rates, end in begun])
            bounds.append(_finite(SHELLS * self._sites_within(steps * distance) * (local + dropped)))
        return min(bounds)

    @cached_property
    def _supports(self) -> set[tuple[tuple[int, ...], ...]]:
        return {support for rates in self.segments for support in rates.supports() if support}

    @cached_property
    def _longest_term(self) -> int:
        """Of all but the pairs whose range is infinite."""
        grid = self._lattice
        assert isinstance(grid, Grid)
        spans = [distances.span(grid, [length for _, length in grid.extents(sites)]) for sites in self._supports]
        return max([1, *spans, *(pairs.extent or 0 for rates in self.segments for _, pairs in rates.all_pairs)])

    def _chain_weight(self, tau: Fraction) -> arb:
        """Return M t."""
        coupling = _largest([rates.coupling(end) for rates, end in self._begun(tau)])
        return max([2, *map(len, self._supports)]) * coupling * real_ball(tau + self.shift(tau))

    def _steps(self, tau: Fraction) -> int | None:
        """Return n + 1, or None if it has no bound."""
        weight = _finite(self._chain_weight(tau))
        return None if weight == UNBOUNDED else math.ceil(8 * weight) + 1

    def _sites_within(self, distance: int) -> int:
        """Bound B, by a count that grows at most as the cube."""
        grid = self._lattice
        assert isinstance(grid, Grid)
        counts = (distance * (2 * cells + 5) for cells in distances.cells_within(grid, 1))
        cells = math.prod(min(count, length or count) for count, length in zip(counts, grid.size, strict=True))
        return cells * len(grid.cell.members)


def _largest(bounds: list[arb]) -> arb:
    if not all(bound.is_finite() for bound in bounds):
        return arb.pos_inf()
    return max((bound.upper() for bound in bounds), default=arb(0))


def drift_of(quench: Quench) -> Drift:
    if (drift := quench.memo.get(Drift)) is None:
        drift = quench.memo[Drift] = Drift(quench)
    assert isinstance(drift, Drift)
    return drift
