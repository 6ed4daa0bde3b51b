"""An operator with the symmetries of the group, as a sparse matrix on the listed states.

A listed vector stands for the whole one that its symmetries give. A product works out the true rows at the listed
states, and the others follow by symmetry. So it errs as the whole product would: with n entries in a row, each passes a
rounding, a product and n additions, which is (n + 4) u times the matrix of magnitudes on the magnitudes of the vector.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy import uint64
from scipy import sparse

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.compiled import kernel
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.matrices import magnitude_of
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.vector.basis import Mix
from dnpo_cli.proof.vector.listed.moves import DIAGONAL_UNIT
from dnpo_cli.proof.vector.listed.rows import RowMaker, Rows
from dnpo_cli.proof.vector.spectrum import spectrum_of

BLOCK_ENTRIES = 2**18
"""Smaller blocks are joined, as each is one task for a thread."""
LEAST_MAGNITUDE = 1e-6
"""A Hamiltonian may vanish on the listed states, and errors are relative to its magnitude."""


class Block(NamedTuple):
    first: int
    """The place of its first row."""
    starts: np.ndarray
    columns: np.ndarray
    codes: np.ndarray
    diagonal: np.ndarray


class SparseOperator(NamedTuple):
    matrix: sparse.csr_array
    magnitude: float
    """It bounds the norm of the matrix of magnitudes."""
    error: float


def block_of(first: int, rows: Rows, places: np.ndarray, diagonal: np.ndarray) -> Block:
    """A column that is not listed has the amplitude 0, so its entry is taken as 0 too."""
    if len(places) and places.min() < 0:
        return Block(first, rows.starts, np.maximum(places, 0).view(np.uint32), rows.codes * (places >= 0), diagonal)
    return Block(first, rows.starts, places.view(np.uint32), rows.codes, diagonal)


def append_block(blocks: list[Block], later: Block) -> None:
    if blocks and len(blocks[-1].columns) + len(blocks[-1].diagonal) < BLOCK_ENTRIES:
        earlier = blocks.pop()
        starts = np.concatenate([earlier.starts[:-1], earlier.starts[-1] + later.starts])
        later = Block(earlier.first, starts, *map(np.concatenate, zip(earlier[2:], later[2:], strict=True)))
    blocks.append(later)


@kernel
def multiply(values: np.ndarray, vectors: np.ndarray, outs: np.ndarray, mix: tuple, block: tuple) -> None:
    (keep, scale, shift), (first, starts, columns, codes, diagonal) = mix, block
    for copy in range(len(vectors)):
        vector, out = vectors[copy], outs[copy]
        for row in range(len(diagonal)):
            place = uint64(first + row)
            total = diagonal[row] * vector[place] + values[0]
            for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
                total += values[codes[entry]] * vector[columns[entry]]
            out[place] = keep * out[place] + scale * (total - shift * vector[place])


@kernel
def discs(magnitudes: np.ndarray, block: tuple) -> tuple[float, float]:
    """Return the least and the largest point of Gershgorin's discs."""
    (_, starts, _, codes, diagonal), least, largest = block, np.inf, -np.inf
    for row in range(len(diagonal)):
        radius = 0.0
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            radius += magnitudes[codes[entry]]
        least, largest = min(least, diagonal[row].real - radius), max(largest, diagonal[row].real + radius)
    return least, largest


class ListedMatrix:
    def __init__(self, operator: Polynomial, maker: RowMaker, blocks: Sequence[Block], sites: int) -> None:
        self._operator, self._blocks, self._sites = operator, blocks, sites
        self._values, self._diagonal_rounding = maker.moves.values, maker.diagonal_words.rounding
        self._absolute_rounding = len(maker.diagonal_words.weights) / DIAGONAL_UNIT
        self.dtype = np.result_type(self._values, blocks[0].diagonal)
        self.entries = sum(len(block.columns) for block in blocks)
        self._longest_row = max(int(np.diff(block.starts).max()) for block in blocks)

    def multiply(self, vector: np.ndarray, out: np.ndarray, mix: Mix, each: Map) -> None:
        list(each(partial(multiply, self._values, vector, out, tuple(mix)), map(tuple, self._blocks)))

    def as_one_block(self) -> tuple[np.ndarray, tuple] | None:
        """Return what the kernel `multiply` takes of it, unless it has several blocks."""
        return (self._values, tuple(self._blocks[0])) if len(self._blocks) == 1 else None

    def as_sparse(self) -> SparseOperator:
        """An entry is rounded at most twice, after the words of the diagonal have each been."""
        size, blocks = sum(len(block.diagonal) for block in self._blocks), []
        for _, starts, columns, codes, diagonal in self._blocks:
            arrays = self._values[codes], columns.astype(np.int32), starts.astype(np.int32)
            blocks.append(sparse.csr_array(arrays, shape=(len(diagonal), size)))
        diagonal = np.concatenate([block.diagonal for block in self._blocks])
        matrix = sparse.csr_array(sparse.vstack(blocks) + sparse.diags_array(diagonal))
        matrix.eliminate_zeros()
        magnitude = magnitude_of(matrix)
        return SparseOperator(matrix, magnitude, self._absolute_rounding + 2 * ROUNDOFF * magnitude + UNDERFLOW)

    def rounding_for(self, magnitude: float) -> float:
        return (self._longest_row + 4) * ROUNDOFF * magnitude + self._diagonal_rounding + UNDERFLOW

    @cached_property
    def _discs(self) -> tuple[float, float]:
        """All else is for a Hamiltonian, which keeps the listed states among themselves.

        Each row of an orbit has the same magnitudes. So these discs hold its spectrum on those states, and their
        furthest point bounds the norm of its magnitudes.
        """
        lowers, uppers = zip(*(discs(np.abs(self._values), tuple(block)) for block in self._blocks), strict=True)
        margin = 2 * self.rounding_for(max(-min(lowers), max(uppers)))
        return min(lowers) - margin, max(uppers) + margin

    @property
    def magnitude(self) -> float:
        return SAFETY * max(-self._discs[0], self._discs[1], LEAST_MAGNITUDE)

    @property
    def rounding(self) -> float:
        return self.rounding_for(self.magnitude)

    @property
    def spectrum(self) -> tuple[float, float]:
        least, largest = spectrum_of(self._operator, self._sites, self.entries)
        return max(least, self._discs[0]), min(largest, self._discs[1])
