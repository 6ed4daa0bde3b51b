"""Adds and maps operator trains, and measures what truncating the result loses.

A first sweep, from the left, writes the exact result in orthonormal bases of the cells so far. A second, from the
right, writes each matrix X as M B, where B has orthonormal rows. What that drops lies outside the rows of B, and all
later losses lie within them. So they add in squares; the part of a loss that does lie within is measured, and adds
outright, as does rounding. Every basis is checked to be nearly orthonormal, which NORM_GROWTH covers. Errors are
2-norms until the end, when the factor of the cells turns them into operator norms.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.train.jumps.basis import Basis
from dnpo_cli.proof.train.jumps.chain import BondMaps
from dnpo_cli.proof.train.jumps.operators import (
    MAX_DEFECT,
    NORM_GROWTH,
    Error,
    NearOperator,
    Operator,
    normalized,
    span,
)
from dnpo_cli.proof.train.jumps.shares import Shares, floor_within


def _blocks(matrix: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the rows and the columns of each block. They only save time, as each result is checked whole."""
    filled = matrix != 0
    filled[0, 0] |= not filled.any()
    waiting = filled.any(axis=1)
    while waiting.any():
        columns, count = filled[waiting.argmax()], 0
        while count < columns.sum():
            count, rows = int(columns.sum()), (filled & columns).any(axis=1)
            columns = filled[rows].any(axis=0)
        waiting &= ~rows
        yield np.flatnonzero(rows), np.flatnonzero(columns)


def _placed(length: int, parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Put the columns of the parts side by side, each in its rows. They have to be orthonormal."""
    matrix, first = np.zeros((length, sum(part.shape[1] for _, part in parts))), 0
    for rows, part in parts:
        matrix[rows, first : first + part.shape[1]] = part
        first += part.shape[1]
    defect = frobenius(matrix.T @ matrix - np.eye(first)) + 2 * product_rounding(length) * first
    require(defect < MAX_DEFECT, "a basis is not orthonormal")
    return matrix


def _range_of(matrix: np.ndarray) -> np.ndarray:
    return _placed(
        len(matrix), [(rows, np.linalg.qr(matrix[rows[:, None], columns])[0]) for rows, columns in _blocks(matrix)]
    )


def _completed_range(matrix: np.ndarray) -> tuple[np.ndarray, int]:
    """Return a square basis, and how many of its first columns span those of the matrix."""
    within, beyond, is_empty = [], [], np.ones(len(matrix), bool)
    for rows, columns in _blocks(matrix):
        whole = np.linalg.qr(matrix[rows[:, None], columns], "complete")[0]
        within.append((rows, whole[:, : len(columns)]))
        beyond.append((rows, whole[:, len(columns) :]))
        is_empty[rows] = False
    beyond.append((np.flatnonzero(is_empty), np.eye(int(is_empty.sum()))))
    return _placed(len(matrix), within + beyond), sum(part.shape[1] for _, part in within)


class _Sweep:
    def __init__(self, basis: Basis, cells: range, most: int) -> None:
        self._basis, self._cells, self._most, self.rounding = basis, cells, most, 0.0

    def product(self, left: np.ndarray, right: np.ndarray, gain: float = 1) -> np.ndarray:
        """`gain` bounds the norm of all that is still to be done to it."""
        self.rounding += gain * product_rounding(len(right)) * frobenius(left) * frobenius(right)
        return left @ right

    def coefficients(self, basis: np.ndarray, matrix: np.ndarray, gain: float = 1) -> np.ndarray:
        projected = basis.T @ matrix
        miss = frobenius(matrix - self.product(basis, projected, gain))
        self.rounding += gain * miss
        return projected

    def truncated(
        self, last: np.ndarray, opened: Callable[[int, np.ndarray], np.ndarray], bonds: Sequence[int], tolerance: float
    ) -> NearOperator:
        """`opened` takes a matrix on the bond after a cell to one from the bond before it to the cell and the rest."""
        factor, first = NORM_GROWTH * self._basis.factor(self._cells), self._cells.start
        shares, matrix, squared_loss, tensors = Shares(tolerance / factor, bonds), last, 0.0, list[np.ndarray]()
        for place in range(len(self._cells) - 1, 0, -1):
            if not tensors and (edge := frobenius(matrix[:, 1:]) ** 2) <= shares.of_last_cell(squared_loss):
                kept, squared_loss = matrix[:, :1], squared_loss + edge
            else:
                rows = self._leading_rows(matrix, shares.of_bond(place, squared_loss))
                kept = matrix @ rows.T
                dropped = matrix - self.product(kept, rows)
                within = frobenius(self.product(dropped, rows.T))
                squared_loss, self.rounding = squared_loss + frobenius(dropped) ** 2, self.rounding + within
                tensors.append(rows.reshape(len(rows), self._basis.size(first + place), -1))
            matrix = opened(place - 1, kept)
        centre: np.ndarray = matrix.reshape(self._basis.size(first), -1)
        lost = math.sqrt(squared_loss)
        while tensors and lost + frobenius(centre[1:]) <= shares.tolerance:
            lost, first, following = lost + frobenius(centre[1:]), first + 1, tensors.pop()
            centre = self.product(centre[:1], following.reshape(len(following), -1)).reshape(following.shape[1:])
        operator, error = normalized(self._basis, first, centre, tensors[::-1])
        return NearOperator(operator, error + Error(lost, self.rounding) * factor)

    def _leading_rows(self, matrix: np.ndarray, squared_loss: float) -> np.ndarray:
        require(bool(np.isfinite(matrix).all()), "its operator is lost on the way")
        decompositions = [
            (block_columns, *np.linalg.svd(matrix[rows[:, None], block_columns], False)[1:])
            for rows, block_columns in _blocks(matrix)
        ]
        floor = floor_within(np.concatenate([values for _, values, _ in decompositions]), squared_loss)
        rows = _placed(
            matrix.shape[1], [(filled, vectors[values > floor].T) for filled, values, vectors in decompositions]
        ).T
        require(len(rows) <= self._most, "its bond dimension is larger than its recipe says")
        return np.ascontiguousarray(rows)


class OperatorSweeps:
    def __init__(self, bond_dimension: int) -> None:
        self._most = bond_dimension

    def total(self, operators: Sequence[Operator], tolerance: float) -> NearOperator:
        basis, cells = operators[0].basis, span(operators)
        sweep, carried, bases = (
            _Sweep(basis, cells, self._most),
            [np.full((1, 1), operator.scale) for operator in operators],
            [],
        )
        for place, tensors in enumerate(zip(*(operator.on(cells) for operator in operators), strict=True)):
            if place:
                bases.append(_range_of(np.hstack(carried)))
                carried = [sweep.coefficients(bases[-1], summand) for summand in carried]
            carried = [
                sweep.product(summand, tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
                for summand, tensor in zip(carried, tensors, strict=True)
            ]
        bonds = [1, *(basis.shape[1] for basis in bases)]
        last = sweep.product(np.hstack(carried), np.ones((len(carried), 1))).reshape(bonds[-1], -1)

        def opened(place: int, matrix: np.ndarray) -> np.ndarray:
            return sweep.product(bases[place], matrix).reshape(bonds[place], -1)

        return sweep.truncated(last, opened, bonds, tolerance)

    def image(self, maps: BondMaps, operator: Operator, cells: range, tolerance: float) -> NearOperator:
        """After each cell, `plain` is the operator itself, and the later bonds are still to act on it.

        What the earlier bonds made of it is `near` + `far`. The rows of `near` and `plain` are the operator's own basis
        at the bond before the cell, times the cell. Those of `far` are a further basis, orthogonal to that.
        """
        sweep, tensors = _Sweep(operator.basis, cells, self._most), operator.on(cells)
        plain, turns, bases = operator.scale * tensors[0][0], [], [np.zeros((0, 0))]
        near, far = np.zeros_like(plain), np.zeros((0, plain.shape[1]))
        gain = sum(maps(bond).norm for bond in cells[:-1])
        sweep.rounding += gain * ROUNDOFF * frobenius(plain)
        for bond, tensor in zip(cells, tensors[1:], strict=False):
            bond_map, after, flat = maps(bond), tensor.shape[2], tensor.reshape(len(tensor), -1)
            pair = sweep.product(plain, flat, bond_map.norm).reshape(-1, bond_map.matrix.shape[0], after).swapaxes(0, 1)
            acted = (bond_map.matrix @ pair.reshape(len(pair), -1)).reshape(pair.shape).swapaxes(0, 1)
            near = sweep.product(near, flat) + acted.reshape(len(plain), -1)
            sweep.rounding += bond_map.error * frobenius(pair) + ROUNDOFF * frobenius(near)
            turn, count = _completed_range(plain)
            near, beyond = np.split(sweep.coefficients(turn, near), [count])
            far = np.vstack([beyond, sweep.product(far, flat)]).reshape(-1, after)
            turns.append(turn)
            bases.append(_range_of(far) if len(far) else np.zeros((0, 0)))
            plain = sweep.product(sweep.coefficients(turn[:, :count], plain, gain), flat, gain).reshape(-1, after)
            near, far = near.reshape(-1, after), sweep.coefficients(bases[-1], far)

        def joined(place: int, near: np.ndarray, far: np.ndarray) -> np.ndarray:
            columns = tensors[place].shape[1] * near.shape[1]
            return np.vstack([near.reshape(-1, columns), sweep.product(bases[place], far).reshape(-1, columns)])

        def opened(place: int, matrix: np.ndarray) -> np.ndarray:
            near, far = np.split(matrix, [len(turns[place])])
            return joined(place, sweep.product(turns[place], near), far)

        return sweep.truncated(joined(len(cells) - 1, near, far), opened, list(map(len, tensors)), tolerance)
