"""An upper bound on the ground-state energy, from a trial state.

On a finite lattice a ground state has the least energy of all. On an infinite one, a ground state that repeats with a
unit cell has the least energy per site of all states, whatever their period (Bratteli, Kishimoto and Robinson, 1978).

The trial state repeats on *tiles*. It is made by an isometry V from a bond to a tile and a bond, with blocks A_s. Let
T_w(X) be the sum of w[s, s'] dag(A_s) X A_s', and T that for w = 1. A word with the parts w_1, w_2, ... on a row of
tiles has the expectation tr(R ... T_w2(T_w1(1))), for a density matrix R that T keeps. Let E be the sum of those
matrices over the energy of one tile. R gives T(Y) - Y the value 0 for any Y, so that energy is at most the largest
eigenvalue of E + T(Y) - Y, and R is not needed. With a bond of dimension 1 the state is a product of tiles, which may
then fill a plane, or be one whole finite lattice.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import prod

import numpy as np
from pydantic import Field

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.lattice import Lattice, box
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.measured import Measurement
from dnpo_cli.proof.arguments import Array, Rational, Record
from dnpo_cli.proof.arithmetic.eigenbasis import gram_defect
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.arithmetic.word_matrices import word_entries
from dnpo_cli.proof.states.dense_states import Range

MAX_TILE_SITES = 20
MAX_ENTRIES = 2**20
MAX_BOND = 128
MAX_SPAN = 64
WHOLE_REACH = 10**9


class Trial(Record):
    tile: list[int] = Field(max_length=3)
    """Its length along each coordinate. A finite one is taken whole."""
    isometry: Array
    """The rows run over the states of the tile, and within each over the bond."""
    potential: Array
    """Y."""
    energy: Rational
    """The bound that is claimed for each unit cell, or for the whole of a finite lattice."""


def ground_generator(quench: Quench) -> Generator | None:
    """Return the Hamiltonian of a set of ground states, if all its terms can be listed."""
    conditions = quench.state.conditions if isinstance(quench.state, StateSet) else ()
    generator = next(
        (
            condition.generator.with_reach(WHOLE_REACH)
            for condition in conditions
            if isinstance(condition, GroundStates)
        ),
        None,
    )
    return None if generator is None or generator.tail(quench.algebra) else generator


def unit_cell(quench: Quench) -> tuple[int, ...]:
    lengths = quench.lattice.lengths
    return quench.period or () if None in lengths else tuple(length or 0 for length in lengths)


def tile_of(lattice: Lattice, tile: Sequence[int], site: Site) -> Site:
    return tuple(0 if length else x // size for x, size, length in zip(site, tile, lattice.lengths, strict=True))


def energy_of_tile(quench: Quench, generator: Generator, tile: Sequence[int]) -> Polynomial:
    """Return one translate of each word: the one whose first site, by its infinite coordinates, is in the tile."""
    lengths = quench.lattice.lengths

    def infinite_coordinates(site: Site) -> Site:
        return tuple(x for x, length in zip(site, lengths, strict=True) if length is None)

    terms = generator.near(box(tile), quench.algebra).hamiltonian.terms
    firsts = {word: min((site for site, _ in word), key=infinite_coordinates) for word in terms}
    return Polynomial(
        quench.algebra, {w: c for w, c in terms.items() if not any(tile_of(quench.lattice, tile, firsts[w]))}
    )


def parts_by_tile(lattice: Lattice, tile: Sequence[int], word: Word) -> dict[Site, Word]:
    """Return the part of a word on each tile that it meets, moved to the first tile."""
    parts: dict[Site, Word] = {}
    for site, letter in word:
        place = tile_of(lattice, tile, site)
        moved = tuple(x - number * size for x, number, size in zip(site, place, tile, strict=True))
        parts[place] = (*parts.get(place, ()), (moved, letter))
    return parts


def energy_condition(quench: Quench, energy: Fraction) -> Measurement:
    """Rounding may have moved the energy of the trial state, and that of the true ground state."""
    generator, cell = ground_generator(quench), unit_cell(quench)
    assert generator is not None
    return Measurement(energy_of_tile(quench, generator, cell), None, energy, generator.rounding(box(cell)))


def proved_energy(quench: Quench, tile: Sequence[int], isometry: np.ndarray, potential: np.ndarray) -> Fraction:
    """Return a bound for each unit cell, or raise a `ProofError` if the trial state does not fit the model.

    V stands for the isometry nearest to it, which is within its defect e. On a matrix of norm about 1, T_w then errs
    by e (2 + e), and its two products by their rounding. Each takes factors whose Frobenius norms are the root of the
    bond dimension.
    """
    generator, lattice, cell = ground_generator(quench), quench.lattice, unit_cell(quench)
    require(generator is not None, "a trial energy needs ground states, of a Hamiltonian without a tail")
    assert generator is not None
    fits = len(tile) == len(cell) and all(
        size > 0 and (size == length if length else size % period == 0)
        for size, period, length in zip(tile, cell, lattice.lengths, strict=True)
    )
    require(fits and prod(tile) <= MAX_TILE_SITES, "the tile of the trial state does not fit the unit cell")
    bond, states = isometry.shape[1], quench.algebra.dimension ** prod(tile)
    require(
        0 < bond <= MAX_BOND and isometry.shape[0] == states * bond <= MAX_ENTRIES,
        "the trial state has the wrong shape",
    )
    require(bond == 1 or lattice.lengths.count(None) == 1, "a trial state with a bond needs one infinite axis")
    energy, blocks = energy_of_tile(quench, generator, tile), isometry.reshape(states, bond, bond)
    size = energy.one_norm() or Fraction(1)
    each = 3 * gram_defect(isometry) + 3 * product_rounding(states * bond) * bond
    require(each * MAX_SPAN < 0.01, "the trial state is not normalized")
    hermitian = (potential + potential.conj().T) / 2
    rows = _rows([parts_by_tile(lattice, tile, word) for word in energy.terms], bond)
    total, longest = _carried(quench.algebra, blocks, tile, (), hermitian) - hermitian, max(map(len, rows), default=1)
    for row, value in zip(rows, energy.terms.values(), strict=True):
        carried = np.eye(bond)
        for part in row:
            carried = _carried(quench.algebra, blocks, tile, part, carried)
        total = total + complex(value * Exact(1 / size)) * carried
    # Each term is rounded, multiplied, and added to the others. The potential need not have a norm of 1.
    adding = (len(energy.terms) + 6) * ROUNDOFF * (2 * bond**0.5 + 3 * frobenius(hermitian))
    error = SAFETY * (1.02 * each * (longest + frobenius(hermitian)) + adding + UNDERFLOW)
    return Range.of_spectrum(Approximate(total, error)).bounds(0.0)[1] * size * Fraction(prod(cell), prod(tile))


def _rows(words: list[dict[Site, Word]], bond: int) -> list[list[Word]]:
    """Return the parts of each word in order. With a bond, all rows are equally long and leave out no tile."""
    longest = max((max(map(sum, parts)) + 1 if bond > 1 else len(parts) for parts in words), default=0)
    require(longest <= MAX_SPAN, "a term spans too many tiles")
    if bond == 1:
        return [list(parts.values()) for parts in words]
    numbered = [{sum(place): part for place, part in parts.items()} for parts in words]
    return [[parts.get(number, ()) for number in range(longest)] for parts in numbered]


def _carried(
    algebra: SpinAlgebra, blocks: np.ndarray, tile: Sequence[int], part: Word, matrix: np.ndarray
) -> np.ndarray:
    """Return T_w(X). The word only moves entries and phases."""
    columns, values = word_entries(algebra, part, box(tile))
    image = (matrix @ blocks)[columns] * values[:, None, None]
    return blocks.reshape(-1, len(matrix)).conj().T @ image.reshape(-1, len(matrix))
