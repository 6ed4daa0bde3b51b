"""A network of real tensors, and what it costs to contract it in some order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dnpo_cli.proof.arithmetic.exact_numbers import require

PRODUCTS_PER_CALL = 1e5  # what a call costs
PRODUCTS_PER_MOVE = 10  # what moving an entry costs
ENTRIES_PER_PRODUCT = 0.37
"""In the prices of `prices.ENTRY`, with the second contraction that bounds the rounding."""
Order = Sequence[tuple[int, int]]
"""The pairs of tensors to contract. Each result gets the next free number."""


class Tensor(NamedTuple):
    entries: np.ndarray
    wires: tuple[int, ...]
    """Each is shared with one other tensor."""


class Cost(NamedTuple):
    products: float
    entries: float
    """The most that are held at once."""


class TensorNetwork:
    work, copies = 1, 1
    """How its bound on rounding multiplies the products and the entries of its `cost`."""

    def __init__(self) -> None:
        self.tensors: list[Tensor] = []
        self.gate_errors: list[float] = []
        """For each gate, its distance from the true one as a map on operators."""

    @cached_property
    def sizes(self) -> dict[int, int]:
        return {wire: size for entries, wires in self.tensors for wire, size in zip(wires, entries.shape, strict=True)}

    def cost(self, order: Order) -> Cost:
        sizes, held = self.sizes, {number: frozenset(tensor.wires) for number, tensor in enumerate(self.tensors)}
        require(len(order) == len(held) - 1, "its order does not join all tensors")

        def entries(wires: frozenset[int]) -> float:
            return math.prod(float(sizes[wire]) for wire in wires)

        products, total = 0.0, sum(map(entries, held.values()))
        most = total
        for number, (first, second) in enumerate(order, start=len(held)):
            require(first != second and first in held and second in held, "its order names a tensor that is not there")
            left, right = held.pop(first), held.pop(second)
            held[number], used = left ^ right, entries(left) + entries(right)
            products += entries(left | right) + PRODUCTS_PER_MOVE * (used + entries(held[number]))
            most = max(most, total + used + entries(held[number]))
            total += entries(held[number]) - used
        return Cost(self.work * (products + PRODUCTS_PER_CALL * len(order)), self.copies * most)

    def contracted(self, order: Order, deadline: float = math.inf) -> tuple[float, float]:
        """Return the value with its error."""
        raise NotImplementedError


def squeezed(tensor: Tensor) -> Tensor:
    """Drop the wires with one value, as NumPy allows only 64 axes."""
    wires = tuple(wire for wire, size in zip(tensor.wires, tensor.entries.shape, strict=True) if size > 1)
    return Tensor(tensor.entries.squeeze(), wires)


def product_of(left: Tensor, right: Tensor) -> tuple[Tensor, int]:
    """Return it with the length of its sums."""
    shared = [wire for wire in left.wires if wire in right.wires]
    axes = [left.wires.index(wire) for wire in shared], [right.wires.index(wire) for wire in shared]
    wires = tuple(wire for wire in left.wires + right.wires if wire not in shared)
    length = math.prod(left.entries.shape[k] for k in axes[0])
    return Tensor(np.tensordot(left.entries, right.entries, axes), wires), length
