"""What a tensor train starts from, and what a circuit asks of it. The engines have one train, and the checker its own.

A train is a vector in a product of cells. The states of a cell are pairs (outer, inner), and gates act on the outer
index. A state has inner indices of size 1. An operator has its columns there, so a gate multiplies it from the left.
The bond after the last cell may be open, and then numbers several states that are evolved together.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from flint import arb

from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius

MAX_ROUNDING = 0.005
"""So the norm of a train stays below the next."""
NORM = 1.01
TIE = 1e-6
"""Singular values this close to the first that the bond dimension excludes go with it, so that rounding picks none."""


class Move(NamedTuple):
    bond: int
    gate: Approximate | None
    """The true one has a norm of at most 1."""
    exchanges: bool = False
    """The two cells first change places."""


class GateSweep(NamedTuple):
    """Each move acts only on cells that lie ahead of the bond of the move before it."""

    moves: list[Move]
    rightwards: bool | None = None
    """None if the moves do not touch. They are then sorted, and may be made from either end."""
    conjugates: bool = False
    """The conjugate of each gate G acts on the inner indices too, which takes an operator X to G X dag(G)."""

    def with_room(self, tensors: list[np.ndarray]) -> list[np.ndarray]:
        """A train stays real for as long as its gates are, which is several times faster."""
        is_complex = any(move.gate is not None and np.iscomplexobj(move.gate.matrix) for move in self.moves)
        return [tensor.astype(complex) for tensor in tensors] if is_complex and np.isrealobj(tensors[0]) else tensors

    def with_adjoint_gates(self) -> GateSweep:
        gates = (gate and gate._replace(matrix=gate.matrix.conj().T) for _, gate, _ in self.moves)
        return self._replace(moves=[move._replace(gate=gate) for move, gate in zip(self.moves, gates, strict=True)])

    def inverse(self, outer: Sequence[int]) -> GateSweep:
        """`outer` has the size of each cell's outer index, before this sweep."""
        sizes, moves = list(outer), []
        for bond, gate, exchanges in self.with_adjoint_gates().moves:
            if exchanges:
                sizes[bond : bond + 2] = sizes[bond + 1], sizes[bond]
            if exchanges and gate is not None:  # the cells change back first, so the gate finds them in the old order
                turned = gate.matrix.reshape(sizes[bond : bond + 2] * 2).transpose(1, 0, 3, 2)
                moves.append(Move(bond, gate._replace(matrix=turned.reshape(gate.matrix.shape)), exchanges))
            else:
                moves.append(Move(bond, gate, exchanges))
        if self.rightwards is None:
            return self._replace(moves=moves)
        return self._replace(moves=moves[::-1], rightwards=not self.rightwards)

    def starting_near(self, cell: int) -> tuple[list[Move], bool]:
        if self.rightwards is not None:
            return self.moves, self.rightwards
        rightwards = not self.moves or 2 * cell <= self.moves[0].bond + self.moves[-1].bond + 1
        return self.moves if rightwards else self.moves[::-1], rightwards


class Truncation(NamedTuple):
    cutoff: float
    """Directions of at most this weight are dropped."""
    bond_dimension: int


class Charges:
    """A tuple of whole numbers for each state of each cell. Each tuple is packed into the bit fields of one integer.

    An entry counts modulo 1, modulo 2, or for a modulus of 0 outright: its field is then wider than any total.
    A spare bit above each field takes its carry, so all entries are added at once.
    """

    def __init__(self, by_cell: Sequence[np.ndarray], moduli: Sequence[int]) -> None:
        """Each array has the shape (states, entries)."""
        spans = np.sum([np.ptp(of_cell, axis=0) for of_cell in by_cell], axis=0).tolist()
        bits = [modulus - 1 if modulus else span.bit_length() + 1 for modulus, span in zip(moduli, spans, strict=True)]
        require(sum(bits) + len(bits) < 62, "its charges are too large")
        self._limits = 2 ** np.array(bits, np.int64)
        self._units = np.cumprod(2 * self._limits) // (2 * self._limits)
        self.mask, self._spare = int((self._limits - 1) @ self._units), int(self._limits @ self._units)
        self.of_cells = list(map(self.packed, by_cell))

    def packed(self, tuples: np.ndarray) -> np.ndarray:
        return tuples % self._limits @ self._units

    def unpacked(self, packed: np.ndarray) -> np.ndarray:
        """Entries that started from 0 and only grew come back as they were."""
        return packed[..., None] // self._units % self._limits

    def negated(self, packed: np.ndarray) -> np.ndarray:
        return (self._spare - packed) & self.mask


class Start(NamedTuple):
    """A vector of norm 1, whose true tensors have orthonormal rows as matrices from the left bond to the rest."""

    tensors: list[np.ndarray]
    """With the axes (left bond, cell, right bond)."""
    errors: list[float]
    """Each tensor is this near the true one, as such a matrix."""
    inner: list[int]
    charges: Charges

    def part(self, cells: slice) -> Start:
        """The bonds at its ends must have dimension 1."""
        charges = copy.copy(self.charges)
        charges.of_cells = charges.of_cells[cells]
        return Start(self.tensors[cells], self.errors[cells], self.inner[cells], charges)

    def in_blocks(self) -> tuple[Start, list[np.ndarray]]:
        """Return it without the entries that break its charges, and by bond the charges of the cells on its left."""
        tensors, errors, bonds = [], [], [np.zeros(1, np.int64)]
        is_complex = any(tensor.imag.any() for tensor in self.tensors)
        for tensor, error, of_cell in zip(self.tensors, self.errors, self.charges.of_cells, strict=True):
            rows = np.add.outer(bonds[-1], of_cell).ravel() & self.charges.mask
            matrix = (tensor.astype(complex) if is_complex else tensor.real).reshape(len(rows), -1)
            bonds.append(rows[np.abs(matrix).argmax(axis=0)])
            fits = rows[:, None] == bonds[-1]
            tensors.append(np.ascontiguousarray(np.where(fits, matrix, 0.0).reshape(tensor.shape)))
            errors.append(error + frobenius(matrix[~fits]))
        return self._replace(tensors=tensors, errors=errors), bonds


class AnyTrain(Protocol):
    """What the engines' train and the checker's both offer."""

    tensors: list[np.ndarray]
    defects: list[float]
    centre: int
    log_norm: arb
    charges: Charges
    bond_charges: list[np.ndarray]
    levels: list[np.ndarray]
    """By cell, the charges of its states. An exchange moves them, and the sizes of the inner indices too."""
    inner: list[int]
    rounding: float

    @property
    def distance(self) -> float: ...

    def copy(self) -> AnyTrain: ...

    def sweep(self, sweep: GateSweep, truncation: Truncation) -> None: ...

    def move_centre(self, cell: int) -> None: ...

    def normalize(self) -> float: ...

    def expectation(self, first: int, factors: Sequence[np.ndarray]) -> tuple[complex, float]: ...

    def carried(self, first: int, factors: Sequence[np.ndarray]) -> tuple[np.ndarray, float]: ...
