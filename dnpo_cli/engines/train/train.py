"""A matrix product state, and its distance from the state that exact gates would have made.

One tensor is the centre. Each other stands for the true isometry nearest to it, which is within its defect. Along one
sweep each truncation projects within the last, and the later gates act elsewhere. So the losses of a sweep are
orthogonal and add in squares. Sweeps add outright, and so does rounding, whose bounds here are for a state of norm 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from dnpo_cli.engines.train import blocks
from dnpo_cli.engines.train.splitting import EXACT_UP_TO, NO_GATE, THREADED_FROM, Source, Split, Truncation, split
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.matrices import Approximate, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.circuits.chain import Chain
from dnpo_cli.proof.circuits.trains import Move

KEPT_GATES = 20_000


class State:
    def __init__(self, chain: Chain, initial: ProductState, truncation: Truncation, each: Map) -> None:
        dimension, self.truncation, self._each = chain.algebra.dimension, truncation, each
        self.modulus = chain.conserved_modulus(initial)
        self.tensors: list[np.ndarray] = []
        """With the axes (left bond, cell, right bond)."""
        self._levels: list[np.ndarray] = []
        self._charges = [np.zeros(1, np.int64)]
        """By bond, the charge of all cells on its left. The first is the bond before the first cell."""
        for cell in chain.cells:
            vector = reduce(np.kron, [np.ones(1, complex), *(initial.amplitudes(site, dimension) for site in cell)])
            self.tensors.append(vector.reshape(1, -1, 1))
            self._levels.append(np.indices((dimension,) * len(cell)).sum(axis=0).reshape(-1))
            self._charges.append(self._reduced(self._charges[-1] + self._levels[-1][np.abs(vector).argmax()]))
        error = 7 * ROUNDOFF * max(map(len, chain.cells))  # 4 in an amplitude, and 3 in its product with the others
        self.defects, self._floors = [3 * error] * len(chain.cells), [0.0] * len(chain.cells)
        self._gates: dict[int, tuple[Approximate, np.ndarray, float]] = {}
        self.centre = 0
        self.rounding = 2 * error * len(chain.cells)
        self.lost = self.lost_to_cap = 0.0
        """By truncation: in all, and where the bond dimension and not the cutoff decided."""
        self.largest_bond, self.is_exactly_split = 1, True
        self._squared_loss = self._squared_loss_to_cap = 0.0

    def _reduced(self, charges: np.ndarray) -> np.ndarray:
        return charges % self.modulus if self.modulus else charges

    def _outer_charges(self, bond: int) -> tuple[np.ndarray, np.ndarray]:
        rows = blocks.joint_charges(self._charges[bond], self._levels[bond], self.modulus)
        return rows, blocks.joint_charges(-self._levels[bond + 1], self._charges[bond + 2], self.modulus)

    def _sides(self, bond: int) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Return the tensors of a bond as matrices, and the charges of the three indices. The isometry gets used."""
        rows, columns = self._outer_charges(bond)
        self.rounding += self.defects[bond if self.centre > bond else bond + 1]
        left, right = self.tensors[bond].reshape(len(rows), -1), self.tensors[bond + 1].reshape(-1, len(columns))
        return left, right, (rows, self._charges[bond + 1], columns)

    def _product(self, left: np.ndarray, right: np.ndarray, charges: tuple[np.ndarray, ...]) -> np.ndarray:
        """One factor has a Frobenius norm of 1, and the other is an isometry."""
        inner = len(charges[1])
        self.rounding += product_rounding(inner) * math.sqrt(inner)
        if self.modulus == 1:
            return left @ right
        out = np.zeros((len(left), right.shape[1]), complex)
        wanted, largest = blocks.shared_charges(charges[1], charges[1])
        multiply = partial(blocks.multiply, left, right, charges, out)
        if largest < THREADED_FROM:
            multiply(wanted)
        else:
            list(self._each(multiply, (wanted[::2].copy(), wanted[1::2].copy())))
        return out

    def _store(self, bond: int, left: np.ndarray, right: np.ndarray, found: Split, rightwards: bool) -> None:
        self.tensors[bond] = left.reshape(-1, len(self._levels[bond]), len(found.charges))
        self.tensors[bond + 1] = right.reshape(len(found.charges), len(self._levels[bond + 1]), -1)
        self._charges[bond + 1], self.centre = found.charges, bond + rightwards
        self.defects[bond + (not rightwards)] = found.defect
        self.rounding += found.rounding

    def move_centre(self, cell: int) -> None:
        while self.centre != cell:
            rightwards = cell > self.centre
            bond = self.centre - (not rightwards)
            left, right, (rows, inner, columns) = self._sides(bond)
            centre = Source(left, rows, inner, True) if rightwards else Source(right, inner, columns, False)
            found = split(centre, None, 0.0, self._each)
            if rightwards:
                left, right = found.left, self._product(found.right, right, (found.charges, inner, columns))
            else:
                left, right = self._product(left, found.left, (rows, inner, found.charges)), found.right
            self._store(bond, left, right, found, rightwards)
            self.rounding += math.sqrt(found.squared_loss)

    def sweep_order(self, bonds: Sequence[int]) -> bool:
        """Say whether a sweep over these sorted bonds had better go to the right."""
        return 2 * self.centre <= bonds[0] + bonds[-1] + 1

    def apply(self, move: Move, rightwards: bool) -> None:
        """The moves of one sweep must come in its direction."""
        bond = move.bond
        self.move_centre(min(max(self.centre, bond), bond + 1))
        left, right, (rows, inner, columns) = self._sides(bond)
        pair = self._product(left, right, (rows, inner, columns))
        if move.exchanges:
            first, second = self._levels[bond : bond + 2]
            self._levels[bond : bond + 2] = second, first
            rows, columns = self._outer_charges(bond)
            pair = pair.reshape(len(self._charges[bond]), len(first), len(second), -1).swapaxes(1, 2)
            pair = np.ascontiguousarray(pair).reshape(len(rows), len(columns))
        matrix, error = (NO_GATE, 0.0) if move.gate is None else self._prepared(bond, move.gate)
        states = (len(self._levels[bond]), len(self._levels[bond + 1]))
        source = Source(pair, rows, columns, rightwards, matrix, states)
        found = split(source, self.truncation, self._floors[bond], self._each)
        self._store(bond, found.left, found.right, found, rightwards)
        self.rounding += error
        self._floors[bond], self.largest_bond = found.floor, max(self.largest_bond, len(found.charges))
        self.is_exactly_split &= min(pair.shape) <= EXACT_UP_TO
        self._squared_loss += found.squared_loss
        self._squared_loss_to_cap += found.squared_loss * (found.floor > self.truncation.cutoff)

    def end_sweep(self) -> None:
        self.lost += math.sqrt(self._squared_loss)
        self.lost_to_cap += math.sqrt(self._squared_loss_to_cap)
        self._squared_loss = self._squared_loss_to_cap = 0.0

    def _prepared(self, bond: int, gate: Approximate) -> tuple[np.ndarray, float]:
        """Return the gate without the entries that change the charge, and the error of applying it.

        The true gate has no such entries, so dropping them adds no error.
        """
        if id(gate) not in self._gates:
            if len(self._gates) > KEPT_GATES:  # under a schedule, each step has its own
                self._gates.clear()
            levels = self._reduced(self._levels[bond][:, None] + self._levels[bond + 1]).ravel()
            error = gate.error + product_rounding(len(levels)) * math.sqrt(len(levels)) * (1 + gate.error)
            self._gates[id(gate)] = gate, gate.matrix * (levels[:, None] == levels), error
        return self._gates[id(gate)][1:]

    def expectation(self, first: int, factors: Sequence[np.ndarray]) -> tuple[complex, float]:
        """Return the expectation of a word with these factors on the cells from `first` on, and its error.

        A matrix of trace norm at most 1 is carried from the centre through the cells, and closed with the last. Each
        isometry adds 3 defects to that norm. Two products err in Frobenius norm, which is at least the trace norm over
        the root of the size. The factors only move entries and phases.
        """
        self.move_centre(first)
        centre = self.tensors[first]
        image, error = factors[0] @ centre, 0.0
        for cell, factor in enumerate(factors[1:], start=first + 1):
            before, tensor = self.tensors[cell - 1], self.tensors[cell]
            carried = before.reshape(-1, len(tensor)).conj().T @ image.reshape(-1, len(tensor))
            image = (carried @ (factor @ tensor).reshape(len(tensor), -1)).reshape(tensor.shape)
            error += 3 * self.defects[cell]
        for cell in range(first, first + len(factors)):
            left, states, right = self.tensors[cell].shape
            error += 2 * product_rounding(left * states) * (1 if cell == first else left) * math.sqrt(right)
        last = self.tensors[first + len(factors) - 1]
        # The last product and the squared norm are sums over all entries.
        error += product_rounding(last.size) * len(last) ** (len(factors) > 1) + product_rounding(centre.size + 8)
        return complex(np.vdot(last, image)) / float(np.vdot(centre, centre).real), error
