"""The expectation of a Pauli word after a circuit, as a network of the transfer matrices of its light cone.

A wire carries the letter of the evolved word on one qubit. Letters that it cannot take are left out.
"""

from __future__ import annotations

from itertools import count

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.circuits.contraction import Tensor, TensorNetwork, squeezed
from dnpo_cli.proof.circuits.pauli_layers import bloch_table
from dnpo_cli.proof.gates.fusion import Block, fused
from dnpo_cli.proof.gates.light_cone import LightCone, Tip

MAX_BLOCKS, GROWTH = 400, 4.01
"""A row of a transfer matrix has a one-norm of about 4 or less, so an underflow stays below 1e-45."""
MAX_BLOCK_ERROR = 1e-3
MOST_UNFUSED = 50 * MAX_BLOCKS


class GateNetwork(TensorNetwork):
    def __init__(self, quench: Quench, word: Word, passes: int) -> None:
        super().__init__(GROWTH)
        self._numbers = count()
        self._ends = {qubit: (next(self._numbers), np.array([letter])) for (qubit,), letter in word}
        """For each qubit, its open wire and the letters that this may carry."""
        cone = LightCone(quench.circuit, Tip.of([Polynomial.of_word(quench.algebra, word)]))
        require(cone.pair_count(passes) <= MOST_UNFUSED, "it has too many gates")
        blocks = fused(block for own in cone.blocks(passes) for block in own)
        require(len(blocks) <= MAX_BLOCKS, "it has too many gates")
        self.gate_errors.append(float(cone.error(passes)))
        for block in reversed(blocks):
            self._add(block)
        table, _ = bloch_table(quench, [(qubit,) for qubit in self._ends], ())
        for (wire, letters), bloch in zip(self._ends.values(), table, strict=True):
            self.tensors.append(squeezed(Tensor(bloch[[0, 1, 3, 2]][letters], (wire,))))

    def _add(self, block: Block) -> None:
        (transfer, error), width = block.unitary.transfer, len(block.qubits)
        require(error < MAX_BLOCK_ERROR, "a gate is not known well enough")
        self.gate_errors.append(error)
        later = [self._ends.get(qubit) or (next(self._numbers), np.array([0])) for qubit in block.qubits]
        entries = transfer.reshape([4] * 2 * width)[np.ix_(*[np.arange(4)] * width, *(own for _, own in later))]
        for axis, qubit in enumerate(block.qubits):
            letters = np.flatnonzero(np.moveaxis(entries, axis, 0).reshape(4, -1).any(axis=1))
            entries, self._ends[qubit] = entries.take(letters, axis), (next(self._numbers), letters)
        wires = *(self._ends[qubit][0] for qubit in block.qubits), *(wire for wire, _ in later)
        self.tensors.append(squeezed(Tensor(entries, wires)))
