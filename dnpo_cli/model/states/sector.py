"""A sector: the basis states on which some conserved charges have given values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dnpo_cli.algebra.spins import Site

MOST_LISTED_STATES, MOST_TOTALS = 2**20, 2_000_000
Part = tuple[tuple[Site, ...], tuple[int, ...]]
"""Some sites in order, and a whole number from 0 on for each of their states."""


@dataclass(frozen=True)
class Rule:
    """The parts add up to `value`: outright if `modulus` is 0, and else modulo that."""

    parts: tuple[Part, ...]
    value: int
    modulus: int
    text: str = field(default="", compare=False)

    @classmethod
    def of_levels(cls, sites: Sequence[Site], dimension: int, value: int, modulus: int, text: str = "") -> Rule:
        return cls(tuple(((site,), tuple(range(dimension))) for site in sorted(sites)), value, modulus, text)

    @cached_property
    def is_on_single_sites(self) -> bool:
        return all(len(support) == 1 for support, _ in self.parts)

    @cached_property
    def _parts_from(self) -> dict[Site, list[Part]]:
        found: dict[Site, list[Part]] = {}
        for part in self.parts:
            found.setdefault(part[0][0], []).append(part)
        return found

    def on(self, sites: Sequence[Site], dimension: int) -> np.ndarray:
        """Add up the parts within these sites, for each of their states. The first site is the slowest index."""
        total, axes = np.zeros((dimension,) * len(sites), np.int64), {site: axis for axis, site in enumerate(sites)}
        for support, table in (part for site in sites for part in self._parts_from.get(site, ())):
            if all(site in axes for site in support):
                turned = np.moveaxis(total, [axes[site] for site in support], range(-len(support), 0))
                turned += np.reshape(table, (dimension,) * len(support))
        return total.ravel()

    def reduced(self, totals: Any) -> Any:
        return totals % self.modulus if self.modulus else totals


Sector = tuple[Rule, ...]


def states_in(sector: Sector, sites: Sequence[Site], dimension: int) -> np.ndarray:
    """Return the numbers of its basis states. `sites` are all sites of the lattice."""
    is_in = np.ones(dimension ** len(sites), bool)
    for rule in sector:
        is_in &= rule.reduced(rule.on(sites, dimension)) == rule.value
    return np.flatnonzero(is_in)


def is_known_empty(sector: Sector, sites: Sequence[Site], dimension: int) -> bool:
    """On a large lattice this may stay unknown. No engine takes such a sector."""
    if any(not 0 <= rule.value <= sum(max(table) for _, table in rule.parts) for rule in sector):
        return True
    if dimension ** len(sites) <= MOST_LISTED_STATES:
        return not len(states_in(sector, sites, dimension))
    if not all(rule.is_on_single_sites for rule in sector):
        return False
    spans = [rule.modulus or rule.value + 1 for rule in sector]
    if math.prod(spans) >= 2**62:
        return False
    totals, listed, tables = np.zeros((1, len(sector)), np.int64), 0, [dict(rule.parts) for rule in sector]
    for site in sites:
        steps = np.array([table.get((site,), (0,) * dimension) for table in tables]).T
        columns = (totals[:, None] + steps).reshape(-1, len(sector)).T
        reduced = np.array([rule.reduced(column) for rule, column in zip(sector, columns, strict=True)])
        within = reduced[:, (spans > reduced.T).all(axis=1)]  # no part is negative, so a total that is past stays so
        totals = np.transpose(np.unravel_index(np.unique(np.ravel_multi_index(tuple(within), spans)), spans))
        if (listed := listed + len(totals)) > MOST_TOTALS:
            return False
    return not (totals == [rule.value for rule in sector]).all(axis=1).any()
