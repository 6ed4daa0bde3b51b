"""Estimates how many states can occur, before any is listed.

A random walk along the entries of the Hamiltonian visits them evenly. Among m samples of N states, about m^2 / 2 N
pairs are alike. So some sqrt(N) samples tell N, whatever conserves or constrains the states.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy import uint64

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.compiled import kernel
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.quantities.functional import Side
from dnpo_cli.proof.vector.listed.keys import MIXER, KeyList
from dnpo_cli.proof.vector.listed.rows import RowMaker, least_images
from dnpo_cli.proof.vector.listed.search import maker_of
from dnpo_cli.proof.vector.listed.seeds import Seeds
from dnpo_cli.proof.vector.listed.symmetry import Group

FIRST_SAMPLES = 32
SECTOR_SAMPLE = 1024
ENOUGH_PAIRS = 24
"""They tell the count to a fifth."""
FEWEST_PAIRS = 3
MOVES_PER_SITE = 2
"""Between two samples."""


class Census(NamedTuple):
    states: float
    """It is infinite if no two samples were alike."""
    entries_per_state: float
    radius: float
    """Of the spectrum of the first Hamiltonian, over its one-norm."""


@kernel
def _walk(packing: tuple, moves: tuple, key: np.ndarray, samples: int, attempts: int, seed: int) -> np.ndarray:
    """The number of attempts varies, as each move may change a parity."""
    (masks, sites, strides, _, table_starts, table), random = moves, uint64(seed)
    visited = np.empty((samples, len(key)), np.int64)
    for sample in range(samples):
        for _ in range(attempts + np.int64(random >> uint64(63)) if len(masks) else 0):
            random = random * MIXER + uint64(1)
            move = (random >> uint64(32)) * uint64(len(masks)) >> uint64(32)
            place = table_starts[move]
            for number in range(sites.shape[1]):
                site = uint64(sites[move, number])
                place += strides[move, number] * (key[uint64(packing[0][site])] >> packing[1][site] & packing[2])
            for limb in range(len(key) if table[uint64(place)] else 0):
                key[limb] ^= masks[move, limb]
        visited[sample] = key
    return visited


def census_of(
    group: Group, hamiltonians: Sequence[Polynomial], sides: Sequence[Side], seeds: Seeds, most: float
) -> Census:
    """More than `most` states need not be told apart."""
    invariants, random = group.invariants, np.random.default_rng(0)
    makers = [maker_of(group, hamiltonian) for hamiltonian in hamiltonians]
    weighted = (part.scaled(Exact(Fraction(1, 7 + number))) for number, part in enumerate(hamiltonians))
    walker = makers[0] if len(makers) == 1 else maker_of(group, Polynomial.total(invariants.algebra, weighted))
    levels = np.array([random.choice(support) for support in seeds.supports])
    starts = [invariants.packing.keys_of(levels[None], np.arange(len(levels)))]
    if seeds.sector:
        require(len(sample := seeds.keys(SECTOR_SAMPLE, is_sample=True)) > 0, "no sample lies in its sector")
        starts = [sample[len(sample) // 2 :][:1]]
    for side in sides:
        keys = starts[0]
        for factor in side:
            columns = maker_of(group, factor.adjoint()).rows(keys).columns
            starts += [keys := columns[-1:]] if len(columns) else []
    initial = seeds.most / len(group.members)
    is_everything = seeds.most == float(min(invariants.algebra.dimension ** len(seeds.sites), 10**301))
    counted = (_count(group, walker, start[0].copy(), 0 if is_everything else most) for start in starts)
    counts, samples = zip(*counted, strict=True)
    visited = samples[int(np.argmax(counts))]
    entries = sum(len(maker.rows(visited).codes) for maker in makers) / len(visited)
    return Census(initial if is_everything else max(initial, sum(counts)), entries, _radius(makers[0], visited))


def _count(group: Group, maker: RowMaker, key: np.ndarray, most: float) -> tuple[float, np.ndarray]:
    """Return the estimate, and a few samples."""
    packing, moves = group.invariants.packing, maker.moves[:-1]
    first = _walk(tuple(packing), moves, key, FIRST_SAMPLES, 4 * len(maker.moves.masks), 1)
    entries = max(1, len(maker.rows(first).codes) / len(first))
    attempts = int(MOVES_PER_SITE * len(packing.limbs) * len(maker.moves.masks) / entries)
    listed, places, pairs = KeyList(len(key)), np.zeros(0, np.int32), 0.0
    while pairs < ENOUGH_PAIRS and len(places) ** 2 < 2 * FEWEST_PAIRS * most * max(1, pairs / FEWEST_PAIRS):
        visited = _walk(tuple(packing), moves, key, FIRST_SAMPLES + len(places) // 2, attempts, 2 + len(places))
        if not len(orbits := least_images(group, visited)):
            break
        places = np.concatenate([places, listed.add(orbits)])
        repeats = np.bincount(places)
        pairs = float(repeats @ (repeats - 1)) / 2
    return (len(places) * (len(places) - 1) / 2 / pairs if pairs else math.inf), first


def _radius(maker: RowMaker, keys: np.ndarray) -> float:
    rows, diagonal = maker.rows(keys), maker.diagonal(keys).real
    sums = np.append(0, np.cumsum(np.abs(maker.moves.values[rows.codes])))[rows.starts]
    return float(np.diff(sums).max() + 2 * np.ptp(diagonal))
