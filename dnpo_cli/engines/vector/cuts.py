"""Finds a short cut that leaves two halves which can be diagonalized."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.polynomial import over_one_norm
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.model.selection_rules import modulus_of
from dnpo_cli.model.states.sector import Rule
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.vector.ground.half import MOST_HALF_STATES, seeds_on
from dnpo_cli.proof.vector.ground.halves import MOST_EDGE_STATES
from dnpo_cli.proof.vector.ground.system import WholeSystem

OFF_CENTRE = 2
"""A cut may lie so many sites from the middle."""
ENDLESS = 2**30


class Cut(NamedTuple):
    first: list[Site]
    cubes: float
    """The sum of those of the sizes of the blocks of both halves."""
    edge_states: float


def _orders(sites: Sequence[Site], couplings: np.ndarray) -> Iterator[list[int]]:
    """Along each coordinate, and along the slowest mode of the graph of the couplings."""
    for axis in range(len(sites[0])):
        yield sorted(range(len(sites)), key=lambda place: sites[place][axis])
    modes = np.linalg.eigh(np.diag(couplings.sum(axis=1)) - couplings)[1]
    yield np.argsort(modes[:, 1].round(9), kind="stable").tolist()


def block_sizes(system: WholeSystem, sites: Sequence[Site]) -> list[int]:
    """Count the states of some sites by the charges that are known to be conserved."""
    seeds = seeds_on(system.seeds, sites)
    levels = Rule.of_levels(sites, seeds.algebra.dimension, ENDLESS, modulus_of(system.hamiltonian))
    rules = [replace(rule, value=ENDLESS) for rule in system.seeds.sector if rule.is_on_single_sites]
    return list((seeds.counts([levels, *rules]) or {(): 1}).values())


def best_cut(system: WholeSystem) -> Cut | None:
    """A strong cut takes more pairs of levels, and a lopsided one a larger half."""
    seeds, sites = system.seeds, list(system.seeds.sites)
    if not 1 < len(sites) <= 2 * math.log2(MOST_HALF_STATES):
        return None
    strengths: dict[frozenset[int], float] = {}
    for word, value in over_one_norm(system.hamiltonian).terms.items():
        places = frozenset(map(sites.index, sites_of([word])))
        strengths[places] = strengths.get(places, 0) + abs(complex(value))
    couplings, scored = np.zeros((len(sites),) * 2), []
    for places, strength in strengths.items():
        couplings[np.ix_(list(places), list(places))] += strength
    counts = range(max(1, len(sites) // 2 - OFF_CENTRE), min(len(sites), len(sites) // 2 + OFF_CENTRE + 1))
    for first in dict.fromkeys(frozenset(order[:count]) for order in _orders(sites, couplings) for count in counts):
        crossing = [places for places in strengths if places & first and places - first]
        edge_states = math.prod(len(seeds.supports[place]) for place in frozenset().union(*crossing))
        halves = [[site for place, site in enumerate(sites) if (place in first) == side] for side in (True, False)]
        largest = max(seeds_on(seeds, half).most for half in halves)
        if edge_states <= MOST_EDGE_STATES and largest <= MOST_HALF_STATES:
            strength = sum(strengths[places] for places in crossing) + 0.1 / len(sites)
            scored.append((edge_states * largest * strength**2, edge_states, halves))
    for _, edge_states, halves in sorted(scored):
        if max(sizes := [size for half in halves for size in block_sizes(system, half)]) <= MAX_DENSE_SIZE:
            return Cut(halves[0], sum(float(size) ** 3 for size in sizes), edge_states)
    return None
