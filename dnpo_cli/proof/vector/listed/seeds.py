"""The *seeds* of a list: the basis states on which an initial state can have any weight, in their plain order."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.sector import Rule, Sector
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.vector.listed.keys import Packing

MOST_TOTALS = 20_000
DEAD_ENDS = 8
"""While the sites are filled in turn, there may be so many times more states than at the end."""
TOO_MANY = "its initial state spans too many basis states"


@dataclass(frozen=True, eq=False)
class Seeds:
    algebra: SpinAlgebra
    sites: Sequence[Site]
    """In order."""
    supports: Sequence[Sequence[int]]
    """By site, the levels that occur."""
    sector: Sector = ()

    @classmethod
    def of(cls, quench: Quench, sites: Sequence[Site]) -> Seeds:
        state, kinds, sites = quench.state, quench.kinds, sorted(sites)
        if isinstance(state, ProductState):
            return cls(quench.algebra, sites, [sorted({level for level, _ in state.density(site)}) for site in sites])
        sector = condition.sector if isinstance(condition := only_condition(quench), Equilibrium) else ()
        return cls(quench.algebra, sites, [sorted(kinds.levels(kinds.at(site))) for site in sites], sector)

    @cached_property
    def packing(self) -> Packing:
        return Packing.of(self.algebra, len(self.sites))

    def charges_at(self, rules: Sequence[Rule]) -> list[np.ndarray]:
        """Return for each site what its levels add to each rule, by themselves."""
        tables, nothing = [dict(rule.parts) for rule in rules], (0,) * self.algebra.dimension
        shape = len(rules), self.algebra.dimension
        by_site = (np.array([table.get((site,), nothing) for table in tables], int) for site in self.sites)
        return [charges.reshape(shape).T[list(levels)] for charges, levels in zip(by_site, self.supports, strict=True)]

    def counts(self, rules: Sequence[Rule]) -> Counter[tuple[int, ...]] | None:
        """Count the products of the supports by their totals, up to each rule's value. None means too many totals."""
        counts = Counter({(0,) * len(rules): 1})
        for charges in self.charges_at(rules):
            earlier, counts = counts, Counter()
            for totals, count in earlier.items():
                for added in charges.tolist():
                    sums = tuple(rule.reduced(a + b) for rule, a, b in zip(rules, totals, added, strict=True))
                    if all(rule.modulus or total <= rule.value for rule, total in zip(rules, sums, strict=True)):
                        counts[sums] += count
            if len(counts) > MOST_TOTALS:
                return None
        return counts

    @cached_property
    def most(self) -> float:
        """Bound their number. That is exact unless a rule has parts on several sites."""
        rules = [rule for rule in self.sector if rule.is_on_single_sites]
        counts = self.counts(rules)
        count = math.prod(map(len, self.supports)) if counts is None else counts[tuple(rule.value for rule in rules)]
        return float(min(count, 10**300))

    def keys(self, most: float, is_sample: bool = False) -> np.ndarray:
        """Fill the sites in turn. A sample is thinned out to `most`, where otherwise more are an error."""
        keys, totals = np.zeros((1, self.packing.limb_count), np.int64), [np.zeros(1, np.int32) for _ in self.sector]
        for place, levels in enumerate(self.supports):
            fits, sums = np.ones((len(keys), len(levels)), bool), []
            for rule, total in zip(self.sector, totals, strict=True):
                sums.append(reached := total[:, None] + self._added(rule, place, keys))
                to_come = sum(max(table) for support, table in rule.parts if max(support) > self.sites[place])
                if not rule.modulus:
                    fits &= (reached <= rule.value) & (reached + to_come >= rule.value)
                elif not to_come:
                    fits &= reached % rule.modulus == rule.value
            chosen = np.flatnonzero(fits)
            chosen = chosen[:: 1 + 2 * int(len(chosen) / most)] if is_sample else chosen
            require(len(chosen) <= (most if place == len(self.sites) - 1 else DEAD_ENDS * most), TOO_MANY)
            added = self.packing.keys_of(np.array(levels)[:, None], [place])
            keys = keys[chosen // len(levels)] | added[chosen % len(levels)]
            totals = [np.broadcast_to(reached, fits.shape).reshape(-1)[chosen] for reached in sums]
        return keys

    def _added(self, rule: Rule, place: int, keys: np.ndarray) -> np.ndarray:
        """Add up the parts that end at this site, by key and level."""
        total, levels = np.zeros((1, 1), np.int32), np.array(self.supports[place])
        for support, table in rule.parts:
            if max(support) == self.sites[place]:
                earlier = [self.packing.levels_of(keys, self.sites.index(site))[:, None] for site in support[:-1]]
                total = (
                    total + np.array(table, np.int32).reshape([self.algebra.dimension] * len(support))[*earlier, levels]
                )
        return total


def plain_numbers(algebra: SpinAlgebra, sites: int, keys: np.ndarray) -> np.ndarray:
    """Return the place of each key among all products of levels."""
    packing, numbers = Packing.of(algebra, sites), np.zeros(len(keys), np.int64)
    for site in range(sites):
        numbers = algebra.dimension * numbers + packing.levels_of(keys, site)
    return numbers
