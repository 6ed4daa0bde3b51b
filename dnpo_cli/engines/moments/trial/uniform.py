"""A uniform matrix product state of low energy, by the VUMPS algorithm of Zauner-Stauber and others (2018).

A tensor has the axes (left bond, cell, right bond), and the energy `bond` those of (two cells out, two cells in).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import polar
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

MOST_VUMPS_ROUNDS = 60
CONVERGED_CHANGE = 1e-6


def uniform_state(bond: np.ndarray, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a left isometry, and the energy of all that lies to its left."""
    random, states = np.random.default_rng(0), len(bond)
    centre = random.normal(size=(dimension, states, dimension)).astype(bond.dtype)
    between = np.diag(random.uniform(size=dimension)).astype(bond.dtype)
    mirrored = bond.transpose(1, 0, 3, 2)
    misfit = 1.0
    for _ in range(MOST_VUMPS_ROUNDS):
        left, right = _isometry(centre, between), _isometry(centre.T, between.T)
        on_left = _environment(left, bond, between @ between.conj().T)
        if (misfit := min(misfit, float(np.linalg.norm(centre - left @ between)))) < CONVERGED_CHANGE:
            break
        on_right = _environment(right, mirrored, between.T @ between.conj())
        # Each of these acts on (bond, cell) from its side.
        from_left, from_right = _half(on_left, states), _half(on_right, states)

        def on_centre(tensor: np.ndarray, first: np.ndarray = from_left, second: np.ndarray = from_right) -> np.ndarray:
            return _applied(first, tensor) + _applied(second, tensor.T).T

        def on_between(matrix: np.ndarray, sides: tuple = (right, on_left, on_right)) -> np.ndarray:
            return _on_between(matrix, *sides)

        centre, between = _lowest(on_centre, centre, misfit / 100), _lowest(on_between, between, misfit / 100)
    return left, on_left[0]


def _isometry(centre: np.ndarray, between: np.ndarray) -> np.ndarray:
    return (polar(centre.reshape(-1, len(between)))[0] @ polar(between)[0].conj().T).reshape(centre.shape)


def _environment(tensor: np.ndarray, bond: np.ndarray, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the Y with Y - T(Y) = E - e, and the energy of one bond as an operator on (bond, cell)."""
    size, states, _ = tensor.shape
    partial = np.einsum("asb,stuv,auc->btcv", tensor.conj(), bond, tensor, optimize=True).reshape(size * states, -1)
    flat = tensor.reshape(-1, size)
    energy, one = flat.conj().T @ partial @ flat, np.eye(size)
    transfer = np.einsum("asb,csd->bdac", tensor.conj(), tensor, optimize=True).reshape(size**2, -1)
    # The last part fixes the multiple of 1 in Y, and takes up e.
    system = (1 + 1e-12) * np.eye(size**2) - transfer + np.outer(one, density.T / np.trace(density))
    solution = np.linalg.solve(system, energy.ravel()).reshape(size, size)
    return (solution + solution.conj().T) / 2, partial


def _half(environment: tuple[np.ndarray, np.ndarray], states: int) -> np.ndarray:
    return np.kron(environment[0], np.eye(states)) + environment[1]


def _applied(half: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    return (half @ tensor.reshape(len(half), -1)).reshape(tensor.shape)


def _on_between(matrix: np.ndarray, right: np.ndarray, on_left: tuple, on_right: tuple) -> np.ndarray:
    """`right` is mirrored, so that it is a left isometry."""
    pair = (matrix @ right.T.reshape(len(matrix), -1)).reshape(right.shape)
    across = _applied(on_left[1], pair).reshape(len(matrix), -1) @ right.T.reshape(len(matrix), -1).conj().T
    return across + on_left[0] @ matrix + matrix @ on_right[0].T


def _lowest(operator: Callable[[np.ndarray], np.ndarray], start: np.ndarray, tolerance: float) -> np.ndarray:
    shape = (start.size, start.size)
    linear = LinearOperator(shape, lambda vector: operator(vector.reshape(start.shape)).ravel(), dtype=start.dtype)
    try:
        lowest = eigsh(linear, 1, which="SA", v0=start.ravel(), tol=tolerance, maxiter=50)[1].reshape(start.shape)
    except ArpackError:
        return start / np.linalg.norm(start)
    overlap = np.vdot(lowest, start)
    return lowest * (overlap / abs(overlap) if overlap else 1)
