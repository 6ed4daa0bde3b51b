"""A tensor train that is evolved by gates, and knows how far that has taken it from the exact result.

Each tensor has the axes (left bond, cell, right bond). One is the centre. Every other is close to an isometry, and
*stands for* the nearest true one, from which it differs by at most its defect |A dag(A) - 1|. The state that is meant
is made of those true isometries, so its norm is that of the centre, which never exceeds 1.01.

A split writes a matrix X as M B. Up to rounding that projects the state on the rows of B, and |X - M B| bounds what is
lost. Along one sweep each projection lies within the last, and the later gates act elsewhere. So the losses of a sweep
are orthogonal, and add in squares. Sweeps, and all rounding, add outright.

Each index has a charge, and only entries whose charges fit are not 0. Matrices are worked on block by block.
No conservation law is trusted: what a gate puts outside the blocks is measured, and paid for.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np
from flint import arb

from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.train.core.interface import NORM, TIE, GateSweep, Start, Truncation

THREADED_FROM = 100


def _blocks(rows: np.ndarray, columns: np.ndarray) -> list[tuple[int, np.ndarray, np.ndarray]]:
    shared = sorted(set(rows.tolist()) & set(columns.tolist()))
    return [(charge, np.flatnonzero(rows == charge), np.flatnonzero(columns == charge)) for charge in shared]


class Train:
    def __init__(self, start: Start, each: Map) -> None:
        start, self.bond_charges = start.in_blocks()
        self.tensors, self.charges, self.each = start.tensors, start.charges, each
        self.levels, self.inner = list(start.charges.of_cells), list(start.inner)
        self.defects = [3 * error for error in start.errors]
        self.centre, self.log_norm = 0, arb(0)
        self.lost, self.rounding = 0.0, 2 * sum(start.errors)

    @property
    def distance(self) -> float:
        """From the state that exact gates would have made."""
        return self.lost + self.rounding

    def copy(self) -> Train:
        """No tensor is ever changed in place."""
        twin = copy.copy(self)
        vars(twin).update({name: copy.copy(own) for name, own in vars(self).items() if isinstance(own, Sequence)})
        return twin

    def normalize(self) -> float:
        """Move the norm to `log_norm`. Return the distance before that, and count it from here on."""
        distance, norm = self.distance, float(np.linalg.norm(self.tensors[self.centre]))
        self.tensors[self.centre], self.log_norm = self.tensors[self.centre] / norm, self.log_norm + arb(norm).log()
        self.lost, self.rounding = 0.0, 2 * ROUNDOFF
        return distance

    def _outer_charges(self, bond: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the charges of (left bond, left cell) and of (right cell, right bond), at the bond between."""
        rows = np.add.outer(self.bond_charges[bond], self.levels[bond]).ravel()
        columns = np.add.outer(self.charges.negated(self.levels[bond + 1]), self.bond_charges[bond + 2]).ravel()
        return rows & self.charges.mask, columns & self.charges.mask

    def _product(self, left: np.ndarray, right: np.ndarray, charges: tuple[np.ndarray, ...]) -> np.ndarray:
        """Multiply a part of the centre with a neighbour, in either order. `charges` are those of the three indices."""
        rows, inner, columns = charges
        result = np.zeros((len(rows), len(columns)), left.dtype)
        for charge, own_rows, own_columns in _blocks(rows, columns):
            shared = np.flatnonzero(inner == charge)
            block = left[own_rows[:, None], shared] @ right[shared[:, None], own_columns]
            result[own_rows[:, None], own_columns] = block
        self.rounding += NORM**2 * product_rounding(len(inner)) * math.sqrt(len(inner))
        return result

    def _split(
        self, matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray, truncation: Truncation | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float]:
        """Return M, B, the charges between them, the defect of B and the loss. None drops nothing."""
        blocks = _blocks(rows, columns)
        parts = [matrix[own_rows[:, None], own_columns] for _, own_rows, own_columns in blocks]
        each = self.each if len(rows) > THREADED_FROM else map
        if truncation is None:
            bases = list(each(lambda part: np.linalg.qr(part.T)[0].T, parts))
        else:
            decompositions = list(each(lambda part: np.linalg.svd(part, full_matrices=False)[1:], parts))
            cutoff, most = truncation
            values = np.sort(np.concatenate([singular for singular, _ in decompositions]))[::-1]
            floor = max(cutoff, values[most] * (1 + TIE) if len(values) > most else 0)
            bases = [basis[(singular > floor) | (singular == values[0])] for singular, basis in decompositions]
        charges = np.repeat([charge for charge, _, _ in blocks], list(map(len, bases)))
        rest = np.zeros((len(rows), len(charges)), matrix.dtype)
        isometry = np.zeros((len(charges), len(columns)), matrix.dtype)
        first, defect, squared_loss = 0, 0.0, 0.0
        projections = each(_project, parts, bases)
        for (_, own_rows, own_columns), basis, (projected, miss, loss) in zip(blocks, bases, projections, strict=True):
            rest[own_rows, first : first + len(basis)] = projected
            isometry[first : first + len(basis), own_columns] = basis
            first, defect, squared_loss = first + len(basis), max(defect, miss), squared_loss + loss**2
        # B stands in for its isometry twice, in M and in the loss. Each of those also takes one product with B.
        length, kept = max(part.shape[1] for part in parts), max(map(len, bases))
        self.rounding += NORM * (2 * defect + 2 * NORM * product_rounding(length) * math.sqrt(kept) + ROUNDOFF)
        return rest, isometry, charges, defect, math.sqrt(squared_loss)

    def _place(self, bond: int, left: np.ndarray, right: np.ndarray, charges: np.ndarray) -> None:
        self.tensors[bond] = left.reshape(-1, len(self.levels[bond]), len(charges))
        self.tensors[bond + 1] = right.reshape(len(charges), len(self.levels[bond + 1]), -1)
        self.bond_charges[bond + 1] = charges

    def _sides(self, bond: int) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Return the two tensors of a bond as matrices, and their charges. One is the centre, the other gets used."""
        (rows, columns), inner = self._outer_charges(bond), self.bond_charges[bond + 1]
        self.rounding += NORM * self.defects[bond if self.centre > bond else bond + 1]
        return (
            self.tensors[bond].reshape(len(rows), -1),
            self.tensors[bond + 1].reshape(len(inner), -1),
            (rows, inner, columns),
        )

    def move_centre(self, cell: int) -> None:
        while self.centre != cell:
            bond = self.centre if cell > self.centre else self.centre - 1
            left, right, (rows, inner, columns) = self._sides(bond)
            if cell > self.centre:
                rest, isometry, charges, defect, loss = self._split(left.T, inner, rows, None)
                self._place(bond, isometry.T, self._product(rest.T, right, (charges, inner, columns)), charges)
            else:
                rest, isometry, charges, defect, loss = self._split(right, inner, columns, None)
                self._place(bond, self._product(left, rest, (rows, inner, charges)), isometry, charges)
            self.defects[self.centre], self.rounding = defect, self.rounding + loss
            self.centre += 1 if cell > self.centre else -1

    def _gated(self, pair: np.ndarray, gate: Approximate, shape: tuple[int, ...]) -> np.ndarray:
        """In this shape, the pair has the two indices of the gate as its axes 1 and 3."""
        turned = pair.reshape(shape).swapaxes(2, 3)
        image = gate.matrix @ turned.reshape(len(turned), len(gate.matrix), -1)
        self.rounding += NORM * (gate.error + product_rounding(len(gate.matrix)) * frobenius(gate.matrix))
        return image.reshape(turned.shape).swapaxes(2, 3).reshape(pair.shape)

    def sweep(self, sweep: GateSweep, truncation: Truncation) -> None:
        (moves, rightwards), squared_loss = sweep.starting_near(self.centre), 0.0
        self.tensors = sweep.with_room(self.tensors)
        for bond, gate, exchanges in moves:
            self.move_centre(min(max(self.centre, bond), bond + 1))
            left, right, (rows, inner, columns) = self._sides(bond)
            pair, cells = self._product(left, right, (rows, inner, columns)), slice(bond, bond + 2)
            before, after = len(self.tensors[bond]), self.tensors[bond + 1].shape[2]
            if exchanges:
                pair = pair.reshape(before, *map(len, self.levels[cells]), after).swapaxes(1, 2)
                self.levels[cells], self.inner[cells] = self.levels[cells][::-1], self.inner[cells][::-1]
                rows, columns = self._outer_charges(bond)
                pair = pair.reshape(len(rows), len(columns))
            if gate is not None:
                first, second = self.inner[cells]
                pair = self._gated(pair, gate, (before, len(self.levels[bond]) // first, first, -1, second * after))
                if sweep.conjugates:
                    shape = (len(rows) // first, first, -1, second, after)
                    pair = self._gated(pair, Approximate(gate.matrix.conj(), gate.error), shape)
                self.rounding += frobenius(pair[rows[:, None] != columns])
            if rightwards:
                rest, isometry, charges, self.defects[bond], loss = self._split(pair.T, columns, rows, truncation)
                self._place(bond, isometry.T, rest.T, charges)
            else:
                rest, isometry, charges, self.defects[bond + 1], loss = self._split(pair, rows, columns, truncation)
                self._place(bond, rest, isometry, charges)
            self.centre, squared_loss = bond + rightwards, squared_loss + loss**2
        self.lost += math.sqrt(squared_loss)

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


def _project(part: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Return M, the defect and the loss of one block."""
    adjoint = basis.conj().T
    projected = part @ adjoint
    defect = frobenius(basis @ adjoint - np.eye(len(basis))) + NORM * product_rounding(len(adjoint)) * len(basis)
    return projected, defect, frobenius(part - projected @ basis)
