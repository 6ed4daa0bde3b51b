"""Lists the terms of a segment near some sites, each as its sources."""

import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from itertools import product

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.spins import Site
from dnpo_cli.errors import InputError
from dnpo_cli.model.envelope import NoEnvelope
from dnpo_cli.model.families.box import BoxOperators, BoxPairs
from dnpo_cli.model.lattice import Lattice
from dnpo_cli.proof.family.sources import BoxTerm, Norm, box_terms

NO_TAIL = (
    "the decay of its pairs is uncertain, so the distant ones have no bound; "
    "give them a range, as in {term: ..., range: 10}, or use a smaller lattice"
)


class ListedTerms:
    """Each operator is taken apart once, and then only its sites are moved."""

    def __init__(self, lattice: Lattice, operators: BoxOperators, are_jumps: bool) -> None:
        self._lattice, self._are_jumps, self.pairs = lattice, are_jumps, operators.pairs
        self._patterns = [(pattern, list(box_terms(pattern.operator, are_jumps))) for pattern in operators.patterns]
        self._placed = [term for operator in operators.placed for term in box_terms(operator, are_jumps)]
        self._placed_at: dict[Site, list[int]] = {}
        for number, term in enumerate(self._placed):
            for site in term.support:
                self._placed_at.setdefault(site, []).append(number)
        self._of_pairs: dict[tuple, list[BoxTerm]] = {}

    def touching(self, sites: Collection[Site], reach: int) -> Iterator[BoxTerm]:
        """A few that it yields may lie wholly elsewhere."""
        yield from (self._placed[k] for k in sorted({k for site in sites for k in self._placed_at.get(site, ())}))
        for pattern, terms in self._patterns:
            for move in pattern.moves_touching(self._lattice, sites):
                yield from (term._replace(support=tuple(sorted(set(map(move, term.support))))) for term in terms)
        for number, (template, geometry) in enumerate(self.pairs):
            for place in geometry.places_touching(sites, reach, template.lists):
                distance = template.uses_distance and place.squared_distance
                key = number, distance, *(entry.value(place) for entry in template.entries)
                if key not in self._of_pairs:
                    self._of_pairs[key] = list(box_terms(template.at(place), self._are_jumps))
                for term in self._of_pairs[key]:
                    yield term._replace(support=tuple(map(place.site_of, term.support)))

    def tail(self, reach: int, span: Fraction) -> float:
        """Bound the sum of 2 |h|, or of 2 |J|^2, over the pairs at a site that are not listed."""
        try:
            return 2 * sum(self._tail(pairs, reach, span) for pairs in self.pairs)
        except (NoEnvelope, OverflowError, InputError):
            raise InputError(NO_TAIL) from None

    def _tail(self, pairs: BoxPairs, reach: int, span: Fraction) -> float:
        template, geometry = pairs
        if geometry.is_all_listed(reach):
            return 0.0
        sizes = {factors: float(Norm.of(part).size(None, span).max()) for factors, part in template.parts.items()}
        return sum(
            math.prod(map(sizes.__getitem__, factors))
            * float_above(geometry.sum_beyond(reach, factors, template.lists))
            for factors in product(sizes, repeat=1 + self._are_jumps)
        )
