"""A term on every pair of sites. The pairs within some *reach* are listed, and all others are bounded together."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import count

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.functions import shortened
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import decimal_above, radius_of, rate_rounding, rounding_of, settled, widened
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator
from dnpo_cli.errors import InputError
from dnpo_cli.language.formula import Place
from dnpo_cli.language.template import Template
from dnpo_cli.model import distances
from dnpo_cli.model.envelope import Envelope, NoEnvelope, envelope_of
from dnpo_cli.model.lattice import Graph, Grid, Lattice

FIRST: Site = (0,)
SECOND: Site = (1,)
FEW_PARTNERS, MOST_PARTNERS = 16, 600
"""With so few for each site, all pairs are always listed. No more are ever listed on a grid."""
WHOLE_REACH = 10**9
RANGE_WITHIN = 1 + Fraction(1, 10**12)
"""A distance that exceeds the range by no more is equal to it, but for the rounding of positions or of a root."""
ROUNDED_UP = 1 + Fraction(1, 2**40)
"""Covers the rounding of couplings to 40 digits."""


@dataclass(frozen=True)
class Pairs:
    lattice: Lattice
    template: Template
    """Site 0 stands for the earlier site of a pair, and 1 for the later."""
    range: Fraction | None
    are_jumps: bool = False
    _known: dict[tuple, tuple[Polynomial, Fraction]] = field(default_factory=dict, compare=False, repr=False)
    _graph_partners: dict[Site, list] = field(default_factory=dict, compare=False, repr=False)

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
    def _extent(self) -> int | None:
        """No pair of a grid is further apart."""
        assert isinstance(self.lattice, Grid)
        ends = (distances.diameter(self.lattice), None if self.range is None else math.ceil(self.range * RANGE_WITHIN))
        return min((end for end in ends if end is not None), default=None)

    @cached_property
    def most_partners(self) -> float:
        if isinstance(self.lattice, Graph):
            return self.lattice.site_count - 1
        assert isinstance(self.lattice, Grid)
        if self._extent is None:
            return math.inf
        return distances.most_within(self.lattice, min(self._extent, math.ceil(self.range or self._extent)))

    @cached_property
    def longest_reach(self) -> int:
        """A longer one would list too many pairs, or no further ones."""
        grid = self.lattice
        assert isinstance(grid, Grid)
        if self._extent is not None and self.most_partners <= MOST_PARTNERS:
            return self._extent
        return next(reach for reach in count(1) if distances.most_within(grid, reach + 1) > MOST_PARTNERS)

    @cached_property
    def shortest_reach(self) -> int | None:
        """The least from which on the rest can be bounded, or None if all pairs are listed whatever the reach."""
        if isinstance(self.lattice, Graph) or self.most_partners <= FEW_PARTNERS:
            return None
        can_list_all = self.most_partners <= MOST_PARTNERS
        if can_list_all and not self.template.uses_distance:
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
        parts = self.template.parts
        found = [envelope_of(factors, self.template.lists, reach) for factors in parts]
        if not self.are_jumps:
            return found
        sizes = [own * Envelope(Fraction(0), part.one_norm()) for own, part in zip(found, parts.values(), strict=True)]
        return [left * right for left in sizes for right in sizes]

    def _sums(self, envelopes: Iterable[Envelope], reach: int) -> list[Fraction]:
        """Bound each sum over the partners of a site beyond the reach."""
        grid, sums = self.lattice, []
        assert isinstance(grid, Grid)
        for found in envelopes:
            if self._extent is None and not distances.converges(grid, found.power, found.rate):
                axes = grid.size.count(None)
                summand = "its square" if self.are_jumps else "it"
                raise OverflowError(f"its tail does not converge; {summand} has to fall faster than 1/r^{axes}")
            stop = None if self.range is None else math.ceil(self.range * RANGE_WITHIN)
            sums.append(ROUNDED_UP * found.size * distances.sum_beyond(grid, reach, stop, found.power, found.rate))
        return sums

    def _reach(self, wanted: int) -> int | None:
        """Return the reach that is used where this one is asked for, or None if that lists every pair."""
        if self.shortest_reach is None:
            return None
        reach = min(max(wanted, self.shortest_reach), self.longest_reach)
        return None if reach >= min(self._extent or math.inf, self.range or math.inf) else reach

    def _partners(self, site: Site, wanted: int) -> Iterable[tuple[Site, Fraction | None]]:
        """Return the listed partners of a site, with their squared distances."""
        lattice, limit = self.lattice, math.inf if self.range is None else (self.range * RANGE_WITHIN) ** 2
        if isinstance(lattice, Grid):
            radius = self._reach(wanted) or self._extent or 0
            shifts = distances.displacements(lattice, lattice.cell.member(site), radius).items()
            found = ((lattice.shifted(site, shift), squared) for shift, squared in shifts if squared <= limit)
            return ((other, squared) for other, squared in found if other in lattice)
        assert isinstance(lattice, Graph)
        others = (other for other in lattice.sites() if other != site)
        if lattice.positions is None:
            return ((other, None) for other in others)
        if site not in self._graph_partners:
            measured = ((other, lattice.squared_distance(site, other)) for other in others)
            self._graph_partners[site] = [(other, squared) for other, squared in measured if squared <= limit]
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

    def all_places(self) -> Iterator[Place]:
        """Yield those of a small lattice."""
        assert self.is_all_listed(WHOLE_REACH)
        for first, second, squared in self._listed(self.lattice.sites(), WHOLE_REACH):
            distance = None if squared is None else self._with_rounding(squared)
            yield Place({FIRST: first, SECOND: second}.__getitem__, self.template.lists, distance)

    def is_all_listed(self, reach: int) -> bool:
        return self._reach(reach) is None

    def rate_rounding(self, sites: Collection[Site], wanted: int) -> Fraction:
        """Bound what rounding changes in L(o), for an o of norm 1 on these sites."""
        total = sum((self._on(*pair)[1] for pair in self._listed(sites, wanted)), Fraction(0))
        if (reach := self._reach(wanted)) is None:
            return total
        parts = self.template.parts.values()
        if self.are_jumps:
            return total + len(sites) * self._jump_rounding_beyond(reach)
        sums = zip(parts, self._sums(self._summands(reach), reach), strict=True)
        return total + len(sites) * sum(rate_rounding(part, False) * beyond for part, beyond in sums)

    def _jump_rounding_beyond(self, reach: int) -> Fraction:
        """As in `rounded.rate_rounding`, with a jump and its rounding each bounded by a sum over the parts."""
        found = [(envelope_of(key, self.template.lists, reach), part) for key, part in self.template.parts.items()]
        radii = [own * Envelope(Fraction(0), rounding_of(part)) for own, part in found if rounding_of(part)]
        sizes = [own * Envelope(Fraction(0), 2 * part.one_norm() + 3 * rounding_of(part)) for own, part in found]
        return 2 * sum(self._sums((radius * size for radius in radii for size in sizes), reach), Fraction(0))

    def _on(self, first: Site, second: Site, squared: Fraction | None) -> tuple[Polynomial, Fraction]:
        """Return the operator of a pair on its sites as written, and its `rate_rounding`."""
        template = self.template
        place = Place({FIRST: first, SECOND: second}.__getitem__, template.lists)
        entries = [entry.value(place) for entry in template.entries]
        key = (squared if template.uses_distance else None, *entries, *map(radius_of, entries))
        if key not in self._known:
            if squared is not None and template.uses_distance:
                typed = template.at(replace(place, squared_distance=self._with_rounding(squared)))
                typed = Polynomial(typed.algebra, {word: shortened(c) for word, c in typed.terms.items()})
            else:
                typed = template.at(place)
            self._known[key] = settled(typed), rate_rounding(typed, self.are_jumps)
        return self._known[key]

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
        for part, total in zip(self.template.parts.values(), sums, strict=True):
            by_end: dict[tuple[Site, int], Fraction] = {}
            for word, value in algebra.rewrite(part).terms.items():
                for letter in word:
                    by_end[letter] = by_end.get(letter, Fraction(0)) + value.magnitude_bound()
            for letter in {letter for _, letter in by_end} if total else ():
                larger = max(by_end.get((end, letter), 0) for end in (FIRST, SECOND))
                strengths[letter] = strengths.get(letter, 0) + total * larger
        return strengths

    def squared_norms_beyond(self, wanted: int) -> Fraction:
        """Bound the sum of |J|^2 over the pairs J at one site that are not listed."""
        reach = self._reach(wanted)
        return Fraction(0 if reach is None else sum(self._sums(self._summands(reach), reach)))
