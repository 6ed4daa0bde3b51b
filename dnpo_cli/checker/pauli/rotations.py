"""A sum of Pauli words that is replayed gate by gate. Words are rows as in `pauli_matrix`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.checker.pauli.generator import anticommutes, multiply, number_of
from dnpo_cli.compiled import kernel
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.pauli.layers import Gate
from dnpo_cli.proof.pauli.rows import rows_of


@kernel
def turned_by(gates: np.ndarray, gate: int, rows: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    is_turned = np.empty(len(rows), np.bool_)
    for word in range(len(rows)):
        is_turned[word] = coefficients[word] != 0 and anticommutes(gates, gate, rows, word) == 1
    return np.flatnonzero(is_turned)


@kernel
def images(
    gates: np.ndarray, gate: int, rows: np.ndarray, coefficients: np.ndarray, cosine: float, sine: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return what a gate makes of words that all anticommute with it. They come first, and then any new ones."""
    count = len(rows)
    room, values = np.empty((2 * count + 1, rows.shape[1]), np.uint64), np.zeros(2 * count + 1)
    table = np.zeros(3 * count + 1, np.int32)
    room[:count] = rows
    for word in range(len(rows)):
        number_of(room, word, table)
    for word in range(len(rows)):
        sign = 1.0 if multiply(gates, gate, room, word, count) == 3 else -1.0
        target = number_of(room, count, table)
        values[word] += cosine * coefficients[word]
        values[target] += sign * sine * coefficients[word]
        count += target == count
    return room[:count], values[:count]


@kernel
def exchange(
    gates: np.ndarray, gate: int, rows: np.ndarray, coefficients: np.ndarray, turned: np.ndarray, sine: float
) -> None:
    for word in turned:
        coefficients[word] *= sine if multiply(gates, gate, rows, word, word) == 3 else -sine


@kernel
def places_among(listed: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the place of each row among the listed ones, or one beyond them."""
    both = np.concatenate((listed, rows))
    table = np.zeros(2 * len(both) + 1, np.int32)
    return np.array([number_of(both, word, table) for word in range(len(both))], np.int64)[len(listed) :]


class PauliSum:
    """The true operator is within `error` of it."""

    def __init__(self, sites: Sequence[Site], observable: Polynomial, most_words: int) -> None:
        self.sites, self._most_words = list(dict.fromkeys([*sites, *sites_of(observable.terms)])), most_words
        self.rows = rows_of(list(observable.terms), self.sites)
        self.coefficients = np.array([float(value.real) for value in observable.terms.values()])
        self.error = ROUNDOFF * float(np.abs(self.coefficients).sum())

    def add_sites(self, sites: Iterable[Site]) -> None:
        self.sites = list(dict.fromkeys([*self.sites, *sites]))
        self.rows = self.widened(self.rows)

    def widened(self, rows: np.ndarray) -> np.ndarray:
        missing = 2 * (1 + len(self.sites) // 64) - rows.shape[1]
        return np.pad(rows, ((0, 0), (0, missing))) if missing else rows

    def support(self) -> list[Site]:
        used = np.bitwise_or.reduce(self.rows, axis=0)
        limbs = (used[::2] | used[1::2]).tolist()
        return [site for bit, site in enumerate(self.sites) if limbs[bit // 64] >> bit % 64 & 1]

    def keep_only(self, listed: np.ndarray, count: int) -> None:
        """Go over to the first so many of the listed words. All others count by their size."""
        places = places_among(listed[:count], self.rows)
        coefficients, is_kept = np.zeros(count), places < count
        coefficients[places[is_kept]] = self.coefficients[is_kept]
        self.error += float(np.abs(self.coefficients[~is_kept]).sum())
        self.rows, self.coefficients = listed[:count], coefficients

    def apply(self, gates: Sequence[Gate], threshold: float) -> None:
        """After a gate that splits words, those that it has touched are dropped if they are at most `threshold`."""
        self.add_sites(sites_of(gate.word for gate in gates))
        words, count = rows_of([gate.word for gate in gates], self.sites), len(self.rows)
        rows, values = np.empty((self._most_words, words.shape[1]), np.uint64), np.empty(self._most_words)
        require(count <= len(rows), "it has more words than its recipe says")
        rows[:count], values[:count] = self.rows, self.coefficients
        for number, (_, cosine, sine, error) in enumerate(gates):
            turned = turned_by(words, number, rows[:count], values[:count])
            self.error += error * float(np.abs(values[turned]).sum())
            if not sine:
                values[turned] *= cosine
            elif not cosine:
                exchange(words, number, rows, values, turned, sine)
            else:
                new_rows, new_values = images(words, number, rows[turned], values[turned], cosine, sine)
                is_kept = np.abs(new_values) > threshold
                self.error += float(np.abs(new_values[~is_kept]).sum())
                values[turned] = 0  # a word with the coefficient 0 is a gap, and no gate looks at it
                count = _stored(rows, values, count, turned, new_rows[is_kept], new_values[is_kept])
        kept = np.flatnonzero(values[:count])
        self.rows, self.coefficients = rows[kept], values[kept]


def _stored(
    rows: np.ndarray, values: np.ndarray, count: int, gaps: np.ndarray, new_rows: np.ndarray, new_values: np.ndarray
) -> int:
    """Put new words into gaps, and then after the first `count`. Return the new count."""
    if count + len(new_rows) - len(gaps) > len(rows):
        gaps = np.flatnonzero(values[:count] == 0)
    end = max(count, count + len(new_rows) - len(gaps))
    require(end <= len(rows), "it has more words than its recipe says")
    places = np.concatenate([gaps[: len(new_rows)], np.arange(count, end)])
    rows[places], values[places] = new_rows, new_values
    return end
