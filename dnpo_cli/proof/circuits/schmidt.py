"""The Schmidt values of any set of sites in a tensor train.

A tensor with the axes (inside, outside, bond) is carried from the centre. The cells at either end that lie wholly on
one side are isometries, and so are never touched. An isometry on the inside or the outside keeps the Schmidt values, so
both axes are compressed on the way.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from math import prod

import numpy as np

from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.singular import RowBasis, leading_rows, singular_values
from dnpo_cli.proof.circuits.chain import Chain
from dnpo_cli.proof.circuits.trains import AnyTrain

CUTOFF = 1e-11


def _on_one_side(cells: Sequence[list[bool]]) -> int:
    """Count the first cells that are all inside, or all outside."""
    seen: set[bool] = set()
    for count, own in enumerate(cells):
        if len(seen := seen.union(own)) > 1:
            return count
    return len(cells)


def cut_values(tensor: np.ndarray, is_inside: Sequence[bool]) -> Approximate:
    """Return the singular values between some axes and the others."""
    return singular_values(_sorted_axes(tensor[..., None], is_inside)[:, :, 0])


def _sorted_axes(tensor: np.ndarray, is_inside: Sequence[bool]) -> np.ndarray:
    """Return it with the axes (inside, outside, last)."""
    inside, outside = ([axis for axis, own in enumerate(is_inside) if own == side] for side in (True, False))
    size = prod(tensor.shape[axis] for axis in inside)
    return tensor.transpose(*inside, *outside, -1).reshape(size, -1, tensor.shape[-1])


def _compressed(tensor: np.ndarray, axis: int) -> Approximate:
    turned = np.moveaxis(tensor, axis, -1)
    matrix = turned.reshape(-1, turned.shape[-1])
    factor, error = RowBasis(leading_rows(matrix, CUTOFF)).projected(matrix)
    return Approximate(np.moveaxis(factor.reshape(*turned.shape[:-1], -1), -1, axis), error)


def schmidt_values(train: AnyTrain, chain: Chain, sites: Collection[Site], most_entries: float) -> Approximate | None:
    """Return None if that takes too large a tensor. The columns of an operator are outside."""
    dimension, region = chain.algebra.dimension, set(sites)
    inner = [tensor.shape[1] // dimension ** len(cell) for tensor, cell in zip(train.tensors, chain.cells, strict=True)]
    sides = [
        [site in region for site in cell] + [False] * (own > 1) for cell, own in zip(chain.cells, inner, strict=True)
    ]
    first = min(_on_one_side(sides), len(sides) - 1)
    last = max(first, len(sides) - 1 - _on_one_side(sides[::-1]))
    train.move_centre(first)
    carried = _sorted_axes(np.eye(len(train.tensors[first])), [any(map(any, sides[:first]))])
    error = 0.0
    for cell in range(first, last + 1):
        tensor = train.tensors[cell]
        if carried.size / len(tensor) * tensor[0].size > most_entries:
            return None
        if cell > first:
            error += (train.defects[cell] + product_rounding(len(tensor)) * frobenius(tensor)) * frobenius(carried)
        shape = (*carried.shape[:2], *[dimension] * len(chain.cells[cell]), *[inner[cell]] * (inner[cell] > 1), -1)
        carried = carried.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
        carried = _sorted_axes(carried.reshape(shape), [True, False, *sides[cell]])
        for axis in (0, 1) if cell < last else ():
            carried, lost = _compressed(carried, axis)
            error += lost
    values, inexact = cut_values(carried, [True, False, any(map(any, sides[last + 1 :]))])
    return Approximate(values, error + inexact)
