"""A tensor train, and its distance from the vector that exact gates would have made.

One tensor is the centre. Each other stands for the true isometry nearest to it, which is within its defect. Along one
sweep each truncation projects within the last, and the later gates act elsewhere. So the losses of a sweep are
orthogonal and add in squares. Sweeps add outright, and so does rounding, whose bounds here are for a norm of up to 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from flint import arb

from dnpo_cli import clock
from dnpo_cli.engines.train.core.splitting import Split, split
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.matrices import Approximate, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.train.blocks import kernels
from dnpo_cli.proof.train.blocks.halves import Source
from dnpo_cli.proof.train.blocks.rows import EXACT_UP_TO
from dnpo_cli.proof.train.blocks.tensors import KEPT_GATES, ChargedTensors
from dnpo_cli.proof.train.core.interface import GateSweep, Move, Start, Truncation
from dnpo_cli.solvers.threads import BlasThreads

ROUNDING_ROOM = 2.0
LOSS_ROOM = 1.05
"""Errors are stated this much too large, so that the checker's replay, with other last digits, stays inside."""
CHECKER_CUTOFF = 0.7
"""Where the checker's exact SVD would choose other directions than we did, it is told to keep a few more."""


class Train(ChargedTensors):
    def __init__(self, start: Start, each: Map, threads: int = 1, deadline: float = math.inf) -> None:
        """At the deadline, a sweep raises `TimeoutError`."""
        super().__init__(start, each)
        self._deadline, self.is_operator = deadline, max(start.inner) > 1
        self._blas = BlasThreads(1 if self.charges.mask else threads)  # blocks have the threads otherwise
        self.threads = threads
        self.defects, self._floors = [3 * error for error in self.start_errors], [0.0] * len(start.errors)
        self._gates: dict[tuple[int, bool, np.dtype], tuple[Approximate, np.ndarray, float]] = {}
        self.centre, self.log_norm, self.rounding = 0, arb(0), 2 * sum(self.start_errors)
        self.lost = self.lost_to_cap = self.last_loss = 0.0
        """By truncation: in all, where the bond dimension and not the cutoff decided, and in the last sweep."""
        self.gates, self.largest_bond, self.is_exactly_split = 0, 1, True

    @property
    def distance(self) -> float:
        """With room for the checker's replay."""
        return LOSS_ROOM * self.lost + ROUNDING_ROOM * self.rounding

    def normalize(self) -> float:
        """Move the norm to `log_norm`. Return the distance before that, and count it from here on."""
        distance, norm = ROUNDING_ROOM * self.rounding + self.lost, float(np.linalg.norm(self.tensors[self.centre]))
        self.tensors[self.centre], self.log_norm = self.tensors[self.centre] / norm, self.log_norm + arb(norm).log()
        self.lost, self.lost_to_cap, self.rounding = 0.0, 0.0, 2 * ROUNDOFF
        return distance

    def _sides(self, bond: int) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Return the tensors of a bond as matrices, and the charges of the three indices. The isometry gets used."""
        self.rounding += self.defects[bond if self.centre > bond else bond + 1]
        return self._matrices(bond)

    def _product(self, left: np.ndarray, right: np.ndarray, charges: tuple[np.ndarray, ...]) -> np.ndarray:
        """One factor has a Frobenius norm of 1, and the other is an isometry."""
        inner = len(charges[1])
        self.rounding += product_rounding(inner) * math.sqrt(inner)
        if not self.charges.mask:
            return kernels.product(np.ascontiguousarray(left), np.ascontiguousarray(right))
        return kernels.block_product(left, right, charges, self.each)

    def _store(self, bond: int, left: np.ndarray, right: np.ndarray, halves: Split, rightwards: bool) -> None:
        self._place(bond, left, right, halves.charges)
        self.centre = bond + rightwards
        self.defects[bond + (not rightwards)] = halves.defect
        self.rounding += halves.rounding

    def move_centre(self, cell: int) -> None:
        while self.centre != cell:
            rightwards = cell > self.centre
            bond = self.centre - (not rightwards)
            left, right, (rows, inner, columns) = self._sides(bond)
            centre = Source(left, rows, inner, True) if rightwards else Source(right, inner, columns, False)
            halves = split(centre, None, 0.0, self.each)
            if rightwards:
                left, right = halves.left, self._product(halves.right, right, (halves.charges, inner, columns))
            else:
                left, right = self._product(left, halves.left, (rows, inner, halves.charges)), halves.right
            self._store(bond, left, right, halves, rightwards)
            self.rounding += math.sqrt(halves.squared_loss)

    def sweep(self, sweep: GateSweep, truncation: Truncation) -> None:
        (moves, rightwards), squared_loss, to_cap = sweep.starting_near(self.centre), 0.0, 0.0
        self.tensors = sweep.with_room(self.tensors)
        with self._blas.for_products(self.largest_bond * max(map(len, self.levels))):
            for move in moves:
                clock.check(self._deadline)
                halves = self._apply(move, rightwards, sweep.conjugates, truncation)
                squared_loss += halves.squared_loss
                to_cap += halves.squared_loss if halves.floor > truncation.cutoff else 0
        self.last_loss = math.sqrt(squared_loss)
        self.lost, self.lost_to_cap = self.lost + self.last_loss, self.lost_to_cap + math.sqrt(to_cap)
        self.gates += len(moves)

    def _apply(self, move: Move, rightwards: bool, conjugates: bool, truncation: Truncation) -> Split:
        bond = move.bond
        self.move_centre(min(max(self.centre, bond), bond + 1))
        left, right, (rows, inner, columns) = self._sides(bond)
        pair = self._product(left, right, (rows, inner, columns))
        if move.exchanges:
            pair, rows, columns = self._exchange(bond, pair)
        if move.gate is not None and conjugates:
            pair = self._applied(pair, *self._prepared(bond, move.gate, True), rows, columns)
        gate = () if move.gate is None else self._prepared(bond, move.gate, False)
        halves = split(Source(pair, rows, columns, rightwards, *gate), truncation, self._floors[bond], self.each)
        self._store(bond, halves.left, halves.right, halves, rightwards)
        self._floors[bond], self.largest_bond = halves.floor, max(self.largest_bond, len(halves.charges))
        self.is_exactly_split &= min(pair.shape) <= EXACT_UP_TO
        return halves

    def _prepared(self, bond: int, gate: Approximate, on_inner: bool) -> tuple[np.ndarray, kernels.Axes]:
        """Pay for a gate, and return it without the entries that change the charge. The true one has none."""
        acted_on, axes = self._gate_indices(bond, on_inner)
        key = id(gate), on_inner, (dtype := self.tensors[bond].dtype)
        if (known := self._gates.get(key)) is None:  # a copy in another thread may clear them at any moment
            if len(self._gates) > KEPT_GATES:
                self._gates.clear()
            matrix = self._within_blocks(gate.matrix.astype(dtype), acted_on)
            error = gate.error + product_rounding(len(matrix)) * math.sqrt(len(matrix)) * (1 + gate.error)
            known = self._gates[key] = gate, matrix.conj() if on_inner else matrix, error
        self.rounding += known[2]
        return known[1], axes

    def _image(self, first: int, factors: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the last tensor of a word with these factors on the cells from `first` on, its image, and the error.

        A matrix of trace norm at most 1 is carried from the centre through the cells, and closed with the last. Each
        isometry adds 3 defects to that norm. Two products err in Frobenius norm, which is at least the trace norm over
        the root of the size. The factors only move entries and phases.
        """
        self.move_centre(first)
        centre = self.tensors[first]
        image, error = factors[0] @ centre.reshape(len(centre), len(factors[0]), -1), 0.0
        for cell, factor in enumerate(factors[1:], start=first + 1):
            before, tensor = self.tensors[cell - 1], self.tensors[cell]
            carried = before.reshape(-1, len(tensor)).conj().T @ image.reshape(-1, len(tensor))
            image = carried @ (factor @ tensor.reshape(len(tensor), len(factor), -1)).reshape(len(tensor), -1)
            error += 3 * self.defects[cell]
        for cell in range(first, first + len(factors)):
            left, states, right = self.tensors[cell].shape
            error += 2 * product_rounding(left * states) * (1 if cell == first else left) * math.sqrt(right)
        return self.tensors[first + len(factors) - 1], image, error

    def carried(self, first: int, factors: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
        """Return the word as a matrix on the bond after its last cell."""
        last, image, error = self._image(first, factors)
        return last.reshape(-1, last.shape[2]).conj().T @ image.reshape(-1, last.shape[2]), error

    def expectation(self, first: int, factors: Sequence[np.ndarray]) -> tuple[complex, float]:
        (last, image, error), centre = self._image(first, factors), self.tensors[first]
        # The last product and the squared norm are sums over all entries.
        error += product_rounding(last.size) * len(last) ** (len(factors) > 1) + product_rounding(centre.size + 8)
        return complex(np.vdot(last, image)) / float(np.vdot(centre, centre).real), error
