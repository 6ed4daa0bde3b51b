"""Chooses the weights of the basis. No bound depends on them, but good ones save much time.

The bound on an operator is least where each site's weight x has (d - 1) x = p / (1 - p). Here p is the share of its
squared 2-norm that is not the identity on that site.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from dnpo_cli.proof.train.jumps.arguments import Weights
from dnpo_cli.proof.train.jumps.basis import OUTER_WEIGHT, Basis
from dnpo_cli.proof.train.jumps.gates import Layer, cells_after
from dnpo_cli.proof.train.jumps.operators import Operator

LIGHT_SHARE = 0.25  # what a step will drop is like this share of the lightest directions at each bond
LEAD_FACTOR = 1.3  # and it reaches this much further
LEAST_REST_WEIGHT = 1e-3
REST_EVALUATIONS = 12
MOST_OCCUPIED = 0.9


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


def _rounded(operator: Operator, weights: np.ndarray) -> Weights:
    return Weights(first=operator.first, values=[float(f"{weight:.2g}") for weight in weights])


def for_step(operator: Operator) -> Weights:
    """As p changes with x, each update goes half of the way."""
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
    shares = np.clip(LEAD_FACTOR * occupied / sum(map(np.trace, left_seeds)), 0, MOST_OCCUPIED)
    levels, old = operator.basis.dimension - 1, np.array([operator.basis.weight(cell) for cell in operator.cells])
    return _rounded(operator, np.clip(np.sqrt(old * shares / (1 - shares) / levels), OUTER_WEIGHT / levels, 1))


def for_layer(operator: Operator, layer: Layer) -> Weights:
    """Take the letters to be independent, with the odds x^2 that make the present weights best, and follow them."""
    cells = cells_after(operator, layer)
    present = operator.basis.with_weights(operator.first, for_step(operator).values if len(operator.cells) > 1 else [1])
    odds = {cell: present.weight(cell) ** 2 * (cell in operator.cells) for cell in cells}
    for bond, (matrix, _) in layer.items():
        before = np.kron(*([1, *[odds[cell] / 3] * 3] for cell in (bond, bond + 1)))
        after = (matrix**2 @ before).reshape(4, 4)
        odds[bond], odds[bond + 1] = after[1:].sum() / after[0].sum(), after[:, 1:].sum() / after[:, 0].sum()
    weights = np.clip(np.sqrt(list(odds.values())), OUTER_WEIGHT, 1)
    return Weights(first=cells.start, values=[float(f"{weight:.2g}") for weight in weights])


def for_rest(operator: Operator, number: float, near: Weights | None) -> tuple[Weights, float]:
    """Return those for the operator less this number, and about the bound that they give.

    The logarithm of that bound is convex in the logarithms of the weights. The search starts `near` earlier ones.
    """
    basis, cells, levels = operator.basis, operator.cells, operator.basis.dimension - 1
    sites, old = np.array([basis.sites[cell] for cell in cells]), np.log([basis.weight(cell) for cell in cells])
    acted = [count * _acted_shares(basis, cell) for count, cell in zip(sites, cells, strict=True)]

    def twice_log_bound(logs: np.ndarray) -> tuple[float, np.ndarray]:
        metrics = [np.exp(counts * change) for counts, change in zip(acted, old - logs, strict=True)]
        occupied, squared_norm = _occupations(operator, metrics, acted)
        rest, odds = max(squared_norm - number**2, 1e-14 * squared_norm, 1e-200), levels * np.exp(logs)
        return math.log(rest) + sites @ np.log1p(odds), sites * odds / (1 + odds) - occupied / rest

    first = basis if near is None else basis.with_weights(near.first, near.values)
    limits, options = [(math.log(LEAST_REST_WEIGHT), 0)] * len(cells), {"maxfun": REST_EVALUATIONS, "gtol": 0.02}
    start = np.log([first.weight(cell) for cell in cells])
    optimum = minimize(twice_log_bound, start, method="L-BFGS-B", jac=True, bounds=limits, options=options)
    return _rounded(operator, np.exp(optimum.x)), math.exp(optimum.fun / 2)


def _occupations(
    operator: Operator, metrics: Sequence[np.ndarray], acted: Sequence[np.ndarray]
) -> tuple[np.ndarray, float]:
    """Return the part of the squared 2-norm that each cell holds, and all of it. Each member counts by its metric."""
    tensors = [tensor * np.sqrt(metric)[:, None] for tensor, metric in zip(operator.tensors, metrics, strict=True)]
    rights = [np.ones((1, 1))]
    for tensor in tensors[:0:-1]:
        rights.append(np.tensordot(tensor @ rights[-1], tensor, ((1, 2), (1, 2))))
    left, occupied = np.full((1, 1), operator.scale**2), []
    for tensor, right, counts in zip(tensors, rights[::-1], acted, strict=True):
        image = np.tensordot(left, tensor, 1)
        occupied.append(((image @ right) * tensor).sum(axis=(0, 2)) @ counts)
        left = np.tensordot(image, tensor, ((0, 1), (0, 1)))
    return np.array(occupied), float(left[0, 0])
