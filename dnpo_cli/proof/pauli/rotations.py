"""A sum of Pauli words under a layer of gates. Words that become too light are dropped."""

from __future__ import annotations

import numpy as np

from dnpo_cli.compiled import kernel
from dnpo_cli.proof.pauli.bits import popcount
from dnpo_cli.proof.pauli.layers import PauliRotation
from dnpo_cli.proof.pauli.word_graph import act, find_slot

BYTES_PER_WORD = 40
"""Besides its row: its coefficient, and the work space of a gate."""
CAPACITY_GROWTH = 1.3


@kernel
def find_turned(gate: np.ndarray, rows: np.ndarray, count: int, turned: np.ndarray) -> int:
    """List the words that anticommute with the gate, and return how many they are."""
    turned_count, limbs = 0, np.flatnonzero(gate)
    for word in range(count):
        clashes = np.uint64(0)
        for k in limbs:
            clashes ^= gate[k] & rows[word, k ^ 1]
        if clashes and popcount(clashes) & 1:
            turned[turned_count] = word
            turned_count += 1
    return turned_count


@kernel
def permute(
    gate: np.ndarray, rows: np.ndarray, coefficients: np.ndarray, turned: np.ndarray, cosine: float, sine: float
) -> float:
    """Apply a gate whose cosine or sine is 0. Return the one-norm of the words that it turns."""
    image, nothing, size = np.empty_like(gate), np.zeros_like(gate), 0.0
    for word in turned:
        size += abs(coefficients[word])
        if sine == 0:
            coefficients[word] *= cosine
        else:
            coefficients[word] *= sine * (act(gate, nothing, rows[word], image)[1] - 2)
            for k in range(len(image)):
                rows[word, k] = image[k]
    return size


@kernel
def rotate(
    gate: np.ndarray,
    rows: np.ndarray,
    coefficients: np.ndarray,
    count: int,
    turned: np.ndarray,
    cosine: float,
    sine: float,
    threshold: float,
) -> tuple[int, float, float]:
    """Return the new count, and the one-norms of what is turned and of what is dropped. There must be room."""
    image, nothing = np.empty_like(gate), np.zeros_like(gate)
    slots = np.full(2 << int(np.log2(1.5 * len(turned) + 1)), -1, np.int32)
    size, dropped = 0.0, 0.0
    for word in turned:
        slots[find_slot(rows[word], rows, slots)] = word
        size += abs(coefficients[word])
    for word in turned:
        signed = sine * (act(gate, nothing, rows[word], image)[1] - 2)
        partner, this = slots[find_slot(image, rows, slots)], coefficients[word]
        if partner > word:
            other = coefficients[partner]
            coefficients[word], coefficients[partner] = cosine * this - signed * other, cosine * other + signed * this
        elif partner < 0:
            coefficients[word] = cosine * this
            if abs(signed * this) > threshold:
                for k in range(len(image)):
                    rows[count, k] = image[k]
                coefficients[count] = signed * this
                count += 1
            else:
                dropped += abs(signed * this)
    for word in turned[::-1]:
        if abs(coefficients[word]) <= threshold:
            dropped, count = dropped + abs(coefficients[word]), count - 1
            coefficients[word] = coefficients[count]
            for k in range(len(image)):
                rows[word, k] = rows[count, k]
    return count, size, dropped


class RotatedSum:
    def __init__(self, rows: np.ndarray, coefficients: np.ndarray, threshold: float, memory: float) -> None:
        self._rows, self._coefficients, self.count = rows, coefficients, len(rows)
        self._threshold = threshold
        self._most = min(2**30, memory / (2 * rows.itemsize * rows.shape[1] + BYTES_PER_WORD))
        self._turned = np.empty(len(rows), np.int32)
        self.dropped = self.inexact = 0.0

    def apply(self, gate: PauliRotation, row: np.ndarray) -> bool:
        """`row` is the word of the gate. Return False if the result may not fit in memory."""
        turned = self._turned[: find_turned(row, self._rows, self.count, self._turned)]
        if not (gate.cosine and gate.sine):
            self.inexact += gate.error * permute(row, self._rows, self._coefficients, turned, gate.cosine, gate.sine)
            return True
        if (needed := self.count + len(turned)) > self._most:
            return False
        if needed > len(self._rows):
            self._grow(int(min(CAPACITY_GROWTH * needed + 1_000, self._most)))
        self.count, size, dropped = rotate(
            row, self._rows, self._coefficients, self.count, turned, gate.cosine, gate.sine, self._threshold
        )
        self.inexact, self.dropped = self.inexact + gate.error * size, self.dropped + dropped
        return True

    def _grow(self, capacity: int) -> None:
        rows, coefficients = self.words()
        self._rows, self._coefficients = np.empty((capacity, rows.shape[1]), np.uint64), np.empty(capacity)
        self._rows[: self.count], self._coefficients[: self.count] = rows, coefficients
        self._turned = np.empty(capacity, np.int32)

    def words(self) -> tuple[np.ndarray, np.ndarray]:
        return self._rows[: self.count], self._coefficients[: self.count]
