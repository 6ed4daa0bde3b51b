"""The error inside a patch of large sites, block by block.

No word of a bond leads out of a block, so all true evolutions and gates keep to the blocks. The norm of the difference
is then the largest in any block. A computed gate is cut down to the block, which does not increase its error.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.fermions import with_strings
from dnpo_cli.algebra.spins import SpinAlgebra
from dnpo_cli.compiled import kernel
from dnpo_cli.model.lattice import box
from dnpo_cli.proof.arithmetic.matrices import Approximate, Spectrum, frobenius, norm_bound, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.arithmetic.word_matrices import unit_matrix, word_entries
from dnpo_cli.proof.train.trotter.bonds import Bond

FEWEST_STATES = 200
MOST_STATES = 8192
MOST_BLOCK = 1024
JOINED_STATES = 48  # small blocks are joined up to this size, as each has some overhead
SQUARINGS = 3
Gates = Sequence[tuple[int, Approximate]]
"""In their order, each with the place of its bond."""


def states_of(bonds: Sequence[Bond]) -> int:
    return bonds[0].states[0] * prod(bond.states[1] for bond in bonds)


def _placed(bonds: Sequence[Bond], place: int, matrix: np.ndarray) -> sparse.csr_array:
    left = prod(bond.states[0] for bond in bonds[:place])
    right = sparse.eye_array(states_of(bonds) // left // len(matrix))
    return sparse.csr_array(
        sparse.kron(sparse.eye_array(left), sparse.kron(sparse.coo_array(matrix), right, "coo"), "csr")
    )


@lru_cache(maxsize=1_000)
def _joined_states(bond: Bond) -> np.ndarray:
    """Say for any two states of a bond whether its words lead from one to the other."""
    sites, joined = box([bond.left_sites + bond.right_sites]), np.eye(prod(bond.states), dtype=bool)
    operator = with_strings(bond.operator, sites)
    assert isinstance(operator.algebra, SpinAlgebra)
    for word in operator.terms:
        columns, values = word_entries(operator.algebra, word, sites)
        joined[np.flatnonzero(values), columns[values != 0]] = True
    labels = connected_components(sparse.csr_array(joined), directed=False)[1]
    return np.equal.outer(labels, labels)


@lru_cache(maxsize=1_000)
def _blocks(bonds: tuple[Bond, ...]) -> list[np.ndarray]:
    """Return the states of each, the largest block last."""
    links = sum(_placed(bonds, place, _joined_states(bond).astype(float)) for place, bond in enumerate(bonds))
    labels, blocks = connected_components(links, directed=False)[1], [np.zeros(0, int)]
    for label in np.argsort(np.bincount(labels), kind="stable"):
        members = np.flatnonzero(labels == label)
        if len(blocks[-1]) + len(members) > JOINED_STATES and len(blocks[-1]):
            blocks.append(members)
        else:
            blocks[-1] = np.append(blocks[-1], members)
    return blocks


def blocks_of(bonds: tuple[Bond, ...]) -> list[np.ndarray] | None:
    """None means that the patch is better taken whole, or is too large."""
    if bonds[0].algebra.dimension == 2 or not FEWEST_STATES < states_of(bonds) <= MOST_STATES or len(bonds) == 1:
        return None
    if not all(bond.is_steady and bond.drives for bond in bonds):
        return None
    return _blocks(bonds) if len(_blocks(bonds)[-1]) <= min(MOST_BLOCK, states_of(bonds) / 3) else None


@lru_cache(maxsize=16)
def _spectra(bonds: tuple[Bond, ...]) -> tuple[Fraction, list[Spectrum]]:
    """Return a unit, and the spectrum in each block.

    Each bond's matrix is scaled and added once. Its entries have magnitudes of norm at most its one-norm.
    """
    unit, parts, error = sum((bond.operator.one_norm() for bond in bonds), Fraction(0)), [], UNDERFLOW
    for place, bond in enumerate(bonds):
        share = bond.operator.one_norm() / unit
        matrix, matrix_error = unit_matrix(bond.operator, box([bond.left_sites + bond.right_sites]))
        parts.append(_placed(bonds, place, float(share) * matrix))
        error += SAFETY * float_above(share) * (matrix_error + (len(bonds) + 3) * ROUNDOFF)
    total = sum(parts[1:], parts[0])
    return unit, [Spectrum(Approximate(total[block][:, block].toarray(), error)) for block in _blocks(bonds)]


@kernel
def gated_rows(circuit: np.ndarray, gate: np.ndarray, stride: int, block: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Row r of the circuit is the state block[r], and `places` leads back. The gate's index has this stride."""
    out = np.zeros_like(circuit)
    for row in range(len(block)):
        level = block[row] // stride % len(gate)
        for other in np.flatnonzero(gate[level]):
            source, factor = circuit[places[block[row] + (other - level) * stride]], gate[level, other]
            for column in range(len(source)):
                out[row, column] += factor * source[column]
    return out


class _Gate(NamedTuple):
    stride: int
    matrix: np.ndarray
    error: float
    """All that it adds to the error of a matrix of norm 1."""


def _mismatches(bonds: tuple[Bond, ...], gates: Gates, length: Fraction) -> Iterator[tuple[np.ndarray, Approximate]]:
    """Yield each block with dag(U) V on it. The entries of a gate between states that no word joins are paid for."""
    (unit, spectra), places, own_gates = _spectra(bonds), np.zeros(states_of(bonds), int), []
    for place, gate in (gate for gate in gates if gate[0] < len(bonds)):
        kept = np.where(_joined_states(bonds[place]), gate.matrix, 0j)
        rounding = product_rounding(len(kept)) * frobenius(kept) * MOST_BLOCK**0.5
        stride = prod(bond.states[1] for bond in bonds[place + 1 :])
        own_gates.append(_Gate(stride, kept, gate.error + frobenius(gate.matrix - kept) + rounding))
    for block, spectrum in zip(_blocks(bonds)[::-1], spectra[::-1], strict=True):
        places[block] = np.arange(len(block))
        inverse, circuit, error = spectrum.evolution(-unit * length), np.eye(len(block), dtype=complex), 0.0
        for stride, matrix, own_error in own_gates:
            circuit, error = gated_rows(circuit, matrix, stride, block, places), error + own_error * (1 + error)
        rounding = product_rounding(len(block)) * frobenius(inverse.matrix) * frobenius(circuit)
        yield block, Approximate(inverse.matrix @ circuit, error + inverse.error * (1 + error) + rounding)


def error_in_blocks(bonds: tuple[Bond, ...], gates: Gates, length: Fraction) -> float:
    """The mismatch without the last bond leaves the last cell alone. So a block splits by the state of that cell."""
    last, rest_error, worst = bonds[-1].states[1], 0.0, 0.0
    rest = np.zeros((states_of(bonds[:-1]),) * 2, complex)
    for block, mismatch in _mismatches(bonds[:-1], gates, length):
        rest[np.ix_(block, block)], rest_error = mismatch.matrix, max(rest_error, mismatch.error)
    for block, (difference, error) in _mismatches(bonds, gates, length):
        if not (errors := error + rest_error) < 1:
            return 2.0
        for places in (np.flatnonzero(block % last == state) for state in range(last)):
            difference[np.ix_(places, places)] -= rest[np.ix_(block[places] // last, block[places] // last)]
        errors += ROUNDOFF * frobenius(difference)
        if frobenius(difference) + errors > worst:
            worst = max(worst, norm_bound(difference, SQUARINGS) + errors)
    return SAFETY * worst
