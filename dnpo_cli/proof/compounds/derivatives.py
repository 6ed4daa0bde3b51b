"""Bounds on the derivatives in time of a quantity that is linear in the state, under the held model.

Each is a *majorant*: a series whose coefficient k bounds the k-th derivative over k!, anywhere on a stretch. That of a
product is the product of the series. Under a generator L, the k-th derivative of O(t) is the evolved L^k(O), and no
evolution increases a norm. There are three bounds on that, and the least is taken.

1. The word algebra gives L^k(O) while it is short.
2. An operator on s sites meets terms whose rates add up to at most s G, if G bounds them at any one site. Each gives a
   piece on a few more sites. Under waveforms, Dyson's series puts the majorant of the integral of G in place of G t.
3. In the maximally mixed state L is antisymmetric, so half the derivatives of <A(t) B> may act on B. By Cauchy and
   Schwarz they then count in the 2-norm, which for a sum over the lattice is that for each unit cell.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache

from flint import arb, arb_series

from dnpo_cli.algebra.balls import real_ball
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.signals import STEADY, Waveform
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Stretch
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.quantity import Quantity, functional
from dnpo_cli.proof.quantities.translates import Translates
from dnpo_cli.proof.states.operator_range import operator_norm
from dnpo_cli.proof.states.stationary import derivative_under
from dnpo_cli.proof.time.expansions import about_middle

ORDER = 8
"""The highest that is bounded."""
MOST_WORDS = 300
"""A longer operator is differentiated no further."""
MOST_PIECES = 256


def series(coefficients: Sequence[arb | int]) -> arb_series:
    return arb_series(list(coefficients), prec=ORDER + 1)


def _by_order(majorants: Sequence[arb_series]) -> Iterator[list[arb]]:
    """An overflow may leave no number, which would lose every comparison."""
    for order in range(ORDER + 1):
        yield [majorant[order].upper() if majorant[order].is_finite() else arb.pos_inf() for majorant in majorants]


def waveform_majorant(waveform: Waveform, start: Fraction, length: Fraction) -> arb_series:
    """About any s from -1 to 1, a polynomial has the majorant |P|(1 + x), and exp(q) its size times that of
    exp(|q|(1 + x) - |q|(1)). An envelope is taken in pieces, on each of which its size is bounded well."""
    return series([1]) if waveform == STEADY else _waveform_majorant(waveform, start, length)


@lru_cache(maxsize=4_000)
def _waveform_majorant(waveform: Waveform, start: Fraction, length: Fraction) -> arb_series:
    modes = about_middle(waveform, start, length, Fraction(1))
    fall = max(sum(abs(float(value.real)) for value in mode.exponent) for mode in modes)
    count, majorants = math.ceil(min(MOST_PIECES, 1 + fall)), []
    moved = series([1, real_ball(2 * count / length)])
    for piece in range(count):
        majorants.append(series([]))
        for mode in about_middle(waveform, start + piece * length / count, length / count, Fraction(1)):
            polynomial = sum((abs(value) * moved**power for power, value in enumerate(mode.polynomial)), series([]))
            exponent = sum(
                (abs(value) * (moved**power - 1) for power, value in enumerate(mode.exponent, 1)), series([])
            )
            majorants[-1] += polynomial * exponent.exp() * (abs(mode.amplitude) * mode.growth)
    return series(list(map(max, _by_order(majorants))))


def _rate(operator: Polynomial, is_jump: bool) -> Fraction:
    return 2 * (operator_norm(operator) ** 2 if is_jump else operator_norm(operator.without_constant()))


def _rate_and_width(part: Generator) -> tuple[Fraction, int]:
    """Return G, and the most sites of a term."""
    rate, widths, by_site = Fraction(0), [1], dict[Site, Fraction]()
    for family, is_jump in ((part.hamiltonian, False), (part.jumps, True)):
        rate += sum(len(pattern.footprint) * _rate(pattern.operator, is_jump) for pattern in family.patterns)
        rate += sum(pairs.rate_at_a_site for pairs in family.pairs)
        widths += [*(len(pattern.footprint) for pattern in family.patterns), *[2] * len(family.pairs)]
        by_support: dict[tuple[Site, ...], list[Polynomial]] = {}
        for operator in family.placed:
            by_support.setdefault(sites_of(operator.terms), []).append(operator)
        for support, operators in by_support.items():
            terms = operators if is_jump else [Polynomial.total(operators[0].algebra, operators)]
            own_rate = sum(_rate(term, is_jump) for term in terms)
            by_site |= {site: by_site.get(site, Fraction(0)) + own_rate for site in support}
            widths.append(len(support))
    return rate + max(by_site.values(), default=0), max(widths)


class Derivatives:
    """Call it within the working precision."""

    def __init__(self, quench: Quench) -> None:
        self._quench, self._segments = quench, quench.schedule.segments
        self._rates = cache(lambda segment: [_rate_and_width(part) for _, part in self._segments[segment].drives])
        self._powers = cache(self._powers_of)

    @classmethod
    def of(cls, quench: Quench) -> Derivatives:
        if (derivatives := quench.memo.get(cls)) is None:
            derivatives = quench.memo[cls] = cls(quench)
        assert isinstance(derivatives, cls)
        return derivatives

    def majorant(self, quantity: Quantity, stretch: Stretch) -> arb_series:
        """For a correlator, it holds for the complex value."""
        asked = functional(quantity)
        if not isinstance(asked, Product):
            options = [self._by_counting(len(asked.sites), stretch)]
            options += [self._of_operator(asked.as_operator, stretch)] if asked.as_operator else []
        elif asked.summed:
            options = [self._of_sum(asked.factors[1], asked.factors[2], stretch)]
        else:
            still = math.prod(map(operator_norm, asked.factors[::2]), start=Fraction(1))
            evolved = (self._of_operator(operator, stretch) for operator in asked.looked_at)
            options = [math.prod(evolved, start=series([real_ball(still)]))]
        if isinstance(asked, Product) and (in_halves := self._in_halves(asked)) is not None:
            options.append(in_halves)
        return series(list(map(min, _by_order(options))))

    def _site_counts(self, sites: int, segment: int) -> list[int]:
        """Bound those of a piece after each number of derivatives."""
        growth = max(width for _, width in self._rates(segment)) - 1
        return [min(sites + order * growth, self._quench.lattice.site_count or 10**100) for order in range(ORDER + 1)]

    def _by_counting(self, sites: int, stretch: Stretch, counts_sites: bool = False) -> arb_series:
        """This is for a norm of 1. A piece may count once for each of its sites."""
        drives = zip(self._segments[stretch.segment].drives, self._rates(stretch.segment), strict=True)
        rates = (
            waveform_majorant(wave, stretch.clock, stretch.length) * real_ball(rate) for (wave, _), (rate, _) in drives
        )
        phase, total, term = sum(rates, series([])).integral(), series([]), series([1])
        for order, count in enumerate(self._site_counts(sites, stretch.segment), start=1):
            total, term = total + term * (count if counts_sites else 1), term * phase * count / order
        return total

    def _of_sum(self, evolved: Polynomial, summed: Polynomial, stretch: Stretch) -> arb_series:
        """A piece on s sites has no trace, and meets up to s^2 of its translates. So its sum has s times its norm."""
        return self._by_counting(len(sites_of(evolved.terms)), stretch, True) * len(sites_of(summed.terms))

    def _of_operator(self, operator: Polynomial, stretch: Stretch) -> arb_series:
        """The last power that is known goes on by counting, word by word."""
        whole = self._by_counting(len(sites_of(operator.terms)), stretch) * real_ball(operator_norm(operator))
        *earlier, last = self._powers(operator, stretch.segment, ORDER, None)
        sizes = Counter[int]()
        for word, value in last.terms.items():
            sizes[len(word)] += value.magnitude_bound()  # type: ignore[assignment]
        later = sum((self._by_counting(sites, stretch) * real_ball(size) for sites, size in sizes.items()), series([]))
        norms = [real_ball(power.one_norm()) for power in earlier]
        norms += [later[order] * math.factorial(order) for order in range(ORDER + 1 - len(earlier))]
        by_words = series([norm / math.factorial(order) for order, norm in enumerate(norms)])
        return series(list(map(min, _by_order([whole, by_words]))))

    def _powers_of(self, operator: Polynomial, segment: int, most: int, summed: Translates | None) -> list[Polynomial]:
        """Return O, L(O) and so on, for as long as they are known and short."""
        quench = self._quench
        powers = [summed.folded(operator) if summed else operator]
        while self._segments[segment].is_steady and len(powers) <= most and len(powers[-1].terms) <= MOST_WORDS:
            ((_, part),) = self._segments[segment].drives
            if (generator := part.near(sites_of(powers[-1].terms), quench.algebra)).tail:
                break
            power = derivative_under(generator, powers[-1])
            powers.append(summed.folded(power) if summed else power)
        return powers

    def _in_halves(self, product: Product) -> arb_series | None:
        """Pauli words are orthonormal."""
        quench, (first, *others) = self._quench, product.factors
        is_plain = first.is_scalar() and product.is_in_time_order and not quench.algebra.ladder
        if not (is_plain and quench.starts_maximally_mixed) or quench.is_driven or quench.has_jumps:
            return None
        left, right = (
            [_two_norm(power) for power in self._powers(factor, 0, ORDER, product.summed)] for factor in others
        )
        if len(left) + len(right) - 2 < ORDER:
            return None
        by_order = (
            min(
                (norm * right[order - taken]).upper()
                for taken, norm in enumerate(left)
                if 0 <= order - taken < len(right)
            )
            for order in range(ORDER + 1)
        )
        return series([norm / math.factorial(order) for order, norm in enumerate(by_order)])


def _two_norm(operator: Polynomial) -> arb:
    return real_ball(sum(value.real**2 + value.imag**2 for value in operator.terms.values())).sqrt()
