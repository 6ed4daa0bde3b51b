"""Chooses the weights of the basis. No bound depends on them, but good ones save a factor of ten in time.

The bound on an operator is least where each site's weight x has (d - 1) x = p / (1 - p). Here p is the share of its
squared 2-norm that is not the identity on that site. As p changes with x, each update goes half of the way.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dnpo_cli.proof.checker.methods.lindblad import Weights
from dnpo_cli.proof.lindblad.basis import OUTER_WEIGHT, Basis
from dnpo_cli.proof.lindblad.operators import Operator

LIGHT_SHARE, LEAD = 0.25, 1.3
"""What a step will drop is like this share of the lightest directions at each bond, and reaches a little further."""
LEAST_REST_WEIGHT, REST_ROUNDS, MOST_OCCUPIED = 1e-3, 4, 0.9


def _acted_shares(basis: Basis, cell: int) -> np.ndarray:
    """Return, for each member of the basis, the share of the cell's sites on which it acts."""
    shape = (basis.dimension**2,) * basis.sites[cell]
    return np.count_nonzero(np.indices(shape), axis=0).ravel() / max(1, len(shape))


def _from_left(tensors: Sequence[np.ndarray], seeds: Sequence[np.ndarray], acted: Sequence[np.ndarray]) -> np.ndarray:
    """Each seed is a density matrix on the bond before a cell. Carry them rightwards; return what each cell holds."""
    density, occupied = np.zeros((1, 1)), []
    for tensor, seed, shares in zip(tensors, seeds, acted, strict=True):
        image = np.tensordot(density + seed, tensor, 1)
        occupied.append((image * tensor).sum(axis=(0, 2)) @ shares)
        density = np.tensordot(image, tensor, ((0, 1), (0, 1)))
    return np.array(occupied)


def _updated(operator: Operator, occupied: np.ndarray, least: float) -> Weights:
    levels, shares = operator.basis.dimension - 1, np.clip(occupied, 0, MOST_OCCUPIED)
    old = np.array([operator.basis.weight(cell) for cell in operator.cells])
    values = np.clip(np.sqrt(old * shares / (1 - shares) / levels), least / levels, 1)
    return Weights(first=operator.first, values=[float(f"{max(value, 1e-4):.2g}") for value in values])


def for_step(operator: Operator) -> Weights:
    acted = [_acted_shares(operator.basis, cell) for cell in operator.cells]
    carried, mirrored, left_seeds, right_seeds = np.ones((1, 1)), [], [], [np.zeros((1, 1))]
    for tensor in operator.tensors:
        left, values, right = np.linalg.svd(np.tensordot(carried, tensor, 1).reshape(-1, tensor.shape[2]), False)
        count, light = max(1, int(LIGHT_SHARE * len(values))), np.zeros(len(values))
        light[-count:] = len(values) ** 2 / count
        mirrored.append(left.reshape(len(carried), -1, len(values)).T)
        left_seeds.append(np.diag(light))
        right_seeds.append((right.T * light) @ right)
        carried = values[:, None] * right
    occupied = _from_left(operator.tensors, right_seeds[:-1], acted)
    occupied += _from_left(mirrored[::-1], left_seeds[::-1], acted[::-1])[::-1]
    return _updated(operator, LEAD * occupied / sum(map(np.trace, left_seeds)), OUTER_WEIGHT)


def for_rest(operator: Operator, number: float) -> tuple[Weights, float]:
    """Return those for the operator less this number, and about the bound that they give."""
    acted = [_acted_shares(operator.basis, cell) for cell in operator.cells]
    for _ in range(REST_ROUNDS):
        occupied, squared_norm = _occupations(operator, acted)
        rest = max(squared_norm - number**2, 1e-14 * squared_norm, 1e-200)
        size = operator.basis.factor(operator.cells) * rest**0.5
        weights = _updated(operator, occupied / rest, LEAST_REST_WEIGHT)
        operator = operator.in_basis(operator.basis.with_weights(weights.first, weights.values)).operator
    return weights, size


def _occupations(operator: Operator, acted: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
    """Return the part of the squared 2-norm that each cell holds, and all of it."""
    rights = [np.ones((1, 1))]
    for tensor in operator.tensors[:0:-1]:
        rights.append(np.tensordot(tensor @ rights[-1], tensor, ((1, 2), (1, 2))))
    left, occupied = np.full((1, 1), operator.scale**2), []
    for tensor, right, shares in zip(operator.tensors, rights[::-1], acted, strict=True):
        image = np.tensordot(left, tensor, 1)
        occupied.append(((image @ right) * tensor).sum(axis=(0, 2)) @ shares)
        left = np.tensordot(image, tensor, ((0, 1), (0, 1)))
    return np.array(occupied), float(left[0, 0])
