"""A growing set of Pauli words, with the generator as a sparse matrix on it.

An *active* word has its column of the generator stored. The words that those
columns reach without being active themselves are the frontier.
"""

import numpy as np

from dnpo_cli.compiled import kernel
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.pauli.bits import popcount
from dnpo_cli.proof.pauli.terms import PauliTerms

BYTES_PER_WORD = 48
"""Besides its row: hash slots, its place, its arrivals, and its entries in two work vectors."""
BYTES_PER_EDGE = 8
CAPACITY_GROWTH = 1.5


@kernel
def find_slot(row: np.ndarray, rows: np.ndarray, slots: np.ndarray) -> np.int64:
    """Return the slot that holds `row`, or the empty one where it belongs. Zero limbs do not affect it."""
    code = np.uint64(0)
    for k in range(len(row)):
        mixed = row[k] * np.uint64(0x9E3779B97F4A7C15) * np.uint64(2 * k + 1)
        code += (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    slot = np.int64((code ^ (code >> np.uint64(32))) & np.uint64(len(slots) - 1))
    while slots[slot] >= 0:
        same = True
        for k in range(len(row)):
            same &= rows[slots[slot], k] == row[k]
        if same:
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def fill_slots(rows: np.ndarray, count: int, slots: np.ndarray) -> None:
    for word in range(count):
        slots[find_slot(rows[word], rows, slots)] = word


@kernel
def find_words(wanted: np.ndarray, rows: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """Return the number of each, or -1."""
    numbers = np.empty(len(wanted), np.int64)
    for word in range(len(wanted)):
        numbers[word] = slots[find_slot(wanted[word], rows, slots)]
    return numbers


@kernel
def count_arrivals(targets: np.ndarray, arrivals: np.ndarray) -> int:
    most = 0
    for target in targets:
        arrivals[target] += 1
        most = max(most, arrivals[target])
    return most


@kernel
def act(left: np.ndarray, right: np.ndarray, row: np.ndarray, image: np.ndarray) -> tuple[int, int]:
    """Set image = u v o up to a phase. Return which of u and v anticommute with o, and the power of i."""
    with_left, with_right, power = 0, 0, 0
    for k in range(0, len(row), 2):
        x, z, product_x, product_z = row[k], row[k + 1], left[k] ^ right[k], left[k + 1] ^ right[k + 1]
        with_left += popcount((left[k] & z) ^ (left[k + 1] & x))
        with_right += popcount((right[k] & z) ^ (right[k + 1] & x))
        image[k], image[k + 1] = x ^ product_x, z ^ product_z
        power += popcount(product_x & product_z) + popcount(x & z) + 2 * popcount(product_z & x)
        power -= popcount(image[k] & image[k + 1])
    return (with_left & 1) + 2 * (with_right & 1), power & 3


@kernel
def add_columns(
    words: np.ndarray,
    terms: tuple[np.ndarray, ...],
    rows: np.ndarray,
    slots: np.ndarray,
    count: int,
    starts: np.ndarray,
    targets: np.ndarray,
    kinds: np.ndarray,
) -> tuple[int, int]:
    """Store the columns of `words` from starts[0] on, while there is room. Return how many, and the new count."""
    left, right, _, term_starts, members = terms
    image, last_seen = np.empty(rows.shape[1], np.uint64), np.full(len(left), -1)
    for done in range(len(words)):
        edge, row = starts[done], rows[words[done]]
        if edge + len(left) > len(targets) or count + len(left) > len(rows):
            return done, count
        for k in range(0, len(row), 2):
            support = row[k] | row[k + 1]
            while support:
                bit = 32 * k + popcount(~support & (support - np.uint64(1)))
                support &= support - np.uint64(1)
                for term in members[term_starts[bit] : term_starts[bit + 1]]:
                    if last_seen[term] == done:
                        continue
                    last_seen[term] = done
                    signs, power = act(left[term], right[term], row, image)
                    if signs:
                        slot = find_slot(image, rows, slots)
                        if slots[slot] < 0:
                            for limb in range(len(image)):
                                rows[count, limb] = image[limb]
                            slots[slot], count = count, count + 1
                        targets[edge], kinds[edge] = slots[slot], 16 * term + 4 * signs + power
                        edge += 1
        starts[done + 1] = edge
    return len(words), count


class WordGraph:
    def __init__(self, terms: PauliTerms, rows: np.ndarray, memory: float) -> None:
        self.terms = terms
        self.memory = memory
        self.is_full = False
        self.rows, self.count = rows, len(rows)
        self.active = np.zeros(0, np.int32)
        """Word numbers, in the order of activation."""
        self.places = np.full(len(rows), -1, np.int32)
        """For each word, where it stands in `active`, or -1."""
        self.starts = np.zeros(1, np.int64)
        self.targets, self.kinds = np.zeros((2, 0), np.uint32)
        """By edge: its word, and the place of its factor among all those of the terms."""
        self.most_arrivals = 0
        """The most edges into one word."""
        self._slots, self._arrivals = np.zeros(0, np.int32), np.zeros(0, np.int32)

    @property
    def active_rows(self) -> np.ndarray:
        return self.terms.bits.widened(self.rows[self.active])

    def placed(self, rows: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficients of a sum of words on the active ones, and those of the others."""
        vector, places = np.zeros(len(self.active), values.dtype), np.full(len(rows), -1)
        if len(self.active):
            self.rows = self.terms.bits.widened(self.rows)
            numbers = find_words(self.terms.bits.widened(rows), self.rows, self._slots)
            places[numbers >= 0] = self.places[numbers[numbers >= 0]]
        vector[places[places >= 0]] = values[places >= 0]
        return vector, values[places < 0]

    def activate(self, words: np.ndarray) -> None:
        """Activate as many of these frontier words as memory allows."""
        self.terms.cover_rows(self.rows[words])
        self.rows = self.terms.bits.widened(self.rows)
        starts = np.concatenate([self.starts, np.zeros(len(words), np.int64)])
        first, done = len(self.active), 0
        while done < len(words) and self._make_room(int(starts[first + done])):
            added, self.count = add_columns(
                words[done:],
                tuple(self.terms.arrays),
                self.rows,
                self._slots,
                self.count,
                starts[first + done :],
                self.targets,
                self.kinds,
            )
            done += added
        self.places[words[:done]] = np.arange(first, first + done)
        self.active = np.concatenate([self.active, words[:done].astype(np.int32)])
        self.starts = starts[: first + done + 1]
        self._arrivals = np.pad(self._arrivals, (0, len(self.rows) - len(self._arrivals)))
        arrivals = count_arrivals(self.targets[starts[first] : self.starts[-1]], self._arrivals)
        self.most_arrivals = max(self.most_arrivals, arrivals)

    def _make_room(self, edges: int) -> bool:
        """Make sure that one more column fits, and say whether memory allowed that."""
        column = len(self.terms.arrays.left) + 1
        words, room = (
            capacity if used + column <= capacity else int(CAPACITY_GROWTH * (used + column)) + 20_000
            for used, capacity in ((self.count, len(self.rows)), (edges, len(self.targets)))
        )
        needed = words * (BYTES_PER_WORD + 8 * self.rows.shape[1]) + room * BYTES_PER_EDGE
        self.is_full = CAPACITY_GROWTH * needed > self.memory or words >= 2**30
        if self.is_full:
            return False
        if words > len(self.rows):
            self.places = np.pad(self.places, (0, words - len(self.rows)), constant_values=-1)
            self.rows = np.pad(self.rows, ((0, words - len(self.rows)), (0, 0)))
        if 3 * words > 2 * len(self._slots):
            self._slots = np.full(1 << (3 * words // 2).bit_length(), -1, np.int32)
            fill_slots(self.rows, self.count, self._slots)
            require(np.count_nonzero(self._slots >= 0) == self.count, "a word is listed twice")
        if room > len(self.targets):
            self.targets = np.pad(self.targets, (0, room - len(self.targets)))
            self.kinds = np.pad(self.kinds, (0, room - len(self.kinds)))
        return True
