"""Adds and maps operator trains. `checker.train.operator_sweeps` has the argument, and its own code for it.

Here the decompositions are those of the other trains, and a further basis is made orthogonal by a projection.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dnpo_cli import clock
from dnpo_cli.compiled import kernel
from dnpo_cli.engines.train.core.splitting import Split, split
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.train.blocks.halves import Source
from dnpo_cli.proof.train.blocks.kernels import gather, scatter
from dnpo_cli.proof.train.blocks.rows import EXACT_UP_TO
from dnpo_cli.proof.train.core.interface import Truncation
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

SEEN_SHARE = 0.85
SEEN_WEIGHTS = 16
"""Without a true SVD, only directions above a guessed floor are found. They get this share of the squared loss.

The loss at a bond is taken to be that of one such direction in so many.
"""
BLOCKS_FROM = 100
"""A product with a shorter side is not worth a search for its blocks."""
Opening = Callable[[int, np.ndarray], np.ndarray]


@kernel
def block_labels(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Label the rows and the columns, so that each entry that is not 0 has equal labels. Some two are equal."""
    rows, columns = np.full(matrix.shape[0], -1), np.full(matrix.shape[1], -2)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            if matrix[i, j] == 0 or columns[j] == rows[i]:
                continue
            if rows[i] < 0:
                rows[i] = columns[j] if columns[j] >= 0 else i
            if columns[j] < 0:
                columns[j] = rows[i]
            elif columns[j] != rows[i]:
                old, new = columns[j], rows[i]
                for labels in (rows, columns):
                    for k in range(len(labels)):
                        labels[k] = new if labels[k] == old else labels[k]
    if rows.max() < 0:
        rows[0] = columns[0] = 0
    return rows, columns


def _in_blocks(matrix: np.ndarray, isometry_is_left: bool) -> Source:
    """Zeros stay exact in blocks. So a symmetry that only changes signs of the basis saves time without being known."""
    rows, columns = block_labels(matrix := np.ascontiguousarray(matrix))
    return Source(matrix, rows, columns, isometry_is_left)


@kernel
def _multiply_block(left: np.ndarray, right: np.ndarray, rows: np.ndarray, inner: np.ndarray, out: np.ndarray) -> None:
    is_filled = np.zeros(right.shape[1], np.bool_)
    for row in inner:
        for column in range(len(is_filled)):
            is_filled[column] |= right[row, column] != 0
    columns = np.flatnonzero(is_filled)
    if len(columns):
        scatter(gather(left, rows, inner, False) @ gather(right, inner, columns, False), out, rows, columns, False)


def _product(left: np.ndarray, right: np.ndarray, each: Map) -> np.ndarray:
    """It leaves out only terms that are 0, so it rounds no more than a plain product."""
    if min(*left.shape, right.shape[1]) < BLOCKS_FROM:
        return left @ right
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    (rows, inner), out = block_labels(left), np.zeros((len(left), right.shape[1]))
    if len(labels := np.unique(rows[rows >= 0])) == 1:
        return np.matmul(left, right, out)

    def multiply(label: int) -> None:
        _multiply_block(left, right, np.flatnonzero(rows == label), np.flatnonzero(inner == label), out)

    list(each(multiply, labels))
    return out


def _norm(matrix: np.ndarray) -> float:
    """As `frobenius`, with less overhead."""
    flat = matrix.ravel()
    return SAFETY * math.sqrt(flat @ flat) + 1e-140


class _Sweep:
    def __init__(self, basis: Basis, cells: range, each: Map) -> None:
        self._basis, self._cells, self._each, self.rounding = basis, cells, each, 0.0

    def pay(self, length: int, width: int, norm: float) -> None:
        """For a product of this inner length, between so many orthonormal vectors and a matrix of this norm."""
        self.rounding += product_rounding(length) * math.sqrt(width) * norm

    def through(self, matrix: np.ndarray, tensor: np.ndarray, gain: float = 1) -> np.ndarray:
        self.pay(len(tensor), len(tensor), gain * _norm(matrix))
        return _product(matrix, tensor.reshape(len(tensor), -1), self._each)

    def expanded(self, basis: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        self.pay(len(matrix) + 1, len(matrix), _norm(matrix))
        return _product(basis, matrix, self._each)

    def factors(self, matrix: np.ndarray, gain: float = 1) -> tuple[np.ndarray, np.ndarray]:
        """Return Q and R."""
        halves = split(_in_blocks(matrix, True), None, 0.0, self._each)
        require(halves.defect < MAX_DEFECT, "its operator is lost on the way")
        self.pay(len(halves.right), len(halves.right), gain * _norm(halves.right))
        self.rounding += gain * SAFETY * math.sqrt(halves.squared_loss)
        return halves.left, halves.right

    def apart(self, basis: np.ndarray, further: np.ndarray, far: np.ndarray, states: int) -> np.ndarray:
        """Take the directions of `own` out of `further`, which has them only where `far` is of the size of rounding.

        It may then be short of orthonormal. But both together stretch nothing, and that is all that the bounds need.
        """
        matrix = further.reshape(-1, states * len(far))
        overlap = _product(basis.T, matrix[: len(basis)], self._each)
        matrix[: len(basis)] -= _product(basis, overlap, self._each)
        rounding = 2 * product_rounding(len(overlap) + len(far)) * math.sqrt(len(overlap)) * _norm(overlap)
        rounding += ROUNDOFF * math.sqrt(len(far))
        self.rounding += _norm(_product(overlap.reshape(-1, len(far)), far, self._each)) + rounding * _norm(far)
        return matrix.reshape(further.shape)

    def _leading(self, matrix: np.ndarray, squared_loss: float) -> Split:
        share = 1.0 if min(matrix.shape) <= EXACT_UP_TO else SEEN_SHARE
        truncation = Truncation(math.sqrt(squared_loss * min(0.25, SEEN_WEIGHTS / min(matrix.shape))), len(matrix))
        source = _in_blocks(matrix, False)
        halves = split(source, truncation, 0.0, self._each, partial(floor_within, squared_loss=share * squared_loss))
        require(halves.defect < MAX_DEFECT, "its operator is lost on the way")
        self.rounding += (halves.rounding + halves.defect) * _norm(matrix)
        return halves

    def truncated(self, matrix: np.ndarray, opened: Opening, bonds: Sequence[int], tolerance: float) -> NearOperator:
        factor, first = NORM_GROWTH * self._basis.factor(self._cells), self._cells.start
        shares, squared_loss, tensors = Shares(tolerance / factor, bonds), 0.0, list[np.ndarray]()
        for cell in reversed(self._cells[1:]):
            if not tensors and (edge := _norm(matrix[:, 1:]) ** 2) <= shares.of_last_cell(squared_loss):
                matrix, squared_loss = opened(cell - first - 1, matrix[:, :1]), squared_loss + edge
                continue
            halves = self._leading(matrix, shares.of_bond(cell - first, squared_loss))
            tensors.insert(0, halves.right.reshape(len(halves.right), self._basis.size(cell), -1))
            matrix, squared_loss = opened(cell - first - 1, halves.left), squared_loss + SAFETY * halves.squared_loss
        lost = math.sqrt(squared_loss)
        matrix = matrix.reshape(self._basis.size(first), -1)
        while tensors and lost + (edge := _norm(matrix[1:])) <= shares.tolerance:
            matrix = self.through(matrix[:1], tensors[0]).reshape(tensors[0].shape[1:])
            lost, first, tensors = lost + edge, first + 1, tensors[1:]
        operator, error = normalized(self._basis, first, matrix, tensors)
        # The checker's square bases round more in large cells, and it has to stay inside.
        room = math.sqrt(max(map(self._basis.size, self._cells))) / 2
        return NearOperator(operator, error + Error(lost, room * self.rounding) * factor)


class FastSweeps:
    def __init__(self, each: Map, deadline: float, most: int) -> None:
        """It raises `TimeoutError` at the deadline, and `OverflowError` above the bond dimension `most`."""
        self._each, self._deadline, self._most = each, deadline, most
        self.largest_bond = self.recent_bond = 1
        """The second is for its user to reset."""
        self.cells = self.cubes = 0
        """The work so far: the cells of all results, and the cubes of the sizes of their tensors as matrices."""

    def _counted(self, result: NearOperator) -> NearOperator:
        tensors = result.operator.tensors
        self.recent_bond = max(self.recent_bond, *map(len, tensors))
        self.largest_bond = max(self.largest_bond, self.recent_bond)
        self.cells, self.cubes = self.cells + len(tensors), self.cubes + sum(tensor[0].size ** 3 for tensor in tensors)
        if self.recent_bond > self._most:
            raise OverflowError
        return result

    def total(self, operators: Sequence[Operator], tolerance: float) -> NearOperator:
        basis, cells = operators[0].basis, span(operators)
        sweep, bases, bonds = _Sweep(basis, cells, self._each), list[np.ndarray](), [1]
        carried = np.array([[operator.scale for operator in operators]])
        for cell, tensors in zip(cells, zip(*(operator.on(cells) for operator in operators), strict=True), strict=True):
            clock.check(self._deadline)
            parts = np.split(carried, np.cumsum(list(map(len, tensors[:-1]))), axis=1)
            images = (
                sweep.through(part, tensor).reshape(-1, tensor.shape[2])
                for part, tensor in zip(parts, tensors, strict=True)
            )
            carried = np.hstack(list(images))
            if cell < cells[-1]:
                own_basis, carried = sweep.factors(carried)
                bases.append(own_basis)
                bonds.append(len(carried))
        sweep.pay(len(operators), len(operators), _norm(carried))

        def opened(place: int, matrix: np.ndarray) -> np.ndarray:
            return sweep.expanded(bases[place], matrix).reshape(bonds[place], -1)

        return self._counted(sweep.truncated(carried.sum(axis=1).reshape(bonds[-1], -1), opened, bonds, tolerance))

    def image(self, maps: BondMaps, operator: Operator, cells: range, tolerance: float) -> NearOperator:
        """`plain`, `near` and `far` are as for the checker."""
        sweep, tensors = _Sweep(operator.basis, cells, self._each), operator.on(cells)
        plain, owns, furthers = operator.scale * tensors[0][0], list[np.ndarray](), [np.zeros((0, 0))]
        near, far = np.zeros_like(plain), np.zeros((0, plain.shape[1]))
        gain = sum(maps(bond).norm for bond in cells[:-1])
        sweep.rounding += gain * ROUNDOFF * _norm(plain)
        for bond, tensor in zip(cells, tensors[1:], strict=False):
            clock.check(self._deadline)
            (matrix, norm, error), after = maps(bond), tensor.shape[2]
            pair = sweep.through(plain, tensor, norm).reshape(-1, matrix.shape[0], after).swapaxes(0, 1)
            acted = (matrix @ pair.reshape(len(pair), -1)).reshape(pair.shape).swapaxes(0, 1)
            both = sweep.through(np.vstack([near, far]), tensor)
            both[: len(plain)] += acted.reshape(len(plain), -1)
            sweep.rounding += error * _norm(plain) + 3 * ROUNDOFF * _norm(both)
            plain_basis, triangle = sweep.factors(plain, gain)
            near = _product(plain_basis.T, both[: len(plain_basis)], self._each)
            both[: len(plain_basis)] -= sweep.expanded(plain_basis, near)
            further, far = sweep.factors(both.reshape(-1, after))
            furthers.append(sweep.apart(plain_basis, further, far, tensor.shape[1]))
            owns.append(plain_basis)
            plain, near = sweep.through(triangle, tensor, gain).reshape(-1, after), near.reshape(-1, after)

        def opened(place: int, matrix: np.ndarray) -> np.ndarray:
            """The rows of the matrix are those of `near` and of `far` after this cell."""
            near, far = np.split(matrix, [len(matrix) - furthers[place].shape[1]])
            near = near.reshape(-1, tensors[place].shape[1] * matrix.shape[1])
            if not place:
                return near
            both = sweep.expanded(furthers[place], far).reshape(-1, near.shape[1])
            both[: len(owns[place - 1])] += sweep.expanded(owns[place - 1], near)
            sweep.rounding += ROUNDOFF * _norm(both)
            return both

        last = opened(len(cells) - 1, np.vstack([near, far]))
        return self._counted(sweep.truncated(last, opened, list(map(len, tensors)), tolerance))
