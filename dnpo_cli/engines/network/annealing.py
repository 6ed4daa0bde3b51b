"""Improves an order of contraction by simulated annealing on its tree.

A move turns (l r) c into (l c) r, which changes only the tensor between the two products. The wires of a tensor are a
row of bits, as many for each wire as it takes to count its values.
"""

from __future__ import annotations

import numpy as np

from dnpo_cli.compiled import kernel
from dnpo_cli.proof.network.contraction import PRODUCTS_PER_MOVE, Order, TensorNetwork
from dnpo_cli.proof.pauli.bits import popcount

FIRST_BETA = 1.0
LAST_BETA = 12.0
"""A move that multiplies the cost of its two products by f is taken with the probability f^-beta."""


def annealed(network: TensorNetwork, order: Order, sweeps: int, seed: int) -> list[tuple[int, int]]:
    leaves, masks, bits = len(network.tensors), {}, 0
    for wire, size in network.sizes.items():
        width = (size - 1).bit_length()
        masks[wire], bits = (2**width - 1) << bits, bits + width
    rows = [sum(masks[wire] for wire in wires) for _, wires in network.tensors]
    for first, second in order:
        rows.append(rows[first] ^ rows[second])
    data = bytearray().join(row.to_bytes(8 * (bits // 64 + 1), "little") for row in rows)
    children = np.array([(-1, -1)] * leaves + list(order))
    _anneal(np.frombuffer(data, np.uint64).reshape(len(rows), -1), children, leaves, sweeps, seed)
    return _order_of(children.tolist(), leaves)


@kernel
def _anneal(rows: np.ndarray, children: np.ndarray, leaves: int, sweeps: int, seed: int) -> None:
    """Numba keeps random numbers of its own."""
    np.random.seed(seed)
    powers = 2.0 ** np.minimum(np.arange(64 * rows.shape[1] + 1), 1_000)
    for sweep in range(sweeps):
        beta = FIRST_BETA + (LAST_BETA - FIRST_BETA) * sweep / sweeps
        for node in range(leaves, len(rows)):
            choice = np.random.randint(4)
            side = choice & 1 if children[node, choice & 1] >= leaves else 1 - (choice & 1)
            inner, outer = children[node, side], children[node, 1 - side]
            if inner < leaves:
                continue
            stays, goes = children[inner, choice >> 1], children[inner, 1 - (choice >> 1)]
            old_first, old_second, old_size, new_first, new_second, new_size = 0, 0, 0, 0, 0, 0
            for k in range(rows.shape[1]):
                left, right, third = rows[stays, k], rows[goes, k], rows[outer, k]
                old_first, new_first = old_first + popcount(left | right), new_first + popcount(left | third)
                old_size, new_size = old_size + popcount(left ^ right), new_size + popcount(left ^ third)
                old_second += popcount((left ^ right) | third)
                new_second += popcount((left ^ third) | right)
            old = powers[old_first] + powers[old_second] + 2 * PRODUCTS_PER_MOVE * powers[old_size]
            new = powers[new_first] + powers[new_second] + 2 * PRODUCTS_PER_MOVE * powers[new_size]
            if new <= old or np.random.random() < (old / new) ** beta:
                children[inner, 1 - (choice >> 1)], children[node, 1 - side] = outer, goes
                for k in range(rows.shape[1]):
                    rows[inner, k] = rows[stays, k] ^ rows[outer, k]


def _order_of(children: list[list[int]], leaves: int) -> list[tuple[int, int]]:
    """Each branch is finished before the next is begun, so few tensors are held at once."""
    from_root, waiting = [], [len(children) - 1]
    while waiting:
        if (node := waiting.pop()) >= leaves:
            from_root.append(node)
            waiting += children[node]
    numbers = {node: number for number, node in enumerate([*range(leaves), *from_root[::-1]])}
    return [(numbers[children[node][0]], numbers[children[node][1]]) for node in from_root[::-1]]
