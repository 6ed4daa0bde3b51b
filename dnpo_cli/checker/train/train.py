"""A tensor train that is evolved by gates, and knows how far that has taken it from the exact result.

Each tensor has the axes (left bond, cell, right bond). One is the centre. Every other is close to an isometry, and
*stands for* the nearest true one, from which it differs by at most its defect |A dag(A) - 1|. The state that is meant
is made of those true isometries, so its norm is that of the centre, which never exceeds 1.01.

A split writes a matrix X as M B. Up to rounding that projects the state on the rows of B, and |X - M B| bounds what is
lost. Along one sweep each projection lies within the last, and the later gates act elsewhere. So the losses of a sweep
are orthogonal, and add in squares. Sweeps, and all rounding, add outright.

Each index has a charge, and only entries whose charges fit are not 0. Matrices are worked on block by block.
No conservation law is trusted: the entries of a gate that lead out of the blocks are paid for.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from flint import arb

from dnpo_cli.checker.train.splitting import measured
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.train.blocks import kernels
from dnpo_cli.proof.train.blocks.halves import Halves, Source, halves_of
from dnpo_cli.proof.train.blocks.tensors import KEPT_GATES, ChargedTensors
from dnpo_cli.proof.train.core.interface import NORM, GateSweep, Start, Truncation


class Train(ChargedTensors):
    def __init__(self, start: Start, each: Map) -> None:
        super().__init__(start, each)
        self.defects = [3 * error for error in self.start_errors]
        self.centre, self.log_norm, self._floors = 0, arb(0), [0.0] * len(self.tensors)
        self._gates: dict[tuple, tuple[Approximate, np.ndarray, float]] = {}
        self.lost, self.rounding = 0.0, 2 * sum(self.start_errors)

    @property
    def distance(self) -> float:
        """From the state that exact gates would have made."""
        return self.lost + self.rounding

    def normalize(self) -> float:
        """Move the norm to `log_norm`. Return the distance before that, and count it from here on."""
        distance, norm = self.distance, float(np.linalg.norm(self.tensors[self.centre]))
        self.tensors[self.centre], self.log_norm = self.tensors[self.centre] / norm, self.log_norm + arb(norm).log()
        self.lost, self.rounding = 0.0, 2 * ROUNDOFF
        return distance

    def _product(self, left: np.ndarray, right: np.ndarray, charges: tuple[np.ndarray, ...]) -> np.ndarray:
        """Multiply a part of the centre with a neighbour, in either order. `charges` are those of the three indices."""
        self.rounding += NORM**2 * product_rounding(len(right)) * math.sqrt(len(right))
        return kernels.block_product(left, right, charges, self.each)

    def _split(self, bond: int, source: Source, truncation: Truncation | None) -> Halves:
        """The isometry will take the place of the tensor on its side. No truncation drops nothing."""
        halves = halves_of(source, measured, truncation, self._floors[bond], self.each)
        rounding, rows = NORM * product_rounding(halves.longest_row), halves.most_rows
        defect = SAFETY * math.sqrt(halves.squared_defect) + rounding * rows
        self.defects[bond if source.isometry_is_left else bond + 1] = defect
        # B stands in for its isometry twice, in M and in the loss. Each of those also takes one product with B.
        self.rounding += NORM * (2 * defect + 2 * rounding * math.sqrt(rows) + ROUNDOFF)
        return halves

    def _sides(self, bond: int) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Return the two tensors of a bond as matrices, and their charges. One is the centre, the other gets used."""
        self.rounding += NORM * self.defects[bond if self.centre > bond else bond + 1]
        return self._matrices(bond)

    def move_centre(self, cell: int) -> None:
        while self.centre != cell:
            bond = self.centre if cell > self.centre else self.centre - 1
            left, right, (rows, inner, columns) = self._sides(bond)
            if cell > self.centre:
                halves = self._split(bond, Source(left, rows, inner, True), None)
                left, right = halves.left, self._product(halves.right, right, (halves.charges, inner, columns))
            else:
                halves = self._split(bond, Source(right, inner, columns, False), None)
                left, right = self._product(left, halves.left, (rows, inner, halves.charges)), halves.right
            self._place(bond, left, right, halves.charges)
            self.rounding += SAFETY * math.sqrt(halves.squared_loss)
            self.centre += 1 if cell > self.centre else -1

    def _gate(self, bond: int, gate: Approximate, on_inner: bool) -> tuple[np.ndarray, kernels.Axes]:
        """Pay for a gate, and return its entries that keep the charge, with the places of its two indices."""
        (steps, axes), dtype = self._gate_indices(bond, on_inner), self.tensors[bond].dtype
        if (known := self._gates.get(key := (id(gate), on_inner, dtype, *(own.tobytes() for own in steps)))) is None:
            kept = self._within_blocks(gate.matrix, steps)
            error = gate.error + frobenius(gate.matrix - kept) + product_rounding(len(kept)) * frobenius(kept)
            if len(self._gates) > KEPT_GATES:
                self._gates.clear()
            known = self._gates[key] = gate, (kept.conj() if on_inner else kept).astype(dtype), error
        self.rounding += NORM * known[2]
        return known[1], axes

    def sweep(self, sweep: GateSweep, truncation: Truncation) -> None:
        (moves, rightwards), squared_loss = sweep.starting_near(self.centre), 0.0
        self.tensors = sweep.with_room(self.tensors)
        for bond, gate, exchanges in moves:
            self.move_centre(min(max(self.centre, bond), bond + 1))
            left, right, (rows, inner, columns) = self._sides(bond)
            pair = self._product(left, right, (rows, inner, columns))
            if exchanges:
                pair, rows, columns = self._exchange(bond, pair)
            if gate is not None and sweep.conjugates:
                pair = self._applied(pair, *self._gate(bond, gate, True), rows, columns)
            on_outer = () if gate is None else self._gate(bond, gate, False)
            halves = self._split(bond, Source(pair, rows, columns, rightwards, *on_outer), truncation)
            self._place(bond, halves.left, halves.right, halves.charges)
            self.centre, self._floors[bond] = bond + rightwards, halves.floor
            squared_loss += halves.squared_loss
        self.lost += SAFETY * math.sqrt(squared_loss)

    def carried(self, first: int, factors: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
        """Return a word with these factors on the cells from `first` on, as a matrix on the next bond, and its error.

        The matrix is carried from the centre through each cell. With true isometries that keeps
        the trace norm below the state's squared norm. A stored tensor adds 3 defects. Its two products err in Frobenius
        norm, and the trace norm is at most the root of the size times that. The factors only move entries and phases.
        """
        self.move_centre(first)
        carried, error = None, 0.0
        for cell, factor in enumerate(factors, start=first):
            tensor = self.tensors[cell]
            left, states, right = tensor.shape
            image = factor @ tensor.reshape(left, len(factor), -1)
            if carried is not None:
                image = carried @ image.reshape(left, -1)
                error += 3 * self.defects[cell] * (1 + error)
            carried = tensor.reshape(-1, right).conj().T @ image.reshape(-1, right)
            weight = 1 if cell == first else left
            error += 2 * NORM * product_rounding(left * states) * weight * math.sqrt(right) * (1 + error)
        assert carried is not None
        return carried, error

    def expectation(self, first: int, factors: Sequence[np.ndarray]) -> tuple[complex, float]:
        carried, error = self.carried(first, factors)
        centre = self.tensors[first]
        # The squared norm, the trace and the quotient are sums of so many terms, and a few roundings more.
        error += 2 * ROUNDOFF * (2 * centre.size + len(carried) + 8)
        return complex(np.trace(carried)) / float(np.vdot(centre, centre).real), error
