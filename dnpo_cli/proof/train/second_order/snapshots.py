"""A tensor train as it was at one moment. Only the blocks that its charges allow are kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from math import prod
from typing import Any

import numpy as np

from dnpo_cli import prices
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.train.core.interface import AnyTrain

BLOCK_BYTES = 300  # what Python adds to each
WORK_PAIRS = 4
"""A gate holds so many matrices of two cells."""
Places = np.ndarray | slice


def _places_of(charges: np.ndarray) -> dict[int, Places]:
    """A split leaves the indices of one charge side by side, and a slice is copied much faster."""
    edges = [0, *(np.flatnonzero(charges[1:] != charges[:-1]) + 1).tolist(), len(charges)]
    runs: dict[int, Places] = dict(zip(charges[edges[:-1]].tolist(), map(slice, edges, edges[1:]), strict=False))
    return runs if len(runs) == len(edges) - 1 else {charge: np.flatnonzero(charges == charge) for charge in runs}


def crossing(rows: Places, columns: Places) -> tuple[Places, Places]:
    """Return the index of a block in a matrix."""
    return (rows, columns) if isinstance(rows, slice) or isinstance(columns, slice) else (rows[:, None], columns)


class Blocks:
    """Those of one tensor."""

    def __init__(self, train: AnyTrain, cell: int) -> None:
        tensor, self.levels = train.tensors[cell], train.levels[cell].tolist()
        self._dtype, self.shape, self.bonds = tensor.dtype, tensor.shape, train.bond_charges[cell : cell + 2]
        self.rows, self.columns = map(_places_of, self.bonds)
        self.by_left: dict[int, dict[int, tuple[int, np.ndarray]]] = {left: {} for left in self.rows}
        """By the charge on the left and the state of the cell: the charge on the right, and the block."""
        self.bytes, self.longest, squares = 0, 1, 0.0
        for left, rows in self.rows.items():
            for level, charge in enumerate(self.levels):
                if (right := (left + charge) & train.charges.mask) in self.columns:
                    block = tensor[:, level][crossing(rows, self.columns[right])].copy()
                    self.by_left[left][level] = right, block
                    self.bytes, self.longest = self.bytes + block.nbytes + BLOCK_BYTES, max(self.longest, len(block))
                    squares += np.vdot(block, block).real
        self.norm = SAFETY * float(squares) ** 0.5

    def tensor(self) -> np.ndarray:
        tensor = np.zeros(self.shape, self._dtype)
        for left, blocks in self.by_left.items():
            for level, (right, block) in blocks.items():
                tensor[:, level][crossing(self.rows[left], self.columns[right])] = block
        return tensor

    @cached_property
    def digest(self) -> bytes:
        digest = sha256(np.concatenate([self.shape, self.levels, *self.bonds]).data)
        for blocks in self.by_left.values():
            for _, block in blocks.values():
                digest.update(block.data)
        return digest.digest()


class _Tensors(Sequence[np.ndarray]):
    """Those of a train that goes on from a snapshot. Each is made from its blocks only once it is needed."""

    def __init__(self, cells: Sequence[Blocks | None], made: dict[int, np.ndarray]) -> None:
        self.unchanged, self._made = list(cells), dict(made)

    def __len__(self) -> int:
        return len(self.unchanged)

    def __getitem__(self, cell: Any) -> Any:
        if isinstance(cell, slice):
            return [self[number] for number in range(len(self))[cell]]
        blocks, cell = self.unchanged[cell], cell % len(self)
        if blocks is not None and cell not in self._made:
            self._made[cell] = blocks.tensor()
        return self._made[cell]

    def __setitem__(self, cell: int, tensor: np.ndarray) -> None:
        self.unchanged[cell], self._made[cell % len(self)] = None, tensor

    def __copy__(self) -> _Tensors:
        return _Tensors(self.unchanged, self._made)


@dataclass(frozen=True, eq=False)
class Snapshot:
    cells: list[Blocks]
    shell: AnyTrain
    """The train without its tensors."""

    @classmethod
    def of(cls, train: AnyTrain) -> Snapshot:
        """It shares all that it can with the one from which the train went on. The train then goes on from this one."""
        tensors: Any = train.tensors
        earlier = tensors.unchanged if isinstance(tensors, _Tensors) else [None] * len(tensors)
        cells = [
            blocks if blocks and blocks.bonds[1] is train.bond_charges[cell + 1] else Blocks(train, cell)
            for cell, blocks in enumerate(earlier)
        ]
        train.tensors = []
        snapshot = cls(cells, train.copy())
        snapshot.restore(train)
        return snapshot

    def train(self) -> AnyTrain:
        train: Any = self.shell.copy()
        train.tensors = _Tensors(self.cells, {})
        return train

    def restore(self, train: AnyTrain) -> None:
        vars(train).update(vars(self.train()))

    @property
    def distance(self) -> float:
        return self.shell.distance

    @property
    def outer_sizes(self) -> list[int]:
        return [len(levels) // inner for levels, inner in zip(self.shell.levels, self.shell.inner, strict=True)]

    @property
    def digest(self) -> bytes:
        """It is the same only for states that are the same to the last bit."""
        return sha256(b"".join(blocks.digest for blocks in self.cells) + str(self.shell.centre).encode()).digest()

    def _beyond(self, earlier: Snapshot | None) -> list[Blocks]:
        shared = set(map(id, earlier.cells)) if earlier else set()
        return [blocks for blocks in self.cells if id(blocks) not in shared]

    def bytes_beyond(self, earlier: Snapshot | None) -> int:
        return sum(blocks.bytes for blocks in self._beyond(earlier))

    def working_bytes(self, earlier: Snapshot | None) -> int:
        """Return what a sweep from the earlier one holds: whole tensors, and the matrices of a gate."""
        shapes = [blocks.shape for blocks in self._beyond(earlier)]
        pair = max((prod(shape) * shape[1] for shape in shapes), default=0)
        return prices.COMPLEX_BYTES * (sum(map(prod, shapes)) + WORK_PAIRS * pair)
