"""A network of real tensors, contracted exactly.

Each entry of a tensor is exact but for one rounding, and a sum of n products adds n more. So the result errs by at most
that many roundings of the same network with the magnitudes of the entries.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW

PRODUCTS_PER_CALL = 1e5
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
    def __init__(self, growth: float) -> None:
        """No gate multiplies the magnitudes, and so an underflow, by more than `growth`."""
        self.tensors: list[Tensor] = []
        self.gate_errors: list[float] = []
        """For each gate, its distance from the true one as a map on operators."""
        self.growth = growth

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
            products += entries(left | right) + 10 * (used + entries(held[number]))  # moving an entry is dearer
            most = max(most, total + used + entries(held[number]))
            total += entries(held[number]) - used
        return Cost(products + PRODUCTS_PER_CALL * len(order), most)

    def contracted(self, order: Order) -> Iterator[tuple[float, float] | None]:
        """Yield None after each product, so that a caller can stop, and at last the value with its error."""
        results, roundings = [], len(self.tensors)
        for form in (np.asarray, np.abs):
            held = {number: Tensor(form(entries), wires) for number, (entries, wires) in enumerate(self.tensors)}
            for number, (first, second) in enumerate(order, start=len(held)):
                held[number], length = _product(held.pop(first), held.pop(second))
                roundings += length * (form is np.abs)
                yield None
            results.append(float(held.popitem()[1].entries))
        (value, magnitude), exponent = results, SAFETY * roundings * ROUNDOFF
        # The computed magnitude is itself up to that many roundings too small.
        rounding = math.expm1(exponent) * math.exp(exponent) * magnitude if exponent < 1 else math.inf
        of_gates = math.expm1(math.fsum(self.gate_errors))
        yield value, SAFETY * (rounding + of_gates) + UNDERFLOW * self.growth ** len(self.gate_errors)


def squeezed(tensor: Tensor) -> Tensor:
    """Drop the wires with one value, as NumPy allows only 64 axes."""
    wires = tuple(wire for wire, size in zip(tensor.wires, tensor.entries.shape, strict=True) if size > 1)
    return Tensor(tensor.entries.squeeze(), wires)


def _product(left: Tensor, right: Tensor) -> tuple[Tensor, int]:
    """Return it with the length of its sums."""
    shared = [wire for wire in left.wires if wire in right.wires]
    axes = [left.wires.index(wire) for wire in shared], [right.wires.index(wire) for wire in shared]
    wires = tuple(wire for wire in left.wires + right.wires if wire not in shared)
    length = math.prod(left.entries.shape[k] for k in axes[0])
    return Tensor(np.tensordot(left.entries, right.entries, axes), wires), length
