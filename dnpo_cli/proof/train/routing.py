"""From blocks on any qubits to sweeps along a line. Distant qubits are brought together by exchanges, and back."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from dnpo_cli.proof.gates.fusion import Block
from dnpo_cli.proof.train.core.interface import GateSweep, Move


class Step(NamedTuple):
    bond: int
    operation: Any
    """That of a block on the two qubits. None exchanges them."""


def move_count(blocks: Sequence[Block], places: Mapping[int, int]) -> int:
    """There are at most so many."""
    return sum(max(1, 2 * abs(places[qubits[0]] - places[qubits[-1]]) - 1) for _, qubits in blocks)


def sweeps_of(blocks: Sequence[Block], places: Mapping[int, int], modulus: int) -> list[GateSweep]:
    """`places` has each qubit's, on a line of at least two. Sweeps go right and left in turn, and take all they can."""
    steps = steps_of(blocks, places)
    waiting: list[deque[int]] = [deque() for _ in places]
    for number, (bond, _) in enumerate(steps):
        waiting[bond].append(number)
        waiting[bond + 1].append(number)
    gate_of = cache(lambda unitary: unitary and unitary.keeping(modulus))
    sweeps, rightwards, left = [], True, len(steps)
    while left:
        moves = []
        for bond in range(len(places) - 1)[:: 1 if rightwards else -1]:
            if waiting[bond] and waiting[bond + 1] and waiting[bond][0] == waiting[bond + 1][0]:
                waiting[bond + 1].popleft()
                unitary = steps[waiting[bond].popleft()].operation
                moves.append(Move(bond, gate_of(unitary), exchanges=unitary is None))
        sweeps.append(GateSweep(moves, rightwards))
        rightwards, left = not rightwards, left - len(moves)
    return sweeps


def steps_of(blocks: Sequence[Block], places: Mapping[int, int]) -> list[Step]:
    """Two exchanges of the same cells with nothing between them cancel."""
    steps: list[Step | None] = []
    on_cell: list[list[int]] = [[] for _ in places]
    for block in blocks:
        for step in _routed(block, places):
            left, right = on_cell[step.bond : step.bond + 2]
            if step.operation is None and left and left[-1:] == right[-1:] and steps[left[-1]] == step:
                steps[left.pop()] = None
                right.pop()
            else:
                left.append(len(steps))
                right.append(len(steps))
                steps.append(step)
    return [step for step in steps if step is not None]


def _routed(block: Block, places: Mapping[int, int]) -> list[Step]:
    unitary, (first, *others) = block.operation, [places[qubit] for qubit in block.qubits]
    if not others:
        return [Step(first - 1, unitary.on_pair[1]) if first else Step(0, unitary.on_pair[0])]
    left, right = sorted([first, *others])
    exchanges = [Step(bond, None) for bond in range(left, right - 1)]
    return [*exchanges, Step(right - 1, unitary if first == left else unitary.exchanged), *exchanges[::-1]]
