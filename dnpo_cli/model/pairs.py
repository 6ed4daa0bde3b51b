"""A term on every pair of sites. The pairs within some *reach* are listed, and all others are bounded together."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, reduce
from itertools import count
from operator import mul

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.functions import shortened
from dnpo_cli.algebra.lists import NumberList
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import (
    TOO_ROUNDED,
    decimal_above,
    disk,
    rate_rounding,
    rounding_of,
    settled,
    sharpened,
    total_radius,
    widened,
)
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator
from dnpo_cli.errors import InputError
from dnpo_cli.language.formula import Factors, Place
from dnpo_cli.language.template import Template
from dnpo_cli.model import distances
from dnpo_cli.model.envelope import Envelope, NoEnvelope, envelope_of
from dnpo_cli.model.lattice import Graph, Grid, Lattice, box, site_name

FIRST: Site = (0,)
SECOND: Site = (1,)
FEW_PARTNERS, MOST_PARTNERS = 16, 600
"""With so few for each site, all pairs are always listed. No more are ever listed on a grid."""
WHOLE_REACH = 10**9
RANGE_WITHIN = 1 + Fraction(1, 10**12)
"""A distance that exceeds the range by no more is equal to it, but for the rounding of positions or of a root."""
ROUNDED_UP = 1 + Fraction(1, 2**40)
"""Covers the rounding of couplings to 40 digits."""
ALL_TRIED_SITES = 32
UNTRIED_ROUNDING = 10**10
"""A pair that was not tried may have so many times the largest rounding of those that were."""
LEAST_ROUNDING = Fraction(1, 10**39)
"""What counts as that, for each unit of the largest rate, if the pairs that were tried happen to be exact."""


@dataclass(frozen=True)
class Pairs:
    lattice: Lattice
    template: Template
    """Site 0 stands for the earlier site of a pair, and 1 for the later."""
    range: Fraction | None
    are_jumps: bool = False
    typed: Template = field(kw_only=True, compare=False)
    """The template with the radii of its numbers. The operator of a pair, and the bound on a tail, come from this."""
    most_rounding: Fraction | None = field(default=None, kw_only=True, compare=False)
    """Listing a pair with a larger `rate_rounding` is an error. So no bound has to list all the others to pay for it:
    it may as well take their true values as the held ones."""
    _known: dict[tuple, tuple[Polynomial, Fraction]] = field(default_factory=dict, compare=False, repr=False)
    _graph_partners: dict[Site, list] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, lattice: Lattice, typed: Template, distance: Fraction | None, are_jumps: bool = False) -> Pairs:
        return cls(lattice, typed.held(), distance, are_jumps, typed=typed)

    @property
    def is_lost(self) -> bool:
        """Whether it is held as nothing."""
        return all(part.is_scalar() for part in self.template.parts.values())

    @cached_property
    def is_reversible(self) -> bool:
        """Whether the term is sure to stay the same when its two ends change places."""
        swap = {FIRST: SECOND, SECOND: FIRST}.__getitem__
        return not self.template.entries and all(
            part == move_operator(part, swap) for part in self.template.parts.values()
        )

    @cached_property
    def period(self) -> tuple[int, ...] | None:
        """A shift around a periodic axis changes which site of a pair is the earlier."""
        grid = self.lattice
        if not isinstance(grid, Grid) or (grid.shape is not None and not self.is_reversible):
            return None
        shapes = [numbers.shape for numbers in self.template.lists.values()]
        period = [math.lcm(*(n for shape in shapes for n in shape[axis :: grid.axes])) for axis in range(grid.axes)]
        around = zip(period, grid.circumferences, strict=True)
        return tuple(length if length and not self.is_reversible else step for step, length in around)

    @cached_property
    def extent(self) -> int | None:
        """No pair of a grid is further apart."""
        assert isinstance(self.lattice, Grid)
        ends = (distances.diameter(self.lattice), None if self.range is None else math.ceil(self.range * RANGE_WITHIN))
        return min((end for end in ends if end is not None), default=None)

    @cached_property
    def most_partners(self) -> float:
        if isinstance(self.lattice, Graph):
            return self.lattice.site_count - 1
        assert isinstance(self.lattice, Grid)
        if self.extent is None:
            return math.inf
        return distances.most_within(self.lattice, min(self.extent, math.ceil(self.range or self.extent)))

    @cached_property
    def longest_reach(self) -> int:
        """A longer one would list too many pairs, or no further ones."""
        grid = self.lattice
        assert isinstance(grid, Grid)
        if self.extent is not None and self.most_partners <= MOST_PARTNERS:
            return self.extent
        return next(reach for reach in count(1) if distances.most_within(grid, reach + 1) > MOST_PARTNERS)

    @cached_property
    def shortest_reach(self) -> int | None:
        """The least from which on the rest can be bounded, or None if all pairs are listed whatever the reach."""
        if isinstance(self.lattice, Graph) or self.most_partners <= FEW_PARTNERS:
            return None
        can_list_all = self.most_partners <= MOST_PARTNERS
        if can_list_all and not self.typed.uses_distance:
            return None
        cause = "its form cannot be bounded at large r; write it with powers and exponentials of r"
        for reach in sorted({min(2**k, self.longest_reach) for k in range(10)}):
            try:
                self._sums(self._summands(reach), reach)
                return reach
            except OverflowError as error:
                cause = str(error)
            except NoEnvelope:
                pass
        if can_list_all:
            return None
        raise InputError(f"{cause}; or give a range, as in {{term: ..., range: 10}}")

    def _summands(self, reach: int) -> list[Envelope]:
        """What a tail adds up: the number before each part of a term, or the pieces of the squared norm of a jump."""
        parts = self.typed.parts
        found = [envelope_of(factors, self.typed.lists, reach) for factors in parts]
        if not self.are_jumps:
            return found
        sizes = [own * Envelope(Fraction(0), _true_size(part)) for own, part in zip(found, parts.values(), strict=True)]
        return [left * right for left in sizes for right in sizes]

    def _sums(self, envelopes: Iterable[Envelope], reach: int) -> list[Fraction]:
        """Bound each sum over the partners of a site beyond the reach."""
        grid, sums = self.lattice, []
        assert isinstance(grid, Grid)
        for found in envelopes:
            if self.extent is None and not distances.converges(grid, *found.slowest):
                axes = grid.size.count(None)
                summand = "its square" if self.are_jumps else "it"
                raise OverflowError(f"its tail does not converge; {summand} has to fall faster than 1/r^{axes}")
            stop = None if self.range is None else math.ceil(self.range * RANGE_WITHIN)
            sums.append(ROUNDED_UP * found.size * distances.sum_beyond(grid, reach, stop, *found.slowest))
        return sums

    def _reach(self, wanted: int) -> int | None:
        """Return the reach that is used where this one is asked for, or None if that lists every pair."""
        if self.shortest_reach is None:
            return None
        reach = min(max(wanted, self.shortest_reach), self.longest_reach)
        return None if reach >= min(self.extent or math.inf, self.range or math.inf) else reach

    @cached_property
    def _limit(self) -> Fraction | float:
        """Of the squared distance."""
        return math.inf if self.range is None else (self.range * RANGE_WITHIN) ** 2

    def _shifts(self, member: int, wanted: int) -> dict[Site, Fraction]:
        assert isinstance(self.lattice, Grid)
        shifts = distances.displacements(self.lattice, member, self._reach(wanted) or self.extent or 0)
        return {shift: squared for shift, squared in shifts.items() if squared <= self._limit}

    def _partners(self, site: Site, wanted: int) -> Iterable[tuple[Site, Fraction | None]]:
        """Return the listed partners of a site, with their squared distances."""
        lattice = self.lattice
        if isinstance(lattice, Grid):
            shifts = self._shifts(lattice.cell.member(site), wanted).items()
            found = ((lattice.shifted(site, shift), squared) for shift, squared in shifts)
            return ((other, squared) for other, squared in found if other in lattice)
        assert isinstance(lattice, Graph)
        others = (other for other in lattice.sites() if other != site)
        if lattice.positions is None:
            return ((other, None) for other in others)
        if site not in self._graph_partners:
            measured = ((other, lattice.squared_distance(site, other)) for other in others)
            self._graph_partners[site] = [(other, squared) for other, squared in measured if squared <= self._limit]
        return self._graph_partners[site]

    def _listed(self, sites: Iterable[Site], reach: int) -> Iterator[tuple[Site, Site, Fraction | None]]:
        done: set[Site] = set()
        for site in sorted(set(sites)):
            for other, squared in self._partners(site, reach):
                if other not in done:
                    yield min(site, other), max(site, other), squared
            done.add(site)

    def touching(self, sites: Iterable[Site], reach: int) -> Iterator[Polynomial]:
        """Yield the operator of each listed pair with an end on any of the sites, once."""
        for first, second, squared in self._listed(sites, reach):
            if (operator := self._on(first, second, squared)[0]).terms:
                yield move_operator(operator, {FIRST: first, SECOND: second}.__getitem__)

    def places_touching(self, sites: Iterable[Site], reach: int, lists: dict[str, NumberList]) -> Iterator[Place]:
        """Yield the same pairs, as the places for a template with these lists."""
        for first, second, squared in self._listed(sites, reach):
            distance = None if squared is None else self._with_rounding(squared)
            yield Place({FIRST: first, SECOND: second}.__getitem__, lists, distance)

    def sum_beyond(self, wanted: int, products: Iterable[Factors], lists: dict[str, NumberList]) -> Fraction:
        """Bound the sum, over the partners of a site that are not listed, of the magnitude of these multiplied."""
        if (reach := self._reach(wanted)) is None:
            return Fraction(0)
        return self._sums([reduce(mul, (envelope_of(factors, lists, reach) for factors in products))], reach)[0]

    def all_places(self) -> Iterator[Place]:
        """Yield those of a small lattice."""
        assert self.is_all_listed(WHOLE_REACH)
        return self.places_touching(self.lattice.sites(), WHOLE_REACH, self.typed.lists)

    def is_all_listed(self, reach: int) -> bool:
        return self._reach(reach) is None

    def share_of(self, sites: Collection[Site]) -> Iterator[Polynomial]:
        """Yield half of each pair, as typed, for each of its ends among the sites. A disk stands for those too far."""
        for place in self.places_touching(sites, WHOLE_REACH, self.typed.lists):
            ends = sum(place.site_of(end) in sites for end in (FIRST, SECOND))
            yield move_operator(self._typed_at(place), place.site_of).scaled(Exact(Fraction(ends, 2)))
        if (reach := self._reach(WHOLE_REACH)) is not None:
            yield Polynomial.scalar(self.typed.algebra, disk(decimal_above(len(sites) * self.rate_beyond(reach) / 4)))

    def typed_operators(self) -> Iterator[Polynomial]:
        """Yield the operator of each pair of a small lattice, as typed."""
        for place in self.all_places():
            yield move_operator(self._typed_at(place), place.site_of)

    def roundings(self, sites: Collection[Site], wanted: int) -> Iterator[Fraction]:
        """Yield the `rate_rounding` of each listed pair on these sites. The tail covers the true other ones."""
        return (self._on(*pair)[1] for pair in self._listed(sites, wanted))

    def with_most_rounding(self, tried: Collection[Site]) -> Pairs:
        """Where it is cheap, every pair is tried. Otherwise only those on these sites are."""
        if self.typed.is_exact:
            return replace(self, most_rounding=Fraction(0))
        is_uniform = isinstance(self.lattice, Grid) and not self.typed.entries
        if is_uniform or (self.lattice.site_count or math.inf) <= ALL_TRIED_SITES:
            roundings = (self._on(*pair)[1] for pairs in self._surroundings() for pair in pairs)
            return replace(self, most_rounding=max(roundings, default=Fraction(0)))
        values = [self._on(*pair) for pair in self._listed(tried, WHOLE_REACH)]
        rate = max((operator.one_norm() ** (1 + self.are_jumps) for operator, _ in values), default=0)
        most = max([LEAST_ROUNDING * (1 + rate), *(rounding for _, rounding in values)])
        return replace(self, most_rounding=UNTRIED_ROUNDING * most)

    @property
    def rounding_at_a_site(self) -> Fraction:
        assert self.most_rounding is not None
        most_listed = self.most_partners if isinstance(self.lattice, Graph) else min(self.most_partners, MOST_PARTNERS)
        return int(most_listed) * self.most_rounding

    @cached_property
    def rate_at_a_site(self) -> Fraction:
        """Bound the sum of 2 |h|, or of 2 |J|^2, over the true or the held pairs at any one site."""
        lattice, largest = self.lattice, Fraction(0)
        for pairs in self._surroundings():
            values = (self._on(*pair) for pair in pairs)
            rates = (2 * operator.one_norm() ** (1 + self.are_jumps) + rounding for operator, rounding in values)
            largest = max(largest, sum((Fraction(decimal_above(rate)) for rate in rates), Fraction(0)))
        reach = self._reach(WHOLE_REACH) if isinstance(lattice, Grid) else None
        return largest if reach is None else largest + self.rate_beyond(reach)

    def _surroundings(self) -> Iterator[Iterable[tuple[Site, Site, Fraction | None]]]:
        """Yield the listed pairs of some sites, among which is the one whose pairs are the strongest."""
        lattice = self.lattice
        if isinstance(lattice, Grid) and not self.typed.entries:
            for member in range(len(lattice.cell.members)):
                yield ((FIRST, SECOND, squared) for squared in self._shifts(member, WHOLE_REACH).values())
            return
        shapes = [numbers.shape for numbers in self.typed.lists.values()]
        cell = [math.lcm(*(n for shape in shapes for n in shape[axis :: lattice.axes])) for axis in range(lattice.axes)]
        for site in box(tuple(length or period for length, period in zip(lattice.lengths, cell, strict=True))):
            yield self._listed([site], WHOLE_REACH)

    def rate_beyond(self, distance: int) -> Fraction:
        """As `rate_at_a_site`, for the pairs of a grid beyond a distance that no listed pair exceeds."""
        if (reach := self._reach(WHOLE_REACH)) is None:
            return Fraction(0)
        sums = self._sums(self._summands(reach), distance)
        sizes = [Fraction(1)] * len(sums) if self.are_jumps else list(map(_true_size, self.typed.parts.values()))
        return 2 * sum((size * total for size, total in zip(sizes, sums, strict=True)), Fraction(0))

    def _on(self, first: Site, second: Site, squared: Fraction | None) -> tuple[Polynomial, Fraction]:
        """Return the operator of a pair on its sites as written, and its `rate_rounding`."""
        place = Place({FIRST: first, SECOND: second}.__getitem__, self.typed.lists)
        squared = squared if self.typed.uses_distance else None
        key = (squared, *(entry.value(place) for entry in self.typed.entries))
        if key not in self._known:
            distance = None if squared is None else self._with_rounding(squared)
            typed = self._typed_at(replace(place, squared_distance=distance))
            rounding = rate_rounding(typed, self.are_jumps)
            if self.most_rounding is not None and rounding > self.most_rounding:
                raise InputError(f"the pair of sites {site_name(first)} and {site_name(second)}: {TOO_ROUNDED}")
            self._known[key] = settled(typed), rounding
        return self._known[key]

    def _typed_at(self, place: Place) -> Polynomial:
        typed = self.typed.at(place)
        if not self.typed.uses_distance:
            return typed
        return Polynomial(typed.algebra, {word: shortened(value) for word, value in typed.terms.items()})

    def _with_rounding(self, squared: Fraction) -> Exact:
        """Each of up to three gaps g is off by at most 2 d, so its square by 4 d (|g| + d), and |g| <= 1 + g^2."""
        moved = self.lattice.rounding if isinstance(self.lattice, Graph) else 0
        return widened(Exact(squared), decimal_above(12 * moved * (1 + squared + moved)))

    def strengths_beyond(self, wanted: int, algebra: SpinAlgebra) -> dict[int, Fraction]:
        """Return the `Tail.strengths` of the pairs that are not listed. A site may be either end of each."""
        strengths: dict[int, Fraction] = {}
        if (reach := self._reach(wanted)) is None:
            return strengths
        sums = self._sums(self._summands(reach), reach)
        for part, total in zip(self.typed.parts.values(), sums, strict=True):
            by_end: dict[tuple[Site, int], Fraction] = {}
            for word, value in algebra.rewrite(part).terms.items():
                size = value.magnitude_bound() + total_radius([value])
                for letter in word if value.real or value.imag or sharpened(value) else ():
                    by_end[letter] = by_end.get(letter, Fraction(0)) + size
            for letter in {letter for _, letter in by_end} if total else ():
                larger = max(by_end.get((end, letter), 0) for end in (FIRST, SECOND))
                strengths[letter] = strengths.get(letter, 0) + total * larger
        return strengths

    def squared_norms_beyond(self, wanted: int) -> Fraction:
        """Bound the sum of |J|^2 over the pairs J at one site that are not listed."""
        reach = self._reach(wanted)
        return Fraction(0 if reach is None else sum(self._sums(self._summands(reach), reach)))


def _true_size(part: Polynomial) -> Fraction:
    return part.one_norm() + rounding_of(part)
