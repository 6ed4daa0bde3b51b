"""Readings that are carried through a train cell by cell: a product of one-site operators, and a count."""

import math
from functools import reduce
from itertools import product

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding, real_if_so
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.arithmetic.singular import singular_values, with_fewer_rows
from dnpo_cli.proof.quantities.readings import Count, SiteMatrices
from dnpo_cli.proof.train.core.cells import Cells
from dnpo_cli.proof.train.core.interface import NORM, AnyTrain


def string_between(train: AnyTrain, chain: Cells, factors: SiteMatrices, beside: Polynomial) -> Approximate:
    """Return the product with `beside` in the computed states, as a matrix on the last bond.

    Unlike a word, the factors of a cell with n states round the tensor. Its Frobenius norm is the root of its left
    bond, and theirs at most the root of n.
    """
    count, cells = train.tensors[-1].shape[2], [chain.cell_of[site] for site in factors]
    identity = np.eye(chain.algebra.dimension)
    total, largest_error = np.zeros((count, count), complex), 0.0
    for word, value in beside.terms.items():
        letters = dict(enumerate(*chain.factors(word)[::-1])) if word else {}
        first, last = min([*cells, *letters]), max([*cells, *letters]) if count == 1 else len(chain.cells) - 1
        matrices = []
        for cell in range(first, last + 1):
            matrix = reduce(np.kron, [np.ones((1, 1)), *(factors.get(site, identity) for site in chain.cells[cell])])
            matrices.append(real_if_so(letters[cell] @ matrix) if cell in letters else matrix)
        carried, error = train.carried(first, matrices)
        sizes = zip(map(len, matrices), map(len, train.tensors[first : last + 1]), strict=True)
        rounding = sum(2 * product_rounding(2 * states) * math.sqrt(states * bond) for states, bond in sizes)
        total += complex(value) * (carried if count > 1 else np.trace(carried))
        largest_error = max(largest_error, error + NORM**2 * rounding * (1 + error) + product_rounding(len(carried)))
    return Approximate(count * total, count * (largest_error + product_rounding(len(beside.terms) + 2)))


def projected_norms(train: AnyTrain, chain: Cells, count: Count, total: int) -> tuple[float, float, float]:
    """Return the least and the largest norm of the part with this total, over the computed states, and their error.

    For each total so far that can still lead there, a matrix holds that part of the vector up to an isometry on the
    cells that are passed. The parts are orthogonal. Working with them, and not with their squares, keeps the rounding
    relative to the root of a small chance.
    """
    tables, states = dict(count), train.tensors[-1].shape[2]
    cells = [chain.cell_of[site] for site in tables]
    first, last = min(cells), max(cells) if states == 1 else len(chain.cells) - 1
    train.move_centre(first)
    parts, error, still_to_come = {0: np.eye(len(train.tensors[first]))}, 0.0, sum(map(max, tables.values()))
    for cell in range(first, last + 1):
        tensor, steps = train.tensors[cell], chain.steps(cell, tables)
        if cell > first:
            norm = math.hypot(*map(frobenius, parts.values()))
            error += (train.defects[cell] + product_rounding(len(tensor)) * frobenius(tensor)) * norm
        still_to_come -= int(steps.max())
        stacks = _by_total(parts, tensor, steps.repeat(tensor.shape[1] // len(steps)), total - still_to_come, total)
        shortened = {reached: with_fewer_rows(stack[stack.any(axis=1)]) for reached, stack in stacks.items()}
        parts = {reached: part.matrix for reached, part in shortened.items() if len(part.matrix)}
        error += math.hypot(*(part.error for part in shortened.values()))
    if total not in parts:
        return 0.0, 0.0, math.sqrt(states) * error
    if states == 1:
        norm = float(np.linalg.norm(parts[total]))
        return norm, norm, error + product_rounding(parts[total].size) * norm + 1e-140
    values, inexact = singular_values(math.sqrt(states) * parts[total])
    least = float(values.min()) if len(values) == states else 0.0
    return least, float(values.max()), math.sqrt(states) * (error + 3 * ROUNDOFF) + inexact


def _by_total(
    parts: dict[int, np.ndarray], tensor: np.ndarray, steps: np.ndarray, least: int, most: int
) -> dict[int, np.ndarray]:
    """Take the parts through a tensor, and stack the rows of each total within these limits."""
    rows: dict[int, list[np.ndarray]] = {}
    slices = {step: tensor[:, steps == step].reshape(len(tensor), -1) for step in np.unique(steps).tolist()}
    for (so_far, part), (step, matrix) in product(parts.items(), slices.items()):
        if least <= so_far + step <= most:
            rows.setdefault(so_far + step, []).append((part @ matrix).reshape(-1, tensor.shape[2]))
    return {reached: np.concatenate(blocks) for reached, blocks in rows.items()}
