"""Gates that follow each other on the same qubits are multiplied into one *block*. That only reorders gates that share
no qubit, so the blocks are the circuit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from dnpo_cli.model.gates.circuit import GateCircuit
from dnpo_cli.proof.gates.unitaries import Unitary, one_after_another, unitary_of


class Block(NamedTuple):
    unitary: Unitary
    qubits: tuple[int, ...]

    def then(self, later: Block) -> Block:
        """The later one acts on no other qubit."""
        unitary = later.unitary
        if len(later.qubits) < len(self.qubits):
            unitary = unitary.on_pair[self.qubits.index(later.qubits[0])]
        elif later.qubits != self.qubits:
            unitary = unitary.exchanged
        return Block(one_after_another(self.unitary, unitary), self.qubits)

    def after(self, single: Block) -> Block:
        """This one is on two qubits."""
        earlier = single.unitary.on_pair[self.qubits.index(single.qubits[0])]
        return Block(one_after_another(earlier, self.unitary), self.qubits)


def inverse_of(blocks: Sequence[Block]) -> list[Block]:
    return [Block(unitary.adjoint, qubits) for unitary, qubits in reversed(blocks)]


def fused(blocks: Iterable[Block], absorbs: bool = True) -> list[Block]:
    """Unless it `absorbs`, gates on one qubit stay apart from a pair's block where they do not lie within it.

    Otherwise they join the block before them until that keeps the number of ones, and then the next. So a change of
    basis ends up in the block that undoes it, and a tensor train can use the conserved number.
    """
    done: list[Block] = []
    last: dict[int, int] = {}
    """By qubit, the place of its last block on a pair."""
    loose: dict[int, Block] = {}
    """By qubit, what has acted on it alone since then."""
    for block in blocks:
        first, place = block.qubits[0], last.get(block.qubits[0])
        if len(block.qubits) == 1:
            if absorbs and place is not None and first not in loose and done[place].unitary.modulus != 0:
                done[place] = done[place].then(block)
            else:
                loose[first] = loose[first].then(block) if first in loose else block
            continue
        continues = place is not None and place == last.get(block.qubits[1])
        for single in [loose.pop(qubit) for qubit in block.qubits if qubit in loose]:
            if continues or absorbs:
                block = block.after(single)
            else:
                done.append(single)
        if continues and place is not None:
            done[place] = done[place].then(block)
        else:
            last |= dict.fromkeys(block.qubits, len(done))
            done.append(block)
    for qubit, single in loose.items():
        if absorbs and qubit in last:
            done[last[qubit]] = done[last[qubit]].then(single)
        else:
            done.append(single)
    return done


def layers_of(blocks: Iterable[Block]) -> list[list[Block]]:
    """Each block goes in the first layer after all that it has to follow."""
    layers: list[list[Block]] = []
    free_from: dict[int, int] = {}
    for block in blocks:
        number = max(free_from.get(qubit, 0) for qubit in block.qubits)
        free_from |= dict.fromkeys(block.qubits, number + 1)
        if number == len(layers):
            layers.append([])
        layers[number].append(block)
    return layers


@lru_cache(maxsize=4)
def blocks_of(circuit: GateCircuit, absorbs: bool = True) -> list[Block]:
    """Return those of one pass."""
    return fused((Block(unitary_of(rotations), qubits) for rotations, qubits in circuit.gates), absorbs)
