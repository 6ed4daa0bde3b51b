"""Gates that follow each other on the same qubits are multiplied into one *block*. That only reorders gates that share
no qubit, so the blocks are the circuit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

from dnpo_cli.model.gates.circuit import GateCircuit
from dnpo_cli.proof.gates.channels import Channel, channel_of, in_turn
from dnpo_cli.proof.gates.unitaries import Unitary, one_after_another, unitary_of

Operation = TypeVar("Operation", bound=Unitary | Channel)


class Block(NamedTuple, Generic[Operation]):
    operation: Operation
    qubits: tuple[int, ...]
    """One or two, but a channel may have more."""

    def then(self, later: Block) -> Block:
        """The later one acts on no other qubit."""
        operation = later.operation
        if len(later.qubits) < len(self.qubits):
            operation = operation.on_pair[self.qubits.index(later.qubits[0])]
        elif later.qubits != self.qubits:
            operation = operation.exchanged
        return Block(_joined(self.operation, operation), self.qubits)

    def after(self, single: Block) -> Block:
        """This one is on two qubits."""
        earlier = single.operation.on_pair[self.qubits.index(single.qubits[0])]
        return Block(_joined(earlier, self.operation), self.qubits)


def _joined(first: Unitary | Channel, second: Unitary | Channel) -> Unitary | Channel:
    if isinstance(first, Unitary) and isinstance(second, Unitary):
        return one_after_another(first, second)
    return in_turn(first, second)


def inverse_of(blocks: Sequence[Block]) -> list[Block]:
    return [Block(unitary.adjoint, qubits) for unitary, qubits in reversed(blocks)]


def fused(blocks: Iterable[Block], absorbs: bool = True, joins_noise: bool = True) -> list[Block]:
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
        if len(block.qubits) > 2 or (not joins_noise and isinstance(block.operation, Channel)):
            done += [*(loose.pop(qubit) for qubit in block.qubits if qubit in loose), block]
            for qubit in block.qubits:
                last.pop(qubit, None)
            continue
        first, place = block.qubits[0], last.get(block.qubits[0])
        if len(block.qubits) == 1:
            if absorbs and place is not None and first not in loose and done[place].operation.modulus != 0:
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
    """Return those of one pass. Unless it `absorbs`, each channel is a block of its own too."""
    return fused(_in_order(circuit), absorbs, joins_noise=absorbs)


def _in_order(circuit: GateCircuit) -> Iterator[Block]:
    gates, taken = (Block(unitary_of(rotations), qubits) for rotations, qubits in circuit.gates), 0
    for after, channel, qubits in circuit.channels:
        yield from islice(gates, after - taken)
        yield Block(channel_of(channel), qubits)
        taken = after
    yield from gates
