"""<bra| G |ket> for two tensor trains and the gates G of one sweep, without truncation and wherever the centres are.

A tensor X is carried from left to right, block by block. It has the bond of the bra, that of the ket, and up to two
*open* cells: those that the ket has given and the bra has not yet taken.

The result is linear in each stored tensor and each gate. Putting the true isometry or gate in the place of one changes
it by its defect or its error. A product X T errs by its rounding times |X| |T|, in Frobenius norms, which are measured.
That error is then contracted with the rest, dag(B) G K, where B and K are what is left of the two trains. Both have
norms of at most 1, so the rest has at most the Frobenius norm of B: 1 if its centre is still to come, and else the root
of its bond dimension. Isometries that the two trains share at either end cancel exactly. With several states on the
last bond, all this bounds the operator norm of the result.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict

import numpy as np

from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.train.core.brackets import ERROR_GROWTH, MAX_ERROR
from dnpo_cli.proof.train.core.interface import GateSweep
from dnpo_cli.proof.train.second_order.snapshots import Blocks, Snapshot, crossing

MOST_PAIR_STATES = 1024
NO_GATES = GateSweep([])


def contracted(bra: Snapshot, sweep: GateSweep, ket: Snapshot) -> Approximate:
    """Return a matrix on the last bonds. Its error includes how far each true gate is from keeping the charges."""
    if sweep.rightwards is False:
        matrix, error = contracted(ket, sweep.inverse(ket.outer_sizes), bra)
        return Approximate(matrix.conj().T, error)
    moves = {move.bond: move for move in sweep.moves}
    cells = [cell for cell, (one, other) in enumerate(zip(bra.cells, ket.cells, strict=True)) if one is not other]
    cells += [bra.shell.centre, ket.shell.centre, *moves, *(bond + 1 for bond in moves)]
    has_one_state = bra.cells[-1].shape[2] == ket.cells[-1].shape[2] == 1
    first, stop = min(cells), max(cells) + 1 if has_one_state else len(ket.cells)
    carried = _Carried(bra, first)
    for cell in range(first, stop):
        carried.open(ket.cells[cell], ket.shell.inner[cell])
        if (move := moves.get(cell - 1)) is not None:
            if move.exchanges:
                carried.exchange()
            if move.gate is not None:
                carried.apply(move.gate, sweep.conjugates)
            carried.close()
        if cell not in moves:
            carried.close()
    matrix = carried.trace() if stop < len(ket.cells) else carried.matrix(ket.cells[-1])
    error = carried.error + sum(bra.shell.defects[first:stop]) + sum(ket.shell.defects[first:stop])
    require(error < MAX_ERROR, "its state is lost on the way")
    return Approximate(matrix, ERROR_GROWTH * error)


class _Carried:
    def __init__(self, bra: Snapshot, first: int) -> None:
        self._bra, self._mask, self._closed, self.error = bra, bra.shell.charges.mask, first, 0.0
        self._open: list[tuple[list[int], int]] = []
        """For each open cell, the charges of its states and the size of its inner index."""
        self._blocks: dict[tuple[int, int, tuple[int, ...]], np.ndarray] = {
            (charge, charge, ()): np.eye(count)
            for charge, count in Counter(bra.shell.bond_charges[first].tolist()).items()
        }
        """By the charges of the two bonds, and the states of the open cells."""

    def _pay(self, length: int, norm: float, closed: int) -> None:
        """For a product with a factor of this norm, after which so many cells are closed."""
        squares = sum(np.vdot(block, block).real for block in self._blocks.values())
        rest = self._bra.cells[closed - 1].shape[2] if closed > self._bra.shell.centre else 1
        self.error += product_rounding(length) * norm * math.sqrt(squares * rest) + ROUNDOFF

    def open(self, ket: Blocks, inner: int) -> None:
        self._pay(ket.longest, ket.norm, self._closed)
        self._open.append((ket.levels, inner))
        self._blocks = {
            (bra_charge, right, (*levels, level)): carried @ block
            for (bra_charge, left, levels), carried in self._blocks.items()
            for level, (right, block) in ket.by_left[left].items()
        }

    def close(self) -> None:
        bra, blocks = self._bra.cells[self._closed], dict[tuple[int, int, tuple[int, ...]], np.ndarray]()
        self._pay(bra.longest + len(bra.levels), bra.norm, self._closed + 1)
        for (left, ket_charge, levels), carried in self._blocks.items():
            if levels[0] in bra.by_left[left]:
                right, block = bra.by_left[left][levels[0]]
                key, product = (right, ket_charge, levels[1:]), block.conj().T @ carried
                blocks[key] = blocks[key] + product if key in blocks else product
        self._blocks, self._open, self._closed = blocks, self._open[1:], self._closed + 1

    def exchange(self) -> None:
        self._open.reverse()
        self._blocks = {(bra, ket, levels[::-1]): block for (bra, ket, levels), block in self._blocks.items()}

    def apply(self, gate: Approximate, conjugates: bool) -> None:
        (left, first), (right, second) = self._open
        require(len(left) * len(right) <= MOST_PAIR_STATES, "its cells are too large for a way back")
        matrix, error = _on_all_states(gate, first, second, len(left) // first, conjugates)
        charges = np.add.outer(left, right).ravel() & self._mask
        self.error += error + frobenius(matrix[charges[:, None] != charges])
        self._pay(len(matrix), frobenius(matrix), self._closed)
        by_bonds: dict[tuple[int, int], dict[int, np.ndarray]] = defaultdict(dict)
        for (bra, ket, (one, other)), block in self._blocks.items():
            by_bonds[bra, ket][one * len(right) + other] = block
        self._blocks = {}
        for (bra, ket), blocks in by_bonds.items():
            sources, stack = list(blocks), np.array(list(blocks.values()))
            targets = np.flatnonzero(charges == charges[sources[0]])
            images = matrix[targets[:, None], sources] @ stack.reshape(len(sources), -1)
            for target, image in zip(targets.tolist(), images, strict=True):
                self._blocks[bra, ket, divmod(target, len(right))] = image.reshape(stack.shape[1:])

    def trace(self) -> np.ndarray:
        bond = self._bra.cells[self._closed].shape[0]
        self._pay(bond, math.sqrt(bond), self._closed)
        return np.full(
            (1, 1), sum(np.trace(block) for (bra, ket, _), block in self._blocks.items() if bra == ket), complex
        )

    def matrix(self, last_of_ket: Blocks) -> np.ndarray:
        last_of_bra = self._bra.cells[-1]
        matrix = np.zeros((last_of_bra.shape[2], last_of_ket.shape[2]), complex)
        for (bra, ket, _), block in self._blocks.items():
            matrix[crossing(last_of_bra.columns[bra], last_of_ket.columns[ket])] = block
        return matrix


def _on_all_states(gate: Approximate, first: int, second: int, left_outer: int, conjugates: bool) -> Approximate:
    """Extend a gate to the inner indices, which have these sizes. Each entry is one product."""
    if first * second == 1:
        return gate
    on_inner = gate.matrix.conj() if conjugates else np.eye(first * second)
    outer = gate.matrix.reshape((left_outer, len(gate.matrix) // left_outer) * 2)
    matrix = np.einsum("abcd,efgh->aebfcgdh", outer, on_inner.reshape((first, second) * 2))
    error = gate.error * (2 + gate.error) + product_rounding(1) * frobenius(matrix)
    return Approximate(matrix.reshape(len(gate.matrix) * first * second, -1), error)
