"""Operators between two different tensor trains.

Both have their centre on the first cell. From the left, a matrix of trace norm about 1 is carried through the cells,
and from the right one of operator norm about 1. True isometries keep those norms, and a word only moves entries and
phases. A stored tensor adds its defect. Each of the two products of a cell errs, in either norm, by at most its
rounding times the largest bond dimension, which bounds the squared Frobenius norm of an isometry.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.train.core.cells import Cells
from dnpo_cli.proof.train.core.interface import AnyTrain

MAX_ERROR = 0.02
ERROR_GROWTH = 1.1  # up to that error, this covers the norms of the centres and all products of errors


class Bracketed(NamedTuple):
    tensors: Sequence[np.ndarray]
    defects: Sequence[float]

    @classmethod
    def of(cls, train: AnyTrain) -> Bracketed:
        train.move_centre(0)
        return cls(list(train.tensors), list(train.defects))

    def conjugate(self) -> Bracketed:
        return Bracketed([tensor.conj() for tensor in self.tensors], self.defects)


class Bracket:
    def __init__(self, chain: Cells, bra: Bracketed, ket: Bracketed) -> None:
        self._chain, self._ket, self._conjugate = chain, ket.tensors, bra.conjugate().tensors
        self._lefts, self._rights, self._word = [np.ones((1, 1))], [np.ones((1, 1))], cache(self._between_words)
        self.states = ket.tensors[-1].shape[2]
        bonds = [max(*first.shape[::2], *second.shape[::2]) for first, second in zip(bra[0], ket[0], strict=True)]
        error = sum(bra.defects) + sum(ket.defects) + product_rounding(max(bonds) ** 2) * max(bonds) ** 0.5
        error += sum(
            2 * product_rounding(bond * tensor.shape[1]) * bond for bond, tensor in zip(bonds, ket[0], strict=True)
        )
        require(error < MAX_ERROR, "its state is lost on the way")
        self._error = ERROR_GROWTH * error

    def between(self, outer: Polynomial, inner: Polynomial) -> Approximate:
        """Return <bra| outer ket inner>, as a matrix on the last bond. Both operators have one-norms of at most 1."""
        pairs = list(product(outer.terms.items(), inner.terms.items()))
        total = sum(complex(left * right) * self._word(first, second) for (first, left), (second, right) in pairs)
        return Approximate(np.asarray(total), self._error + 2 * ROUNDOFF * (len(pairs) + 4) * self.states)

    def _between_words(self, outer: Word, inner: Word) -> np.ndarray:
        factors = [dict(enumerate(*self._chain.factors(word)[::-1])) if word else {} for word in (outer, inner)]
        cells = [*factors[0], *factors[1]]
        first, stop = (min(cells), max(cells) + 1) if cells else (len(self._ket),) * 2
        carried = self._left(first)
        for cell in range(first, stop if self.states == 1 else len(self._ket)):
            carried = self._carried(carried, cell, factors[0].get(cell), factors[1].get(cell))
        return (carried * self._right(stop)).sum(keepdims=True) if self.states == 1 else carried

    def _carried(
        self, carried: np.ndarray, cell: int, outer: np.ndarray | None = None, inner: np.ndarray | None = None
    ) -> np.ndarray:
        ket, bra = self._ket[cell], self._conjugate[cell]
        image = carried @ ket.reshape(len(ket), -1)
        if outer is not None:
            image = outer @ image.reshape(len(bra), len(outer), -1)
        if inner is not None:
            image = inner.T @ image.reshape(-1, len(inner), ket.shape[2])
        return bra.reshape(-1, bra.shape[2]).T @ image.reshape(-1, ket.shape[2])

    def _left(self, cell: int) -> np.ndarray:
        """For the cells before this one."""
        while len(self._lefts) <= cell:
            self._lefts.append(self._carried(self._lefts[-1], len(self._lefts) - 1))
        return self._lefts[cell]

    def _right(self, cell: int) -> np.ndarray:
        """For the cells from this one on."""
        while len(self._rights) <= len(self._ket) - cell:
            ket, bra = self._ket[-len(self._rights)], self._conjugate[-len(self._rights)]
            image = ket.reshape(-1, ket.shape[2]) @ self._rights[-1].T
            self._rights.append(bra.reshape(len(bra), -1) @ image.reshape(len(ket), -1).T)
        return self._rights[len(self._ket) - cell]
