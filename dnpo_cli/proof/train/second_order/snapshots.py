"""A tensor train as it was at one moment. Only the blocks that its charges allow are kept."""

from __future__ import annotations

import weakref
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from math import prod
from operator import is_

import numpy as np

from dnpo_cli import prices
from dnpo_cli.proof.arithmetic.rounding import SAFETY
from dnpo_cli.proof.train.core.interface import AnyTrain

BLOCK_BYTES = 300  # what Python adds to each
WORK_PAIRS = 4


def places_of(charges: np.ndarray) -> dict[int, np.ndarray]:
    return {charge: np.flatnonzero(charges == charge) for charge in set(charges.tolist())}


def _run(places: np.ndarray) -> np.ndarray | slice:
    """A split leaves the indices of one charge side by side, and a slice is copied much faster."""
    return slice(places[0], places[-1] + 1) if places[-1] - places[0] < len(places) else places


class Blocks:
    """Those of one tensor."""

    def __init__(self, train: AnyTrain, cell: int) -> None:
        tensor, self.levels = train.tensors[cell], train.levels[cell].tolist()
        self._source, self._dtype, self.shape = weakref.ref(tensor), tensor.dtype, tensor.shape
        self._bonds = train.bond_charges[cell : cell + 2]
        self.rows, self.columns = map(places_of, self._bonds)
        self.by_left: dict[int, dict[int, tuple[int, np.ndarray]]] = {}
        """By the charge on the left and the state of the cell: the charge on the right, and the block."""
        self.bytes, squares = 0, 0.0
        for left, rows in self.rows.items():
            self.by_left[left] = {}
            for level, charge in enumerate(self.levels):
                if (right := (left + charge) & train.charges.mask) in self.columns:
                    block = tensor[_run(rows), level][:, _run(self.columns[right])].copy()
                    self.by_left[left][level] = right, block
                    self.bytes += block.nbytes + BLOCK_BYTES
                    squares += np.vdot(block, block).real
        self.norm = SAFETY * float(squares) ** 0.5
        self.longest = max(map(len, self.rows.values()))

    def is_of(self, train: AnyTrain, cell: int) -> bool:
        """No train changes an array in place."""
        return self._source() is train.tensors[cell] and all(map(is_, self._bonds, train.bond_charges[cell : cell + 2]))

    def tensor(self) -> np.ndarray:
        if (tensor := self._source()) is not None:
            return tensor
        tensor = np.zeros(self.shape, self._dtype)
        for left, blocks in self.by_left.items():
            for level, (right, block) in blocks.items():
                tensor[self.rows[left][:, None], level, self.columns[right]] = block
        self._source = weakref.ref(tensor)
        return tensor

    @cached_property
    def digest(self) -> bytes:
        digest = sha256(np.concatenate([self.shape, self.levels, *self._bonds]).data)
        for _, blocks in sorted(self.by_left.items()):
            for _, block in blocks.values():
                digest.update(block.data)
        return digest.digest()


@dataclass(frozen=True, eq=False)
class Snapshot:
    cells: list[Blocks]
    shell: AnyTrain
    """The train without its tensors."""

    @classmethod
    def of(cls, train: AnyTrain, earlier: Snapshot | None = None) -> Snapshot:
        """The tensors that have not changed since the earlier one are shared with it."""
        cells = [
            earlier.cells[cell] if earlier and earlier.cells[cell].is_of(train, cell) else Blocks(train, cell)
            for cell in range(len(train.tensors))
        ]
        shell = train.copy()
        shell.tensors = []
        return cls(cells, shell)

    @property
    def distance(self) -> float:
        return self.shell.distance

    @property
    def outer_sizes(self) -> list[int]:
        return [len(levels) // inner for levels, inner in zip(self.shell.levels, self.shell.inner, strict=True)]

    def bytes_beyond(self, earlier: Snapshot | None) -> int:
        shared = set(map(id, earlier.cells)) if earlier else set()
        return sum(blocks.bytes for blocks in self.cells if id(blocks) not in shared)

    def is_of(self, train: AnyTrain) -> bool:
        return all(blocks.is_of(train, cell) for cell, blocks in enumerate(self.cells))

    @property
    def digest(self) -> bytes:
        """It is the same only for states that are the same to the last bit."""
        return sha256(b"".join(blocks.digest for blocks in self.cells) + str(self.shell.centre).encode()).digest()

    @property
    def working_bytes(self) -> int:
        """Those of its train, with room for a gate."""
        entries = [prod(blocks.shape) for blocks in self.cells]
        pair = max(entry * blocks.shape[1] for entry, blocks in zip(entries, self.cells, strict=True))
        return prices.COMPLEX_BYTES * (sum(entries) + WORK_PAIRS * pair)

    def train(self) -> AnyTrain:
        train = self.shell.copy()
        train.tensors = [blocks.tensor() for blocks in self.cells]
        return train
