"""A Hermitian operator as a real tensor train on a few cells, and the identity elsewhere.

Each tensor has the axes (left bond, member of the basis, right bond). As a matrix from its left bond to the rest, its
norm is at most 1 + MAX_DEFECT. So no run of tensors stretches anything by more than NORM_GROWTH, which also has room
for the bases that a sweep builds. The stored numbers are the operator: nothing stands for anything else.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import frobenius, norm_bound, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.train.jumps.basis import Basis
from dnpo_cli.proof.train.jumps.chain import BondMaps, OperatorChain
from dnpo_cli.proof.train.jumps.sandwiches import sandwich

MAX_DEFECT = 1e-7
NORM_GROWTH = 1.01
MAX_SIZE = 1e100
LOSS_ROOM = 1.1
ROUNDING_ROOM = 4.0


@dataclass(frozen=True)
class Error:
    """In operator norm. The true one is at most `lost` + `rounding`."""

    lost: float = 0.0
    rounding: float = 0.0
    allowed: float = 0.0
    """What a replay may lose."""

    def __add__(self, other: Error) -> Error:
        return Error(self.lost + other.lost, self.rounding + other.rounding, self.allowed + other.allowed)

    def __mul__(self, factor: float) -> Error:
        return Error(factor * self.lost, factor * self.rounding, factor * self.allowed)

    @property
    def measured(self) -> float:
        return SAFETY * (self.lost + self.rounding) + UNDERFLOW

    @property
    def stated(self) -> float:
        """With room for the checker's replay."""
        return LOSS_ROOM * max(self.lost, self.allowed) + ROUNDING_ROOM * self.rounding + 2 * UNDERFLOW


@dataclass(frozen=True, eq=False)
class Operator:
    basis: Basis
    first: int
    scale: float
    tensors: Sequence[np.ndarray]

    @classmethod
    def number(cls, basis: Basis, cell: int, value: float) -> Operator:
        return cls(basis, cell, value, [_identity(basis.size(cell))])

    @property
    def cells(self) -> range:
        return range(self.first, self.first + len(self.tensors))

    @cached_property
    def size(self) -> float:
        """It bounds the operator norm."""
        size = NORM_GROWTH * abs(self.scale) * self.basis.factor(self.cells)
        require(size < MAX_SIZE, "its operator is lost on the way")
        return size

    def on(self, cells: range) -> list[np.ndarray]:
        """Return the tensors for cells that hold its own."""
        held_cells = self.cells
        return [
            self.tensors[cell - held_cells.start] if cell in held_cells else _identity(self.basis.size(cell))
            for cell in cells
        ]

    def times(self, factor: float) -> NearOperator:
        """The factor may have been rounded a few times."""
        product = replace(self, scale=self.scale * factor)
        return NearOperator(product, Error(rounding=4 * ROUNDOFF * product.size))

    def in_basis(self, basis: Basis) -> NearOperator:
        """Each tensor is divided by the most that it could grow. An entry passes 3 roundings, and the scale one."""
        tensors, scale, roundings = [], self.scale, 0.0
        for cell, tensor in zip(self.cells, self.tensors, strict=True):
            ratios = self.basis.scales(cell) / basis.scales(cell)
            tensors.append(tensor * (ratios / ratios.max())[:, None])
            scale, roundings = scale * float(ratios.max()), roundings + 3 * frobenius(tensor) + 1
        reweighted = Operator(basis, self.first, scale, tensors)
        return NearOperator(reweighted, Error(rounding=ROUNDOFF * roundings * reweighted.size))

    def between(
        self, chain: OperatorChain, left: Word, right: Word, value: complex, is_odd: bool = False
    ) -> NearOperator:
        """Return the Hermitian part of value times left o right, whose coefficients are the real parts.

        A complex tensor becomes a real one of twice the bond dimensions, with the same norm. The true operator has the
        parity `is_odd`. Any part of ours with the other parity stays apart from it, and no state gives it a value.
        """
        touched = {chain.cell_of[site] for site, _ in left + right}
        cells = range(min([self.first, *touched]), max([self.cells[-1], *touched]) + 1)
        tensors, scale, rounding = self.on(cells), self.scale * abs(value), 8 * ROUNDOFF
        sites = [site for cell in cells for site in chain.cells[cell]]
        phase, maps = sandwich(chain.algebra, left, right, sites, is_odd)
        map_at, value = dict(zip(sites, maps, strict=True)), phase * value
        for cell in cells if chain.algebra.odd_sites(left + right) else touched:
            scales, matrix = self.basis.scales(cell), np.ones((1, 1))
            for site in chain.cells[cell]:
                matrix = np.kron(matrix, map_at[site])
            matrix = matrix * scales / scales[:, None]
            stretch, tensor = norm_bound(matrix), tensors[cell - cells.start]
            tensors[cell - cells.start], scale = (matrix / stretch) @ tensor, scale * stretch
            entries = product_rounding(len(matrix) + 2 * len(chain.cells[cell]) + 2)
            rounding += entries * frobenius(matrix) / stretch * frobenius(tensor)
        tensors[0] = tensors[0] * (value / abs(value) if value else 1)
        if any(tensor.imag.any() for tensor in tensors):
            tensors = [_as_real(tensor) for tensor in tensors]
            tensors[0] = tensors[0][:1]
            tensors[-1] = tensors[-1][:, :, :1]
        product = Operator(self.basis, cells.start, scale, [np.ascontiguousarray(tensor.real) for tensor in tensors])
        return NearOperator(product, Error(rounding=rounding * product.size))


class NearOperator(NamedTuple):
    operator: Operator
    error: Error


class Sweeps(Protocol):
    """Each result is truncated by about `tolerance` in operator norm, and says what that really lost."""

    def image(self, maps: BondMaps, operator: Operator, cells: range, tolerance: float) -> NearOperator:
        """Apply the sum of the maps of the bonds within these cells."""

    def total(self, operators: Sequence[Operator], tolerance: float) -> NearOperator:
        """They share a basis."""


def span(operators: Sequence[Operator]) -> range:
    return range(min(operator.first for operator in operators), max(operator.cells.stop for operator in operators))


def normalized(basis: Basis, first: int, centre: np.ndarray, later: Sequence[np.ndarray]) -> NearOperator:
    """`centre` is the first tensor, of any norm. One that is too small to divide by is dropped."""
    norm = float(np.linalg.norm(centre))
    require(math.isfinite(norm), "its operator is lost on the way")
    if norm < 1e-100:
        unit = Operator(basis, first, 1e-99, [_identity(basis.size(first)), *later])
        return NearOperator(Operator.number(basis, first, 0.0), Error(rounding=unit.size))
    operator = Operator(basis, first, norm, [centre.reshape(1, basis.size(first), -1) / norm, *later])
    return NearOperator(operator, Error(rounding=ROUNDOFF * operator.size))


def _identity(size: int) -> np.ndarray:
    return np.eye(1, size)[:, :, None]


def _as_real(tensor: np.ndarray) -> np.ndarray:
    upper, lower = (np.concatenate(pair, 2) for pair in ((tensor.real, tensor.imag), (-tensor.imag, tensor.real)))
    return np.concatenate([upper, lower])
