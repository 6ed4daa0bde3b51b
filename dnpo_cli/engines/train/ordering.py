"""The order of the qubits along a train. Any is sound; one in which partners are near needs few exchanges."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dnpo_cli.proof.gates.fusion import Block

MOST_DIAGONALIZED = 1_000
MOST_SEARCHED = 300
ROUNDS = 20


def line_for(qubits: Sequence[int], blocks: Sequence[Block]) -> list[int]:
    """Take the best of the declared order and two that follow the couplings, and improve it."""
    numbers = {qubit: number for number, qubit in enumerate(qubits)}
    pairs = np.array([[numbers[qubit] for qubit in block.qubits] for block in blocks if len(block.qubits) == 2], int)
    if not len(pairs) or np.ptp(pairs, axis=1).max() == 1:
        return list(qubits)
    graph = sparse.csr_matrix((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(len(qubits),) * 2)
    graph = graph + graph.T
    orders = [np.arange(len(qubits)), csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)]
    if len(qubits) <= MOST_DIAGONALIZED:
        orders.append(_by_slowest_mode(graph))
    pairs, counts = np.unique(pairs, axis=0, return_counts=True)

    def length(order: np.ndarray) -> int:
        return int(np.ptp(np.argsort(order)[pairs], axis=1) @ counts)

    order = min(orders, key=length)
    for _ in range(ROUNDS if len(qubits) <= MOST_SEARCHED else 0):
        before = order
        for place in range(len(order) - 1):
            trial = np.concatenate([order[:place], order[place : place + 2][::-1], order[place + 2 :]])
            order = min(order, trial, key=length)
        if order is before:
            break
    return [qubits[number] for number in order.tolist()]


def _by_slowest_mode(graph: sparse.csr_matrix) -> np.ndarray:
    """Sort each connected part by the second eigenvector of its Laplacian."""
    count, parts = csgraph.connected_components(graph)
    heights = np.zeros(len(parts))
    for members in (np.flatnonzero(parts == part) for part in range(count)):
        if len(members) > 2:
            heights[members] = np.linalg.eigh(csgraph.laplacian(graph[members][:, members].toarray()))[1][:, 1]
    return np.lexsort((heights, parts))
