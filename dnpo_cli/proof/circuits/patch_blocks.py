"""The error inside a patch of large sites, block by block.

No word of a bond leads out of a block, so all true evolutions and gates keep to the blocks. The norm of the difference
is then the largest in any block. A computed gate is cut down to the block, which does not increase its error.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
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
from dnpo_cli.proof.circuits.bonds import Bond

FEWEST_STATES, MOST_STATES, MOST_BLOCK, JOINED = 200, 8192, 1024, 48
"""Small blocks are joined up to the last size, as each has some overhead."""
SQUARINGS = 3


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
def blocks_of(bonds: tuple[Bond, ...]) -> list[np.ndarray] | None:
    """Return the states of each, or None if the patch is better taken whole, or is too large."""
    if bonds[0].algebra.dimension == 2 or not FEWEST_STATES < states_of(bonds) <= MOST_STATES or len(bonds) == 1:
        return None
    if not all(bond.is_steady and bond.drives for bond in bonds):
        return None
    links = sum(_placed(bonds, place, _joined_states(bond).astype(float)) for place, bond in enumerate(bonds))
    labels = connected_components(links, directed=False)[1]
    if (sizes := np.bincount(labels)).max() > min(MOST_BLOCK, len(labels) / 3):
        return None
    blocks = [np.zeros(0, int)]
    for label in np.argsort(sizes, kind="stable"):
        own = np.flatnonzero(labels == label)
        if len(blocks[-1]) + len(own) > JOINED and len(blocks[-1]):
            blocks.append(own)
        else:
            blocks[-1] = np.append(blocks[-1], own)
    return blocks


@lru_cache(maxsize=6)
def _spectra(bonds: tuple[Bond, ...]) -> tuple[Fraction, list[list[Spectrum]]]:
    """Return a unit, and by block the spectra of all bonds and of all but the last.

    Each bond's matrix is scaled and added once. Its entries have magnitudes of norm at most its one-norm.
    """
    unit, parts, error = sum((bond.operator.one_norm() for bond in bonds), Fraction(0)), [], UNDERFLOW
    for place, bond in enumerate(bonds):
        share = bond.operator.one_norm() / unit
        matrix, own = unit_matrix(bond.operator, box([bond.left_sites + bond.right_sites]))
        parts.append(_placed(bonds, place, float(share) * matrix))
        error += SAFETY * float_above(share) * (own + (len(bonds) + 3) * ROUNDOFF)
    totals = sum(parts[1:], parts[0]), sum(parts[1:-1], parts[0])
    blocks = blocks_of(bonds) or ()
    return unit, [[Spectrum(Approximate(own[block][:, block].toarray(), error)) for own in totals] for block in blocks]


@kernel
def gated_rows(circuit: np.ndarray, gate: np.ndarray, stride: int, block: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Row r of the circuit is the state block[r], and `places` leads back. The gate's index has this stride."""
    out = np.zeros_like(circuit)
    for row in range(len(block)):
        own = block[row] // stride % len(gate)
        for other in np.flatnonzero(gate[own]):
            source, factor = circuit[places[block[row] + (other - own) * stride]], gate[own, other]
            for column in range(len(source)):
                out[row, column] += factor * source[column]
    return out


class _Gate(NamedTuple):
    place: int
    stride: int
    matrix: np.ndarray
    error: float
    """All that it adds to the error of a matrix of norm 1."""


def _mismatch(inverse: Approximate, gates: Iterable[_Gate], block: np.ndarray, places: np.ndarray) -> Approximate:
    """Return dag(U) V."""
    circuit, error = np.eye(len(block), dtype=complex), 0.0
    for gate in gates:
        circuit, error = gated_rows(circuit, gate.matrix, gate.stride, block, places), error + gate.error * (1 + error)
    rounding = product_rounding(len(block)) * frobenius(inverse.matrix) * frobenius(circuit)
    return Approximate(inverse.matrix @ circuit, error + inverse.error * (1 + error) + rounding)


def error_in_blocks(bonds: tuple[Bond, ...], gates: Iterable[tuple[int, Approximate]], length: Fraction) -> float:
    """Each gate comes with the place of its bond. Its entries between states that no word joins are paid for."""
    (unit, spectra), places, worst = _spectra(bonds), np.zeros(states_of(bonds), int), 0.0
    whole = []
    for place, gate in gates:
        kept = np.where(_joined_states(bonds[place]), gate.matrix, 0j)
        error = (
            gate.error + frobenius(gate.matrix - kept) + product_rounding(len(kept)) * frobenius(kept) * MOST_BLOCK**0.5
        )
        whole.append(_Gate(place, prod(bond.states[1] for bond in bonds[place + 1 :]), kept, error))
    rest = [gate for gate in whole if gate.place < len(bonds) - 1]
    for block, own in list(zip(blocks_of(bonds) or (), spectra, strict=True))[::-1]:
        places[block] = np.arange(len(block))
        first, second = (
            _mismatch(spectrum.evolution(-unit * length), circuit, block, places)
            for spectrum, circuit in zip(own, (whole, rest), strict=True)
        )
        if not (errors := first.error + second.error) < 1:
            return 2.0
        difference = first.matrix - second.matrix
        if frobenius(difference) + errors > worst:
            worst = max(worst, norm_bound(difference, SQUARINGS) + ROUNDOFF * frobenius(difference) + errors)
    return SAFETY * worst
