"""The Schmidt values of any set of sites in a tensor train.

A tensor with the axes (inside, outside, bond) is carried from the centre. The cells at either end that lie wholly on
one side are isometries, and so are never touched. An isometry on the inside or the outside keeps the Schmidt values, so
both axes are compressed on the way. For a count, the inside keeps its totals apart, and each has values of its own.

Fermions inside get a sign for each odd state outside that they pass, so that axis keeps its parities apart. The cells
at the start need none: a state is even, and the parity of all that is inside leaves each even state of it as it is.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import reduce
from itertools import groupby

import numpy as np

from dnpo_cli.algebra.fermions import signs_of_sorting, state_signs
from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.singular import RowBasis, leading_rows, singular_values, sorted_axes
from dnpo_cli.proof.quantities.readings import Count
from dnpo_cli.proof.train.core.cells import Cells
from dnpo_cli.proof.train.core.interface import AnyTrain

CUTOFF = 1e-11


def _on_one_side(cells: Sequence[list[bool]]) -> int:
    """Count the first cells that are all inside, or all outside."""
    seen: set[bool] = set()
    for count, cell in enumerate(cells):
        if len(seen := seen.union(cell)) > 1:
            return count
    return len(cells)


def _compressed(tensor: np.ndarray, axis: int) -> Approximate:
    turned = np.moveaxis(tensor, axis, -1)
    matrix = turned.reshape(-1, turned.shape[-1])
    if frobenius(matrix) <= CUTOFF:  # as when one parity has no weight; a basis needs a row
        return Approximate(np.take(tensor, [0], axis) * 0, frobenius(matrix))
    factor, error = RowBasis(leading_rows(matrix, CUTOFF)).projected(matrix)
    return Approximate(np.moveaxis(factor.reshape(*turned.shape[:-1], -1), -1, axis), error)


def _compressed_apart(tensor: np.ndarray, axis: int, labels: np.ndarray) -> tuple[Approximate, np.ndarray]:
    """Mix no indices whose labels differ. Return the new labels too."""
    parts = {label: _compressed(tensor.compress(labels == label, axis), axis) for label in np.unique(labels).tolist()}
    joined = np.concatenate([part.matrix for part in parts.values()], axis)
    new_labels = np.repeat(list(parts), [part.matrix.shape[axis] for part in parts.values()])
    return Approximate(joined, sum(part.error for part in parts.values())), new_labels


def _takes_signs(chain: Cells, region: Collection[Site]) -> bool:
    runs = [is_inside for is_inside, _ in groupby(site in region for cell in chain.cells for site in cell)]
    return bool(chain.algebra.odd_levels) and runs.count(True) > 1


def schmidt_values(
    train: AnyTrain, chain: Cells, sites: Collection[Site], count: Count, most_entries: float
) -> Approximate | None:
    """Return None if that takes too large a tensor. The columns of an operator are outside."""
    dimension, region = chain.algebra.dimension, set(sites)
    inner = [tensor.shape[1] // dimension ** len(cell) for tensor, cell in zip(train.tensors, chain.cells, strict=True)]
    sides = [
        [site in region for site in cell] + [False] * (columns > 1)
        for cell, columns in zip(chain.cells, inner, strict=True)
    ]
    first = min(_on_one_side(sides), len(sides) - 1)
    last = max(first, len(sides) - 1 - _on_one_side(sides[::-1]))
    if (takes_signs := _takes_signs(chain, region)) or count:
        last = max(last, *(cell for cell, side in enumerate(sides) if any(side)))
    first, tables = min([first, *(chain.cell_of[site] for site, _ in count)]), dict(count)
    train.move_centre(first)
    carried = sorted_axes(np.eye(len(train.tensors[first])), [any(map(any, sides[:first]))])
    error, parities, totals = 0.0, np.ones(carried.shape[1]), np.zeros(len(carried), int)
    for cell in range(first, last + 1):
        tensor = train.tensors[cell]
        if carried.size / len(tensor) * tensor[0].size > most_entries:
            return None
        if cell > first:
            error += (train.defects[cell] + product_rounding(len(tensor)) * frobenius(tensor)) * frobenius(carried)
        shape = (*carried.shape[:2], *[dimension] * len(chain.cells[cell]), *[inner[cell]] * (inner[cell] > 1), -1)
        carried = carried.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
        own_sides = sides[cell][: len(chain.cells[cell])]
        if takes_signs:
            signs = signs_of_sorting(chain.algebra, own_sides, parities)
            carried = carried.reshape(shape[0], len(signs), -1) * signs[:, None]
        carried = sorted_axes(carried.reshape(shape), [True, False, *sides[cell]])
        steps = (tables.get(site, [0] * dimension) for site in chain.cells[cell] if site in region)
        totals = reduce(np.add.outer, steps, totals).ravel()
        if cell < last:
            passed = np.kron(parities, state_signs(chain.algebra, own_sides.count(False))).repeat(inner[cell])
            (carried, lost), totals = _compressed_apart(carried, 0, totals)
            (carried, more), parities = _compressed_apart(carried, 1, passed if takes_signs else np.abs(passed))
            error += lost + more
    ends_inside = any(map(any, sides[last + 1 :]))
    parts = (
        sorted_axes(carried[totals == total, ..., None], [True, False, ends_inside]) for total in np.unique(totals)
    )
    values, inexact = zip(*(singular_values(part[:, :, 0]) for part in parts), strict=True)
    return Approximate(np.concatenate(values), error + sum(inexact))
