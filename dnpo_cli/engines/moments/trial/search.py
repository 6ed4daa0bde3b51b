"""Chooses the kind of trial state for a lattice, and keeps the best that is proved."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from math import prod

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.algebra.polynomial import Polynomial, over_one_norm
from dnpo_cli.engines.moments.trial.uniform import uniform_state
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.lattice import box
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import Array
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.arithmetic.word_matrices import sparse_matrix, word_matrix
from dnpo_cli.proof.states.trial_energy import (
    Trial,
    energy_of_tile,
    ground_generator,
    parts_by_tile,
    proved_energy,
    unit_cell,
)

MOST_WHOLE_STATES = 2**16
MOST_TILE_STATES = 2**12
MOST_CELL_STATES = 16
BOND_DIMENSIONS = (4, 16)
MEAN_FIELD_ROUNDS = 12
DENSE_UP_TO = 64
ENERGY_MARGIN = Fraction(1, 10**7)
"""Of the one-norm of the energy. It leaves the SDP an interior, and the checker its own last digits."""

Candidate = tuple[tuple[int, ...], np.ndarray, np.ndarray]
"""A tile, an isometry and a potential."""


def best_trial(quench: Quench) -> Trial | None:
    """Return None if the set is not one of ground states, or is too large for any trial state here."""
    if (generator := ground_generator(quench)) is None:
        return None
    proved = []
    for candidate in (*_products(quench, generator), *_chains(quench, generator)):
        with suppress(ProofError, ArithmeticError, np.linalg.LinAlgError):
            proved.append((proved_energy(quench, *candidate), candidate))
    if not proved:
        return None
    energy, (tile, isometry, potential) = min(proved, key=lambda attempt: attempt[0])
    energy += ENERGY_MARGIN * energy_of_tile(quench, generator, unit_cell(quench)).one_norm()
    return Trial(
        tile=list(tile), isometry=Array.of(isometry), potential=Array.of(potential), energy=rational_text(energy)
    )


def _unit_energy(quench: Quench, generator: Generator, tile: tuple[int, ...]) -> Polynomial:
    energy = energy_of_tile(quench, generator, tile)
    return over_one_norm(energy)


def _tiles(quench: Quench, most_states: int) -> Iterator[tuple[int, ...]]:
    """Yield ever larger ones. The shortest infinite axis grows first, and by two cells, as antiferromagnets need."""
    cell, lengths = unit_cell(quench), quench.lattice.lengths
    tile = list(cell)
    while quench.algebra.dimension ** min(prod(tile), 99) <= most_states:
        yield tuple(tile)
        if None not in lengths:
            return
        axis = min((axis for axis, length in enumerate(lengths) if length is None), key=tile.__getitem__)
        tile[axis] += cell[axis] * (1 + (cell[axis] % 2 == 1 and tile[axis] > cell[axis]))


def _products(quench: Quench, generator: Generator) -> Iterator[Candidate]:
    """The ground state of one tile, in the mean field of its neighbours."""
    axes = quench.lattice.lengths.count(None)
    tiles = list(_tiles(quench, (MOST_WHOLE_STATES, MOST_CELL_STATES)[axes] if axes < 2 else MOST_TILE_STATES))
    for tile in tiles[-1:]:
        sites, energy = box(tile), _unit_energy(quench, generator, tile)
        words = [
            (complex(c), list(parts_by_tile(quench.lattice, tile, word).values())) for word, c in energy.terms.items()
        ]
        matrices = {
            part: sparse_matrix(Polynomial.of_word(quench.algebra, part), sites) for _, parts in words for part in parts
        }
        random = np.random.default_rng(0)
        vector = reduce(np.kron, random.normal(size=(len(sites), quench.algebra.dimension, 2)) @ [1, 1j])
        vector /= np.linalg.norm(vector)
        for _ in range(MEAN_FIELD_ROUNDS if axes else 1):
            means = {part: np.vdot(vector, matrix @ vector) for part, matrix in matrices.items()}
            total = sparse.csr_array((len(vector),) * 2, dtype=complex)
            for value, parts in words:
                for place, part in enumerate(parts):
                    total += value * prod(means[other] for other in parts[:place] + parts[place + 1 :]) * matrices[part]
            vector = _lowest(total, vector)
            yield tile, vector[:, None], np.zeros((1, 1))


def _lowest(matrix: sparse.csr_array, start: np.ndarray) -> np.ndarray:
    if len(start) <= DENSE_UP_TO:
        return np.linalg.eigh(matrix.toarray())[1][:, 0]
    try:
        return eigsh(matrix, 1, which="SA", v0=start, tol=1e-8)[1][:, 0]
    except ArpackError:
        return start


def _chains(quench: Quench, generator: Generator) -> Iterator[Candidate]:
    """Matrix product states, on the smallest tile of even length whose terms reach only the next tile."""
    lattice, algebra = quench.lattice, quench.algebra
    if lattice.lengths.count(None) != 1:
        return
    tiles = list(_tiles(quench, MOST_CELL_STATES))
    for tile in [tile for tile in tiles if tile[lattice.lengths.index(None)] % 2 == 0] or tiles:
        sites, energy = box(tile), _unit_energy(quench, generator, tile)
        rows = [
            {sum(place): part for place, part in parts_by_tile(lattice, tile, word).items()} for word in energy.terms
        ]
        if not rows or max(map(max, rows)) > 1:
            continue
        states, bond = algebra.dimension ** len(sites), np.zeros((1, 1), complex)
        for row, value in zip(rows, energy.terms.values(), strict=True):
            bond = bond + complex(value) * np.kron(*(word_matrix(algebra, row.get(k, ()), sites) for k in (0, 1)))
        for dimension in BOND_DIMENSIONS:
            with suppress(ValueError):  # a degenerate model can make its equations singular
                left, potential = uniform_state(np.real_if_close(bond).reshape((states,) * 4), dimension)
                yield tile, left.transpose(1, 0, 2).reshape(-1, dimension), potential
        return
