"""A density matrix of qubits, as the vector r of the expectations of all Pauli words. Below, u is ROUNDOFF.

A block multiplies r by the transpose of its transfer matrix. On n qubits the Frobenius norm of a matrix is |r| over
2^(n/2). So its trace norm is at most |r|, and |r| is at most 2^(n/2) times its trace norm. Errors are in trace norm,
which no channel increases. The Pauli coefficients of an operator have a 2-norm of at most its norm.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from itertools import product
from typing import NoReturn

import numpy as np

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.algebra.polynomial import Polynomial, over_one_norm
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding, real_if_so
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.gates.fusion import Block
from dnpo_cli.proof.gates.unitaries import all_words
from dnpo_cli.proof.quantities.readings import Chance, Count, SchmidtValues, SiteMatrices, Unreadable
from dnpo_cli.proof.states.dense_states import range_of_part
from dnpo_cli.proof.states.reduced_state import roots_of_levels

LETTERS = all_words(1)
SHORTEST_ROW = 16
"""A block with fewer entries after its axes is widened by the identity, as products of short rows are slow."""


def _traces(matrix: np.ndarray) -> np.ndarray:
    """Return that with each letter. Each takes one addition."""
    return real_if_so(np.einsum("pab,ba->p", LETTERS, matrix))


class PauliDensity:
    def __init__(self, quench: Quench, qubits: Sequence[int], factors: Sequence[Polynomial] | None) -> None:
        """`factors` are B_0 and B_1, each of one-norm 1. A term passes at most 9 roundings for each qubit."""
        state, self._order, self._size = quench.state, list(qubits), 2 ** (len(qubits) / 2)
        assert isinstance(state, ProductState)
        last, first = factors or [Polynomial.scalar(quench.algebra, ONE)] * 2
        densities = np.zeros((len(qubits), 2, 2), complex)
        for density, qubit in zip(densities, qubits, strict=True):
            for place, value in state.density((qubit,)).items():
                density[place] = complex(value)
        self._values: np.ndarray = np.zeros(1)
        pairs = list(product(first.terms.items(), last.terms.items()))
        for (left, one), (right, other) in pairs:
            before, after = (LETTERS[[dict(word).get((qubit,), 0) for qubit in qubits]] for word in (left, right))
            weight = real_if_so(np.full(1, complex(one * other)))
            self._values = self._values + reduce(_outer, map(_traces, (before @ densities @ after)[::-1]), weight)
        self._spare = np.empty_like(self._values)
        self._error = product_rounding(3 * len(qubits) + len(pairs) + 2) * self._size + UNDERFLOW

    @property
    def _norm(self) -> float:
        """Bound that of r."""
        return self._size * (1 + self._error)

    def apply(self, block: Block) -> None:
        transfer, error = block.operation.transfer
        in_order = sorted(block.qubits, key=self._order.index)
        for earlier, later in zip(in_order[-2::-1], in_order[:0:-1], strict=True):
            self._move_before(earlier, later)
        axes = list(map(block.qubits.index, in_order))
        matrix = transfer.T.reshape([4] * 2 * len(axes)).transpose(*axes, *(len(axes) + axis for axis in axes))
        matrix, after = matrix.reshape(transfer.shape), 4 ** (len(self._order) - 1 - self._order.index(in_order[-1]))
        if after < SHORTEST_ROW:
            shape, matrix = (-1, len(matrix) * after), np.kron(matrix, np.eye(after))
            np.matmul(self._values.reshape(shape), matrix.T, self._spare.reshape(shape))
        else:
            batches = -1, len(matrix), after
            np.matmul(np.ascontiguousarray(matrix), self._values.reshape(batches), self._spare.reshape(batches))
        self._values, self._spare = self._spare, self._values
        rounding = 2 * (len(transfer) + 1) * ROUNDOFF * frobenius(transfer) * self._norm
        self._error += SAFETY * (error * (1 + self._error) + rounding) + UNDERFLOW
        require(self._error < 1, "its state is lost on the way")

    def _move_before(self, qubit: int, later: int) -> None:
        start, stop = self._order.index(qubit), self._order.index(later)
        if start + 1 < stop:
            moved = self._values.reshape(4**start, 4, 4 ** (stop - start - 1), -1).swapaxes(1, 2)
            self._spare.reshape(moved.shape)[...] = moved
            self._values, self._spare = self._spare, self._values
            self._order.insert(stop - 1, self._order.pop(start))

    def _part(self, sites: Sequence[Site], letters: Mapping[Site, int]) -> np.ndarray:
        """Return the entries with any letters on these sites, in their order, and with the given ones elsewhere."""
        index = tuple(slice(None) if (qubit,) in sites else letters.get((qubit,), 0) for qubit in self._order)
        kept: list[Site] = [(qubit,) for qubit in self._order if (qubit,) in sites]
        return self._values.reshape([4] * len(self._order))[(*index, ...)].transpose(list(map(kept.index, sites)))

    def _value(self, value: complex, roundings: int) -> Approximate:
        """The true operator has a norm of at most 1."""
        return Approximate(np.full((1, 1), value), SAFETY * (self._error + product_rounding(roundings) * self._norm))

    def string(self, factors: SiteMatrices, beside: Polynomial) -> Approximate:
        total = 0j
        for word, value in over_one_norm(beside).terms.items():
            part = self._part(list(factors), dict(word))
            for factor in factors.values():
                part = np.tensordot(_traces(factor) / 2, part, 1)
            total += complex(value) * complex(part)
        return self._value(total, 6 * len(factors) + len(beside.terms) + 2)

    def expectations(self, operators: Sequence[Polynomial]) -> list[Interval]:
        return [range_of_part(self.string({}, operator), False).bounds(0) for operator in operators]

    def bracket(self, ket: object) -> Callable[[Polynomial], Approximate]:
        return lambda operator: self.string({}, operator)

    def chance(self, count: Count, total: int) -> Chance:
        """The coefficients of the projector are multiples of a power of 1/2, and come out exactly."""
        weights = np.asarray(_totals(count) == total, float)
        for _ in count:
            weights = np.tensordot(weights, [[0.5, 0.5], [0.5, -0.5]], (0, 0))
        diagonal = self._part([site for site, _ in count], {})[(slice(0, 4, 3),) * len(count)]
        return Chance(range_of_part(self._value((weights * diagonal).sum(), weights.size), False).bounds(0), None)

    def schmidt_values(self, sites: Collection[Site], count: Count) -> SchmidtValues:
        """Each site's step to a matrix is a multiple of a unitary, and rounds each entry once."""
        tables, entries = dict(count), self._part(list(sites), {})
        rounding = 2 * len(sites) * ROUNDOFF * frobenius(entries)
        for _ in sites:
            entries = np.tensordot(entries, LETTERS / 2, (0, 0))
        matrix = entries.transpose(*range(0, entries.ndim, 2), *range(1, entries.ndim, 2)).reshape(2 ** len(sites), -1)
        totals = _totals(tuple((site, tables.get(site, (0, 0))) for site in sites)).ravel()
        hermitian = np.tril(matrix) + np.tril(matrix, -1).conj().T
        roots, distance = roots_of_levels(Approximate(hermitian, self._error + 2 * rounding), totals, 1)
        return SchmidtValues(roots, len(matrix), distance)

    def overlap_with_start(self) -> NoReturn:
        raise Unreadable("an echo needs a pure state")


def _outer(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    return np.multiply.outer(earlier, later).ravel()


def _totals(count: Count) -> np.ndarray:
    return reduce(np.add.outer, (table for _, table in count), np.zeros((), int))
