"""The expectation of a Pauli word after a circuit, as a network of the transfer matrices of its light cone.

A wire carries the letter of the evolved word on one qubit. Letters that it cannot take are left out. A block such as a
controlled gate is cut into one tensor for each qubit, so that a contraction can pass between the two.
"""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.gates.channels import Channel
from dnpo_cli.proof.gates.fusion import Block, fused
from dnpo_cli.proof.gates.light_cone import ConeStart, LightCone
from dnpo_cli.proof.gates.unitaries import KEPT, Unitary
from dnpo_cli.proof.network.contraction import Order, Tensor, TensorNetwork, product_of, squeezed
from dnpo_cli.proof.pauli.layers import bloch_table

MAX_BLOCKS = 1_000
MOST_UNFUSED = 50_000
MAX_BLOCK_ERROR = 1e-3
LONGEST_LINK = 5
"""A controlled gate needs 4, and depolarizing after it one more."""
RANK_BELOW = 1e-12
FLOOR = 1e-100
"""More than underflow can take from an entry or from its error."""


class _Halves(NamedTuple):
    """Each has the axes (letter before, letter after, link)."""

    first: np.ndarray
    second: np.ndarray
    error: float


@lru_cache(maxsize=KEPT)
def _halves(operation: Unitary | Channel) -> _Halves | None:
    """Return None unless a short link will do. What their product misses adds to the error, entry by entry."""
    transfer, error = operation.transfer
    matrix = transfer.reshape(4, 4, 4, 4).transpose(0, 2, 1, 3).reshape(16, 16)
    basis, triangle, pivots = qr(matrix, pivoting=True)
    if np.abs(triangle[LONGEST_LINK:]).max() > RANK_BELOW:
        return None
    rank = int(np.count_nonzero(np.abs(triangle.diagonal()) > RANK_BELOW))
    first, second = (
        np.where(np.abs(half) < 8 * ROUNDOFF, 0.0, half)
        for half in (basis[:, :rank], triangle[:rank, np.argsort(pivots)].T)
    )
    missed = np.abs(matrix - first @ second.T).sum() + (rank + 1) * ROUNDOFF * (np.abs(first) @ np.abs(second).T).sum()
    return _Halves(first.reshape(4, 4, -1), second.reshape(4, 4, -1), SAFETY * (error + float(missed)))


class GateNetwork(TensorNetwork):
    work, copies = 2, 4

    def __init__(self, quench: Quench, word: Word, passes: int) -> None:
        super().__init__()
        self._numbers = count()
        self._ends = {qubit: (next(self._numbers), np.array([letter])) for (qubit,), letter in word}
        """For each qubit, its open wire and the letters that this may carry."""
        cone = LightCone(quench.circuit, ConeStart.of([Polynomial.of_word(quench.algebra, word)]))
        require(cone.pair_count(passes) <= MOST_UNFUSED, "it has too many gates")
        blocks = fused(block for one_pass in cone.blocks(passes) for block in one_pass)
        require(len(blocks) <= MAX_BLOCKS, "it has too many gates")
        self.gate_errors.append(float(cone.error(passes)))
        for block in reversed(blocks):
            self._add(block)
        require(max(self.gate_errors) < MAX_BLOCK_ERROR, "a gate is not known well enough")
        table, _ = bloch_table(quench, [(qubit,) for qubit in self._ends], ())
        for (wire, letters), bloch in zip(self._ends.values(), table, strict=True):
            self.tensors.append(squeezed(Tensor(bloch[[0, 1, 3, 2]][letters], (wire,))))

    def _add(self, block: Block) -> None:
        width, halves = len(block.qubits), _halves(block.operation) if len(block.qubits) == 2 else None
        later = [self._ends.get(qubit) or (next(self._numbers), np.array([0])) for qubit in block.qubits]
        transfer, error = block.operation.transfer
        self.gate_errors.append(error if halves is None else halves.error)
        if halves is not None:
            link = next(self._numbers)
            for qubit, half, (wire, letters) in zip(block.qubits, halves[:2], later, strict=True):
                entries = self._trimmed(half[:, letters], 0, qubit)
                self.tensors.append(squeezed(Tensor(entries, (self._ends[qubit][0], wire, link))))
            return
        entries = transfer.reshape([4] * 2 * width)[np.ix_(*[np.arange(4)] * width, *(carried for _, carried in later))]
        for axis, qubit in enumerate(block.qubits):
            entries = self._trimmed(entries, axis, qubit)
        wires = *(self._ends[qubit][0] for qubit in block.qubits), *(wire for wire, _ in later)
        self.tensors.append(squeezed(Tensor(entries, wires)))

    def _trimmed(self, entries: np.ndarray, axis: int, qubit: int) -> np.ndarray:
        """This axis becomes the open wire of the qubit."""
        is_carried = np.moveaxis(entries, axis, 0).reshape(4, -1).any(axis=1)
        letters = np.flatnonzero(is_carried) if is_carried.any() else np.array([0])
        self._ends[qubit] = next(self._numbers), letters
        return entries.take(letters, axis)

    def contracted(self, order: Order, deadline: float = math.inf) -> tuple[float, float]:
        """Each tensor has a second one, which bounds the errors of its entries. At first those are one rounding.

        If A and B are within E and F, their product with sums of n terms is within (E + n u |A|) |B| + (|A| + E) F.
        Computing that passes n + 4 roundings. Unlike a network of magnitudes, it gains from all that has cancelled.
        """
        held = {
            number: (tensor, ROUNDOFF * np.abs(tensor.entries) + FLOOR) for number, tensor in enumerate(self.tensors)
        }
        roundings = 2 * len(held)
        for number, (first, second) in enumerate(order, start=len(held)):
            with np.errstate(all="ignore"):
                product, errors, length = _product_with_errors(*held.pop(first), *held.pop(second))
            held[number] = product, errors
            roundings += length + 4
            clock.check(deadline)
        (value, _), error = held.popitem()[1]
        of_gates, exponent = math.expm1(math.fsum(self.gate_errors)), SAFETY * roundings * ROUNDOFF
        is_known = exponent < 1 and math.isfinite(value) and math.isfinite(error)
        return (
            (float(value), SAFETY * (math.exp(2 * exponent) * float(error) + of_gates)) if is_known else (0, math.inf)
        )


def _product_with_errors(
    left: Tensor, left_errors: np.ndarray, right: Tensor, right_errors: np.ndarray
) -> tuple[Tensor, np.ndarray, int]:
    """Return the length of its sums too."""
    product, length = product_of(left, right)
    sizes = np.abs(left.entries)
    errors = product_of(Tensor(sizes + left_errors, left.wires), Tensor(right_errors, right.wires))[0].entries
    rounded = Tensor(left_errors + SAFETY * length * ROUNDOFF * sizes, left.wires)
    errors += product_of(rounded, Tensor(np.abs(right.entries), right.wires))[0].entries
    errors += FLOOR
    return product, errors, length
