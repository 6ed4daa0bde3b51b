"""A Hermitian matrix on listed states as a real vector, with one entry for each *pair* of states that can occur.

The entry for (a, b) is the real part of rho[a, b] plus its imaginary part. That keeps the Frobenius norm and all traces
of products, and rho[a, b] is ((1 + i) v[a, b] + (1 - i) v[b, a]) / 2. Any real vector stands for a Hermitian matrix.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.vector.listed.basis import ListedBasis
from dnpo_cli.proof.vector.listed.keys import MISSING
from dnpo_cli.proof.vector.listed.schmidt import parted
from dnpo_cli.proof.vector.listed.seeds import plain_numbers


class Pairs:
    def __init__(self, places: np.ndarray, size: int, states: int) -> None:
        """`places` is by both states. A vector has `size` entries, and stands for a matrix on so many states."""
        self.places, self.size, self.states = places, size, states

    @classmethod
    def of_pattern(cls, occurs: np.ndarray) -> Pairs:
        places = np.cumsum(occurs, dtype=np.int32).reshape(occurs.shape) - 1
        return cls(np.where(occurs, places, MISSING), int(places[-1, -1]) + 1, len(occurs))

    @classmethod
    def plain(cls, basis: ListedBasis) -> Pairs:
        """Lay them out as the plain basis of twice the sites. Reading only listed states is a projection."""
        numbers = plain_numbers(basis.algebra, len(basis.sites), basis.keys).astype(np.int32)
        states = basis.algebra.dimension ** len(basis.sites)
        return cls(np.add.outer(states * numbers, numbers), states**2, states)

    @cached_property
    def listed(self) -> tuple[np.ndarray, np.ndarray]:
        """The two states of each pair."""
        rows, columns = np.nonzero(self.places != MISSING)
        return rows.astype(np.int32), columns.astype(np.int32)

    def vector(self, hermitian: np.ndarray) -> np.ndarray:
        """Each entry is rounded once."""
        vector, values = np.zeros(self.size), hermitian[self.listed]
        vector[self.places[self.listed]] = values.real + values.imag
        return vector

    def trace_with(self, operator: sparse.sparray) -> tuple[np.ndarray, np.ndarray]:
        """Return places and weights, whose sum of products with a vector is the trace of the operator times that."""
        entries = operator.tocoo()
        places = np.concatenate([self.places[entries.col, entries.row], self.places[entries.row, entries.col]])
        weights = np.concatenate([(1 + 1j) / 2 * entries.data, (1 - 1j) / 2 * entries.data])
        return places[places != MISSING], weights[places != MISSING]


def hermitian_of(square: np.ndarray) -> np.ndarray:
    """Return the matrix for which the entries of all pairs stand. Each is rounded once."""
    return (square + square.T) / 2 + 1j * ((square - square.T) / 2)


def reached_pairs(start: np.ndarray, drifts: Sequence[sparse.sparray], jumps: Sequence[sparse.sparray]) -> np.ndarray:
    """Return where a matrix can have entries that starts with these. A drift moves one state of a pair, a jump both.

    States that drifts join count as one.
    """
    count, labels = connected_components(sum(map(abs, drifts), sparse.csr_array(start.shape)), directed=False)
    joined = sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))
    moves = [joined @ (jump != 0) @ joined.T for jump in jumps]
    occurs = joined @ (joined @ (start | start.T)).T > 0
    rows, columns = np.nonzero(occurs)
    while len(rows) and moves:
        newest = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(count, count))
        rows, columns = sum((move @ newest @ move.T for move in moves), 0 * newest).nonzero()
        is_new = ~occurs[rows, columns]
        rows, columns = rows[is_new], columns[is_new]
        occurs[rows, columns] = True
    return occurs[np.ix_(labels, labels)]


class PartialTrace:
    """The state of some sites, on those of their basis states that occur."""

    def __init__(self, basis: ListedBasis, sites: Collection[Site]) -> None:
        self._inside, outside, self._is_negated = parted(basis.packing, basis.keys, [at in sites for at in basis.sites])
        self.states, self.reads = int(self._inside.max()) + 1, np.equal.outer(outside, outside)

    def of_its_states(self, values: np.ndarray) -> np.ndarray:
        """The values are by listed state, and depend only on these sites."""
        return values[np.unique(self._inside, return_index=True)[1]]

    def matrix(self, pairs: Pairs) -> sparse.csr_array:
        """Return the map from a vector to the entries of all pairs of the sites. Each is 0, 1 or -1."""
        rows, columns = np.nonzero(self.reads & (pairs.places != MISSING))
        signs = np.where(self._is_negated[rows] ^ self._is_negated[columns], -1.0, 1.0)
        entries = self.states * self._inside[rows] + self._inside[columns], pairs.places[rows, columns]
        return sparse.csr_array((signs, entries), shape=(self.states**2, pairs.size))
