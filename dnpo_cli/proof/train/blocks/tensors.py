"""The tensors of a train and the charges of their indices. Each kind of train adds its own bounds to these."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np

from dnpo_cli.parallel import Map
from dnpo_cli.proof.train.blocks import kernels
from dnpo_cli.proof.train.core.interface import Start

KEPT_GATES = 20_000
"""A train remembers so many gates. Under a schedule, each step has its own."""


class ChargedTensors:
    def __init__(self, start: Start, each: Map) -> None:
        start, self.bond_charges = start.in_blocks()
        self.tensors, self.charges, self.each = start.tensors, start.charges, each
        self.levels, self.inner = list(start.charges.of_cells), list(start.inner)
        self.start_errors = tuple(start.errors)
        """With those of the entries that broke the charges."""

    def copy(self) -> Self:
        """No tensor is ever changed in place."""
        twin = copy.copy(self)
        vars(twin).update({name: copy.copy(own) for name, own in vars(self).items() if isinstance(own, Sequence)})
        return twin

    def _outer_charges(self, bond: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the charges of (left bond, left cell) and of (right cell, right bond), at the bond between."""
        later, mask = self.charges.negated(self.levels[bond + 1]), self.charges.mask
        rows = kernels.joint_charges(self.bond_charges[bond], self.levels[bond], mask)
        return rows, kernels.joint_charges(later, self.bond_charges[bond + 2], mask)

    def _matrices(self, bond: int) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Return the two tensors of a bond as matrices, and the charges of their three indices."""
        rows, columns = self._outer_charges(bond)
        left, right = self.tensors[bond].reshape(len(rows), -1), self.tensors[bond + 1].reshape(-1, len(columns))
        return left, right, (rows, self.bond_charges[bond + 1], columns)

    def _place(self, bond: int, left: np.ndarray, right: np.ndarray, charges: np.ndarray) -> None:
        self.tensors[bond] = left.reshape(-1, len(self.levels[bond]), len(charges))
        self.tensors[bond + 1] = right.reshape(len(charges), len(self.levels[bond + 1]), -1)
        self.bond_charges[bond + 1] = charges

    def _exchange(self, bond: int, pair: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Let the cells of a bond change places. Return the product of their tensors then, and its charges."""
        cells = slice(bond, bond + 2)
        pair = pair.reshape(len(self.bond_charges[bond]), *map(len, self.levels[cells]), -1).swapaxes(1, 2)
        self.levels[cells], self.inner[cells] = self.levels[cells][::-1], self.inner[cells][::-1]
        rows, columns = self._outer_charges(bond)
        return np.ascontiguousarray(pair).reshape(len(rows), len(columns)), rows, columns

    def _gate_indices(self, bond: int, on_inner: bool) -> tuple[tuple[np.ndarray, np.ndarray], kernels.Axes]:
        """Return the charges of the two indices that a gate acts on, and their places."""
        (left, right), (first, second) = self.levels[bond : bond + 2], self.inner[bond : bond + 2]
        if on_inner:
            return (left[:first], right[:second]), (first, 1, second, 1, len(right))
        return (left[::first], right[::second]), (len(left) // first, first, len(right) // second, second, len(right))

    def _within_blocks(self, gate: np.ndarray, acted_on: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """Return it without the entries that change the charge."""
        charges = np.add.outer(*acted_on).ravel() & self.charges.mask
        return np.where(charges[:, None] == charges, gate, 0)

    def _applied(
        self, pair: np.ndarray, gate: np.ndarray, axes: kernels.Axes, rows: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        image = np.zeros_like(pair)
        kernels.by_blocks(
            partial(kernels.apply_gate, pair, gate, axes, (rows, columns), image), rows, columns, self.each
        )
        return image
