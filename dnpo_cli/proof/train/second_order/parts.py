"""An operator times a train, as one train for each change of the total charge. Other cells keep their tensors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.proof.arithmetic.matrices import frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.train.core.applied import LEAST_NORM, Product, product_with
from dnpo_cli.proof.train.core.cells import Cells
from dnpo_cli.proof.train.core.interface import AnyTrain
from dnpo_cli.proof.train.second_order.snapshots import Snapshot
from dnpo_cli.proof.train.second_order.trail import loss_between


class Parts(NamedTuple):
    """A vector is within `error` of one of at most this `norm`: the weighted trains, plus a rest with other charges."""

    weighted: list[tuple[float, AnyTrain]]
    norm: float
    error: float

    def conjugate(self) -> Parts:
        trains = [(weight, train.copy()) for weight, train in self.weighted]
        for _, train in trains:
            train.tensors = [tensor.conj() for tensor in train.tensors]
        return self._replace(weighted=trains)


def parts_of(state: Snapshot, cells: Cells, operator: Polynomial, totals: np.ndarray) -> Parts:
    """Return those in which some state of the last bond has one of these total charges."""
    if not operator.terms:
        return Parts([], 0.0, 0.0)
    train = state.train()
    product, charges = product_with(train, cells, operator, is_local=True), train.charges
    error = product.error + loss_between(state.shell, train) + 4 * ROUNDOFF
    rows = train.bond_charges[product.first]
    shortfalls = np.add.outer(charges.negated(rows), product.columns) & charges.mask
    weighted = []
    for shortfall in np.unique(np.add.outer(train.bond_charges[-1], charges.negated(totals)) & charges.mask):
        centre = np.where(shortfalls == shortfall, product.centre, 0)
        if frobenius(centre) < LEAST_NORM:
            error += frobenius(centre)
            continue
        part = _with_centre(train, product._replace(centre=centre), shortfall)
        weighted.append((product.size * float(np.linalg.norm(part.tensors[part.centre])), part))
        part.normalize()
    return Parts(weighted, SAFETY * product.size * frobenius(product.centre), SAFETY * product.size * error)


def _with_centre(train: AnyTrain, product: Product, shortfall: np.ndarray) -> AnyTrain:
    part, first = train.copy(), product.first
    matrices = [product.centre, *(basis.rows for basis in product.bases)]
    if (dtype := np.result_type(part.tensors[first], *matrices)) != part.tensors[first].dtype:
        part.tensors = [tensor.astype(dtype) for tensor in part.tensors]
    for cell, matrix in enumerate(matrices, start=first):
        part.tensors[cell] = np.ascontiguousarray(matrix, dtype).reshape(len(matrix), len(train.levels[cell]), -1)
    part.centre = first
    inside = slice(first + 1, first + 1 + len(product.bases))
    part.defects[inside], part.bond_charges[inside] = [basis.defect for basis in product.bases], product.charges
    if shortfall:
        change, later = train.charges.negated(shortfall), part.bond_charges[first + 1 :]
        part.bond_charges[first + 1 :] = [(bond + change) & train.charges.mask for bond in later]
    return part
