"""How strong a generator is at one site, and how far the true one may be from it.

The *rate* of a term or a jump bounds the norm of its part of L: 2 |h|, or 2 |J|^2. Each bound here is on a sum of rates
over all that touches any one site. It holds at all times up to a horizon, on the clock of a segment.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property, lru_cache

from flint import arb, fmpq, fmpq_poly

from dnpo_cli.algebra.balls import real_ball
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import rate_rounding, rounding_of
from dnpo_cli.algebra.signals import Waveform
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.model.operator_sum import OperatorSum
from dnpo_cli.model.pairs import Pairs
from dnpo_cli.model.schedule import Drive, Segment
from dnpo_cli.model.typed.evolution import TypedSegment

MOST_HALVINGS = 300
LARGEST_EXPONENT = 10**6
Rates = dict[tuple[Waveform, ...], Fraction]
"""By the waveforms whose product multiplies them."""


@lru_cache(maxsize=4_096)
def height(waveform: Waveform, horizon: Fraction) -> arb:
    """Bound its magnitude from the time 0 to the horizon."""
    total = arb(0)
    for mode, value in waveform.modes:
        positive, factor = mode.majorant()
        exponent = _largest([Fraction(part.real) for part in positive.exponent], horizon)
        if exponent > LARGEST_EXPONENT:
            return arb.pos_inf()
        growth = arb(-LARGEST_EXPONENT if exponent < -LARGEST_EXPONENT else exponent).exp()
        total += real_ball(value.magnitude_bound() * factor * horizon**positive.power) * growth
    return total


def _largest(coefficients: list[Fraction], horizon: Fraction) -> fmpq:
    """Bound a polynomial from above, to within about 1. Around a centre it is at most c_0 + |c_1| + |c_2| + ..."""
    polynomial = fmpq_poly([fmpq(*value.as_integer_ratio()) for value in coefficients])

    def piece(centre: fmpq, radius: fmpq) -> tuple[fmpq, fmpq, fmpq]:
        shifted = polynomial(fmpq_poly([centre, radius]))
        return -(shifted[0] + sum(map(abs, shifted.coeffs()[1:]))), centre, radius

    half = fmpq(*horizon.as_integer_ratio()) / 2
    highest_first = [piece(half, half)]
    for _ in range(MOST_HALVINGS):
        negated_bound, centre, radius = highest_first[0]
        if -negated_bound <= polynomial(centre) + 1:
            break
        heapq.heapreplace(highest_first, piece(centre - radius / 2, radius / 2))
        heapq.heappush(highest_first, piece(centre + radius / 2, radius / 2))
    return -highest_first[0][0]


def _total(rates: Rates, horizon: Fraction) -> arb:
    total = arb(0)
    for waveforms, rate in rates.items():
        term = real_ball(rate)
        for waveform in waveforms if rate else ():
            term *= height(waveform, horizon)
        total += term
    return total


def _rate(operator: Polynomial, is_jump: bool) -> Fraction:
    return 2 * (operator.one_norm() ** 2 if is_jump else operator.without_constant().one_norm())


class SegmentRates:
    def __init__(self, segment: Segment, typed: TypedSegment) -> None:
        self.segment, self.typed = segment, typed

    def _families(self) -> Iterator[tuple[Waveform, OperatorSum, bool]]:
        for waveform, part in self.segment.drives:
            yield from ((waveform, part.hamiltonian, False), (waveform, part.jumps, True))

    @cached_property
    def held_pairs(self) -> list[Drive[Pairs]]:
        return [Drive(waveform, pairs) for waveform, family, _ in self._families() for pairs in family.pairs]

    @cached_property
    def all_pairs(self) -> list[Drive[Pairs]]:
        lost_jumps = (amplitude for jump in self.typed.lost_pair_jumps for amplitude in jump)
        return [*self.held_pairs, *self.typed.lost_pairs, *lost_jumps]

    def supports(self) -> Iterator[tuple[Site, ...]]:
        """Yield the sites of each true or held term and jump, up to a translation. Pairs are left out."""
        for _, family, _ in self._families():
            yield from (pattern.footprint for pattern in family.patterns)
            yield from (sites_of(operator.terms) for operator in family.placed)
        for item in (*self.typed.terms, *self.typed.jumps):
            yield sites_of(word for operator in item.operator.values() for word in operator.terms)

    @cached_property
    def _roundings(self) -> Rates:
        """A jump that is off by r changes its dissipator by at most 2 r (2 |J| + r), as in `rate_rounding`."""
        rates: Rates = defaultdict(Fraction)
        for item in self.typed.terms:
            for waveform, operator in item.operator.items():
                rates[waveform,] += item.copies * rate_rounding(operator, is_jump=False)
        for item in self.typed.jumps:
            radii = {waveform: rounding_of(operator) for waveform, operator in item.operator.items()}
            for second, operator in item.operator.items():
                factor = 2 * item.copies * (2 * operator.one_norm() + radii[second])
                for first, radius in radii.items():
                    rates[first, second] += radius * factor
        for waveform, pairs in self.held_pairs:
            rates[waveform,] += pairs.rounding_at_a_site
        for waveform, pairs in self.typed.lost_pairs:
            rates[waveform,] += pairs.rate_at_a_site
        return rates

    def rounding(self, horizon: Fraction) -> arb:
        """Bound the true generator less the held one.

        For a jump on pairs, the root of a sum of rates is a norm. So with a for the lost amplitudes and b for the
        others, Cauchy and Schwarz give a (2 b + a).
        """
        total = _total(self._roundings, horizon)
        for amplitudes in self.typed.lost_pair_jumps:
            lost = _root_sum((drive for drive in amplitudes if drive.part.is_lost), horizon)
            kept = _root_sum((drive for drive in amplitudes if not drive.part.is_lost), horizon)
            total += lost * (2 * kept + lost)
        return total

    @cached_property
    def _strengths(self) -> tuple[Rates, Rates]:
        """Return those on single sites, and those on several."""
        rates: tuple[Rates, Rates] = defaultdict(Fraction), defaultdict(Fraction)
        for waveform, family, is_jump in self._families():
            for pattern in family.patterns:
                count = len(pattern.footprint)
                rates[count > 1][waveform,] += count * _rate(pattern.operator, is_jump)
            for operator in family.placed:
                rates[len(sites_of(operator.terms)) > 1][waveform,] += _rate(operator, is_jump)
        for waveform, pairs in self.held_pairs:
            rates[True][waveform,] += pairs.rate_at_a_site
        return rates

    def coupling(self, horizon: Fraction) -> arb:
        """Bound what acts on several sites, in the true generator and in the held one.

        A jump on several sites may have parts on one, so with jumps everything counts.
        """
        if any(part.jumps for _, part in self.segment.drives):
            return self.strength(horizon)
        return _total(self._strengths[True], horizon) + self.rounding(horizon)

    def strength(self, horizon: Fraction) -> arb:
        """Bound all of either generator."""
        return sum((_total(rates, horizon) for rates in self._strengths), self.rounding(horizon))

    def beyond(self, radius: int, horizon: Fraction) -> arb:
        """Bound the held pairs that are further apart than this, and their true twins."""
        rates: Rates = defaultdict(Fraction)
        for waveform, pairs in self.held_pairs:
            rates[waveform,] += pairs.rate_beyond(radius)
        return _total(rates, horizon)


def _root_sum(amplitudes: Iterable[Drive[Pairs]], horizon: Fraction) -> arb:
    roots = (height(waveform, horizon) * real_ball(pairs.rate_at_a_site).sqrt() for waveform, pairs in amplitudes)
    return sum(roots, arb(0))
