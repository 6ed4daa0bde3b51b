"""Diagonal terms between cells that are no neighbours: their gates, and the error of evolving them apart.

Call their sum D, and that of the bonds S. A step of length h is exp(-i D h / 2) exp(-i S h) exp(-i D h / 2). Its
derivative in h is -i (S + D + E(h)) times the step, and Taylor's theorem for the two conjugations in E gives
|E| <= h^2 |[S, [S, D]]| / 4 + h^2 |[D, [D, S]]| / 8. So by Duhamel's formula the step errs by at most

    h^3 (|[S, [S, D]]| / 12 + |[D, [D, S]]| / 24).

Changing the level of site i changes D by at most w_i, twice the one-norm of its words on i. Changing that of j
changes this change by at most w_ij, four times the one-norm of its words on both. A word u of S has one entry of at
most 1 in each row, so [u, D] is u times a diagonal matrix of norm at most W_u, the sum of w_i over the sites that u
moves. Then |[D, [D, u]]| <= W_u^2. Of [S, [u, D]], a term that overlaps u gives at most its spread times W_u, and any
other word v gives at most the sum of w_ij over the sites i and j that u and v move. All this holds as well if some
bonds have ended, as that only weakens terms.

If S depends on t, the second derivative of its conjugation has one more term, [S', D], to which a word u gives W_u
times the slope of its coefficient. Each coefficient and each slope then counts by its largest value.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.signals import STEADY, Waveform
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.schedule import Drive, Stretch
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.boundary.spread import term_of
from dnpo_cli.proof.time.expansions import extent
from dnpo_cli.proof.train.core.interface import GateSweep, Move
from dnpo_cli.proof.train.trotter.bonds import Bond, bond_between
from dnpo_cli.proof.train.trotter.chain import Chain, moved_sites

LARGEST_ERROR = Fraction(2)


class FarTerms:
    def __init__(self, chain: Chain, last_partners: Sequence[int], segment: int = 0) -> None:
        """Each cell gets gates with the later ones up to its last partner. Other far terms are left out."""
        cells = len(chain.cells)
        require(len(last_partners) in (0, cells) and max(last_partners, default=0) < cells, "a partner does not exist")
        self.chain = chain
        self._segment, far = chain.segments[segment], chain.segments[segment].far
        self._journeys = {cell: last for cell, last in enumerate(last_partners) if last > cell + 1 and far}
        self._kept = {pair: term for pair, term in far.items() if pair[1] <= self._journeys.get(pair[0], 0)}
        self._left_out = sum((term.one_norm() for pair, term in far.items() if pair not in self._kept), Fraction(0))
        self._is_exact = bool(far) and chain.is_layer(segment)
        self._splitting = lru_cache(maxsize=None)(self._weighted_splitting)

    @property
    def gates(self) -> int:
        """How many moves one evolution under D takes."""
        return sum(2 * (last - cell) - 1 for cell, last in self._journeys.items())

    @property
    def sweep_count(self) -> int:
        return 2 * len(self._journeys)

    def error(self, length: Fraction, stretch: Stretch | None = None) -> float:
        """Return what a step of this length adds to the distance of the state. What is left out counts by its norm."""
        return float_above(min(LARGEST_ERROR, self.splitting(stretch) * length**3 + self._left_out * length))

    def splitting(self, stretch: Stretch | None = None) -> Fraction | float:
        """Return the error of a step over h^3. Under a schedule, say on which stretch the step lies."""
        if not self._kept or self._is_exact:
            return Fraction(0)
        weights = []
        for waveform in {drive.waveform for _, drive in self._segment.near} - {STEADY}:
            assert stretch is not None
            size, variation, _ = extent(waveform, stretch.clock, stretch.length, Fraction(1))
            if size + variation == math.inf:
                return math.inf
            weights.append((waveform, (Fraction(size), Fraction(variation) / stretch.length)))
        return self._splitting(frozenset(weights))

    def _weighted_splitting(self, given: frozenset[tuple[Waveform, tuple[Fraction, Fraction]]]) -> Fraction:
        """Each waveform comes with its largest value and slope."""
        algebra, weights = self.chain.algebra, {STEADY: (Fraction(1), Fraction(0)), **dict(given)}
        near = [(support, term, *weights[waveform]) for support, (waveform, term) in self._segment.near]
        moving: dict[Site, Fraction] = defaultdict(Fraction)
        terms_at: dict[Site, set[int]] = defaultdict(set)
        for number, (support, term, size, _) in enumerate(near):
            for site in support:
                terms_at[site].add(number)
            for word, value in term.terms.items():
                for site in moved_sites(algebra, word):
                    moving[site] += size * value.magnitude_bound()
        changes: dict[Site, Fraction] = defaultdict(Fraction)
        second_changes: dict[Site, Fraction] = defaultdict(Fraction)
        for term in self._kept.values():
            for word, value in term.terms.items():
                for (letter_site, _), (other, _) in (word, word[::-1]):
                    changes[letter_site] += 2 * value.magnitude_bound()
                    second_changes[letter_site] += 4 * value.magnitude_bound() * moving[other]
        total, own_spreads = Fraction(0), [size * term_of(term, support).spread for support, term, size, _ in near]
        for support, term, size, slope in near:
            spreads = sum(own_spreads[other] for other in set().union(*(terms_at[site] for site in support)))
            for word, value in term.terms.items():
                moved = moved_sites(algebra, word)
                change = sum((changes[site] for site in moved), Fraction(0))
                under_bonds = spreads * change + sum(second_changes[site] for site in moved)
                total += value.magnitude_bound() * (size * (under_bonds / 12 + change**2 / 24) + slope * change / 12)
        return total

    @cached_property
    def _bonds(self) -> dict[tuple[int, int], Bond]:
        """A cell has passed each partner but its last when their gate acts."""
        cells, bonds = self.chain.cells, {}
        for (cell, partner), term in self._kept.items():
            left, right = (cell, partner) if partner == self._journeys[cell] else (partner, cell)
            bonds[cell, partner] = bond_between(self.chain.algebra, cells[left], cells[right], [Drive(STEADY, term)])
        return bonds

    def sweeps(self, duration: Fraction) -> Iterator[GateSweep]:
        """Evolve under D, whose terms commute. Each cell travels out to its last partner, and back again."""
        gates = {pair: bond.gate(duration) for pair, bond in self._bonds.items()}
        for cell, last in self._journeys.items():
            passed = range(cell, last - 1)
            yield GateSweep([Move(bond, gates.get((cell, bond + 1)), True) for bond in passed], True)
            yield GateSweep(
                [Move(last - 1, gates.get((cell, last))), *(Move(bond, None, True) for bond in passed[::-1])], False
            )
