"""Multiplies a tensor train by any operator, and measures what that costs.

The train's centre is moved to the last cell, and a new train is built from there leftwards. At each bond the true
vector is a sum over *beginnings*, the parts of words on the cells that are left. Each is that beginning times the old
isometries, times a matrix, times the new isometries. No beginning has a norm above 1, so the errors of those matrices
add up in Frobenius norm.
"""

from __future__ import annotations

from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import Exact, float_above
from dnpo_cli.algebra.fermions import with_strings
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import frobenius, product_rounding, real_if_so
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.arithmetic.singular import RowBasis, leading_rows
from dnpo_cli.proof.arithmetic.word_matrices import word_matrix
from dnpo_cli.proof.train.core.cells import Cells
from dnpo_cli.proof.train.core.interface import AnyTrain, Start
from dnpo_cli.proof.train.core.numbers import in_definite_words

CUTOFF = 1e-12
LEAST_NORM = 1e-11
MAX_ENTRIES = 5e7
FEW_PARTS = 8
"""So many fit wherever a gate does."""
Beginning = tuple[tuple[int, Word], ...]
"""The letters of a word by their cell, in order."""


class Image(NamedTuple):
    """The product is within `error` of `norm` times the start."""

    start: Start
    norm: float
    error: float


class Product(NamedTuple):
    """The operator over its one-norm, times the train, is within `error` of the train with these in their places."""

    first: int
    centre: np.ndarray
    """That of the cell `first`, as a matrix from its left bond to the rest."""
    columns: np.ndarray
    """The charges of its columns, counted down from the total of the old train."""
    bases: list[RowBasis]
    """For the next cells."""
    charges: list[np.ndarray]
    """Those of their rows, likewise."""
    error: float
    size: float
    """The one-norm, in the words that were applied."""


def _by_last_cell(chain: Cells, operator: Polynomial, for_number: int) -> dict[int, list[tuple[Beginning, complex]]]:
    by_cell: dict[int, list[tuple[Beginning, complex]]] = {}
    size = operator.one_norm()

    def cell_of(letter: tuple[Site, int]) -> int:
        return chain.cell_of[letter[0]]

    for word, value in operator.terms.items():
        beginning = tuple((cell, tuple(letters)) for cell, letters in groupby(sorted(word, key=cell_of), cell_of))
        factor = complex(value * Exact(1 / size))
        by_cell.setdefault(beginning[-1][0] if word else for_number, []).append(
            (beginning, factor if factor.imag else factor.real)
        )
    return by_cell


def applied(train: AnyTrain, like: Start, chain: Cells, operator: Polynomial) -> Image:
    """`like` has the cells and the charges of the train. This moves its centre, so ask for its distance afterwards."""
    return _image(like, product_with(train, chain, operator))


def product_with(train: AnyTrain, chain: Cells, operator: Polynomial, is_local: bool = False) -> Product:
    """It builds all cells anew, or only those from the first to the last that the operator acts on."""
    operator = with_strings(in_definite_words(operator)[0], list(chain.cell_of))
    assert isinstance(operator.algebra, SpinAlgebra)
    cells = [chain.cell_of[site] for word in operator.terms for site, _ in word] or [train.centre]
    first, last = (min(cells), max(cells)) if is_local else (0, len(chain.cells) - 1)
    matrix_of, ending = partial(word_matrix, operator.algebra), _by_last_cell(chain, operator, first)
    train.move_centre(last)
    # The key None stands for the words that are still to come, whose coefficients add up to at most 1.
    parts: dict[Beginning | None, np.ndarray] = {None: np.eye(train.tensors[last].shape[2])}
    bonds, bases, error = [train.bond_charges[last + 1]], list[RowBasis](), 0.0
    for cell in reversed(range(first, last + 1)):
        for beginning, factor in ending.pop(cell, []):
            parts[beginning] = parts.get(beginning, 0) + factor * parts[None]
        if not ending:
            parts.pop(None, None)
        tensor, blocks = train.tensors[cell], dict[Beginning | None, np.ndarray]()
        entries = len(parts) * len(tensor) * tensor.shape[1] * len(bonds[-1])
        require(entries < max(MAX_ENTRIES, FEW_PARTS * tensor.size), "a factor has too many terms")
        rounding = product_rounding(tensor.shape[2]) * frobenius(tensor) + 2 * ROUNDOFF * (len(parts) + 4)
        error += (train.defects[cell] + rounding) * (2 + sum(map(frobenius, parts.values())))
        for key, part in parts.items():
            block = tensor.reshape(-1, len(part)) @ part
            if key and key[-1][0] == cell:
                letters = real_if_so(matrix_of(key[-1][1], chain.cells[cell]))
                key, block = key[:-1], letters @ block.reshape(len(tensor), len(letters), -1)
            blocks[key] = blocks.get(key, 0) + block.reshape(len(tensor), -1)
        columns = np.add.outer(train.charges.negated(train.levels[cell]), bonds[-1]).ravel() & train.charges.mask
        if cell == first:
            break
        rows, charges = _basis_in_blocks(np.concatenate(list(blocks.values())), columns)
        bases.append(RowBasis(rows))
        bonds.append(charges)
        projections = {key: bases[-1].projected(block) for key, block in blocks.items()}
        parts = {key: projection.matrix for key, projection in projections.items()}
        error += sum(projection.error for projection in projections.values())
    return Product(first, blocks[()], columns, bases[::-1], bonds[:0:-1], error, float_above(operator.one_norm()))


def _basis_in_blocks(matrix: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return at least one row, each within the columns of one charge, and their charges."""
    rows, charges = [np.zeros((0, len(columns)))], []
    for charge in np.unique(columns).tolist():
        block = matrix[:, columns == charge]
        if block.any():
            leading = leading_rows(block[block.any(axis=1)], CUTOFF)
            rows.append(np.zeros((len(leading), len(columns)), leading.dtype))
            rows[-1][:, columns == charge] = leading
            charges += [charge] * len(leading)
    return (np.concatenate(rows), np.array(charges)) if charges else (np.eye(1, len(columns)), columns[:1])


def _image(like: Start, product: Product) -> Image:
    """A train takes the charge of an index from the entries that lead to it, so those with none are left out.

    That keeps the product of the stored tensors, which is within the defects of that of the isometries, before and
    after.
    """
    _, centre, _, bases, _, error, size = product
    if (norm := frobenius(centre)) < LEAST_NORM:
        return Image(like, 0.0, SAFETY * size * (error + norm))
    norm, defects = float(np.linalg.norm(centre)), [basis.defect for basis in bases]
    matrices, tensors, reached = [centre / norm, *(basis.rows for basis in bases)], [], np.ones(1, bool)
    for cell, (matrix, levels) in enumerate(zip(matrices, like.charges.of_cells, strict=True)):
        tensor = matrix.reshape(len(matrix), len(levels), -1)[reached]
        reached = np.logical_or(tensor.any(axis=(0, 1)), cell == len(bases))
        tensors.append(tensor[:, :, reached])
    start = like._replace(tensors=tensors, errors=[product_rounding(centre.size + 2), *defects])
    return Image(start, size * norm, SAFETY * size * (error + norm * (3 * sum(defects) + 4 * ROUNDOFF)))
