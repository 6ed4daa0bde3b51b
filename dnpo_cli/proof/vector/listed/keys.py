"""A basis state as a *key*, which packs the levels of its sites into limbs of 64 bits; and a growing list of keys."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import uint64

from dnpo_cli.algebra.spins import SpinAlgebra
from dnpo_cli.compiled import inlined, kernel

LIMB_BITS = 62
MISSING = -1
MIXER = np.uint64(0x9E3779B97F4A7C15)


class Packing(NamedTuple):
    limbs: np.ndarray
    shifts: np.ndarray
    """Both by site."""
    level_mask: int
    is_odd: np.ndarray
    """By level, 1 if it has an odd number of fermions."""

    @classmethod
    def of(cls, algebra: SpinAlgebra, sites: int) -> "Packing":
        bits = (algebra.dimension - 1).bit_length()
        limbs, places = np.divmod(np.arange(sites), LIMB_BITS // bits)
        return cls(limbs, bits * places, 2**bits - 1, np.isin(np.arange(2**bits), algebra.odd_levels).astype(np.int64))

    @property
    def limb_count(self) -> int:
        return int(self.limbs[-1]) + 1

    def keys_of(self, levels: np.ndarray, sites: Sequence[int] | np.ndarray) -> np.ndarray:
        """Each row has a level for each of these sites, or for each of its own. The other sites get 0."""
        shifted, limbs = levels.astype(np.int64) << self.shifts[sites], self.limbs[sites]
        return np.stack([(shifted * (limbs == limb)).sum(axis=-1) for limb in range(self.limb_count)], axis=-1)

    def levels_of(self, keys: np.ndarray, site: int) -> np.ndarray:
        return keys[..., self.limbs[site]] >> self.shifts[site] & self.level_mask


@inlined
def unpack(packing: tuple, keys: np.ndarray, row: int, levels: np.ndarray) -> None:
    for site in range(len(levels)):
        levels[site] = keys[row, packing[0][site]] >> packing[1][site] & packing[2]


@kernel
def products_over_sites(packing: tuple, keys: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """`factors` has the shape (sites, levels)."""
    products, levels = np.ones(len(keys), factors.dtype), np.empty(len(factors), np.int64)
    for row in range(len(keys)):
        unpack(packing, keys, row, levels)
        for site in range(len(levels)):
            products[row] *= factors[site, levels[site]]
    return products


@inlined
def _slot_of(slots: np.ndarray, listed: np.ndarray, keys: np.ndarray, row: int) -> np.uint64:
    """Return the slot that has this key, or else the empty one where it belongs."""
    mixed, mask = uint64(0), uint64(len(slots) - 1)
    for limb in range(keys.shape[1]):
        mixed = (mixed ^ uint64(keys[row, limb])) * MIXER
        mixed ^= mixed >> uint64(32)
    slot = (mixed * MIXER >> uint64(31)) & mask
    while slots[slot] != MISSING:
        difference = 0
        for limb in range(keys.shape[1]):
            difference |= listed[slots[slot], limb] ^ keys[row, limb]
        if difference == 0:
            break
        slot = (slot + uint64(1)) & mask
    return slot


@kernel
def _find(slots: np.ndarray, listed: np.ndarray, keys: np.ndarray) -> np.ndarray:
    places = np.empty(len(keys), np.int32)
    for row in range(len(keys)):
        places[row] = slots[_slot_of(slots, listed, keys, row)]
    return places


@kernel
def _add(slots: np.ndarray, listed: np.ndarray, count: int, keys: np.ndarray, places: np.ndarray) -> int:
    for row in range(len(keys)):
        slot = _slot_of(slots, listed, keys, row)
        if slots[slot] == MISSING:
            for limb in range(keys.shape[1]):
                listed[count, limb] = keys[row, limb]
            slots[slot], count = count, count + 1
        places[row] = slots[slot]
    return count


class KeyList:
    """Keys in the order of their arrival, with a hash table of their places."""

    def __init__(self, limbs: int) -> None:
        self._room, self._slots, self._count = np.empty((0, limbs), np.int64), np.full(1, MISSING, np.int32), 0

    def __len__(self) -> int:
        return self._count

    @property
    def keys(self) -> np.ndarray:
        return self._room[: self._count]

    def find(self, keys: np.ndarray) -> np.ndarray:
        return _find(self._slots, self._room, keys)

    def add(self, keys: np.ndarray) -> np.ndarray:
        """Return the place of each, be it old or new."""
        if self._count + len(keys) > len(self._room):
            old, size = self.keys, 2 ** (self._count + len(keys)).bit_length()
            self._room, self._slots = np.empty((size, keys.shape[1]), np.int64), np.full(2 * size, MISSING, np.int32)
            _add(self._slots, self._room, 0, old, np.empty(len(old), np.int32))
        places = np.empty(len(keys), np.int32)
        self._count = _add(self._slots, self._room, self._count, keys, places)
        return places
