"""The residual (H_0 - e) v of a tensor train, without the cancellation in <H_0^2> - e^2.

Bring v to left-canonical form, and let P_j project the cells before j on the states of their bond. These are nested, so
the residual is the orthogonal sum of its parts under P_j - P_(j+1), and of that under the last P. Bonds beyond j
commute with P_(j+1), which keeps v. So part j sees only the bonds up to j. It is a matrix on the two cells of bond j:
that of the centre, under that bond and under K_j, the compression of the earlier ones, less its part in the next
isometry.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.model.lattice import box
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.arithmetic.word_matrices import unit_matrix
from dnpo_cli.proof.states.ground_space import Misfit
from dnpo_cli.proof.train.core.interface import NORM, AnyTrain
from dnpo_cli.proof.train.equilibrium.chain import EquilibriumChain
from dnpo_cli.proof.train.trotter.bonds import Bond


def bond_matrix(bond: Bond) -> Approximate:
    if not bond.drives:
        return Approximate(np.zeros((math.prod(bond.states),) * 2), 0.0)
    matrix, error = unit_matrix(bond.operator, box([bond.left_sites + bond.right_sites]))
    size = float_above(bond.operator.one_norm())
    return Approximate(size * matrix, size * (error + 4 * ROUNDOFF) + UNDERFLOW)


def _magnitudes(matrix: np.ndarray) -> float:
    """Bound the norm of the matrix of magnitudes, by Schur's test."""
    sizes = np.abs(matrix)
    return SAFETY * math.sqrt(sizes.sum(axis=0).max()) * math.sqrt(sizes.sum(axis=1).max())


def _rounding(left: np.ndarray) -> float:
    """A product with it errs by this times the norm of the magnitudes of the other factor. Zeros add nothing."""
    return product_rounding(int(np.count_nonzero(left, axis=1).max()) + 1) * _magnitudes(left)


def _image(earlier: np.ndarray, bond: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Apply K_j and bond j to a matrix whose rows are (left bond, left cell, right cell)."""
    under_earlier = (earlier @ matrix.reshape(len(earlier), -1)).reshape(matrix.shape)
    return under_earlier + (bond @ matrix.reshape(-1, len(bond), matrix.shape[1])).reshape(matrix.shape)


def misfit_of(system: EquilibriumChain, train: AnyTrain, energies: Sequence[float]) -> Misfit:
    """The train holds k trial states on its open bond, each over the root of k.

    The centre is moved on the way, and each move changes the vector by rounding. Each part is therefore off by at most
    the norm of H_0 - e times all of that rounding. The norms here are sums of one-norms.
    """
    count = len(energies)
    earlier, earlier_error, norm = np.zeros((system.states[0],) * 2), 0.0, 0.0
    parts, pair_error = [], 0.0
    for cell, term in enumerate(system.bonds):
        (bond, bond_error), right = bond_matrix(term), train.tensors[cell + 1]
        norm += SAFETY * float(term.operator.one_norm())
        pair = train.tensors[cell].reshape(len(earlier), -1) @ right.reshape(len(right), -1)
        pair_error = NORM * (train.defects[cell + 1] + product_rounding(len(right)) * frobenius(right))
        pair = pair.reshape(-1, right.shape[2])
        map_error = earlier_error + bond_error
        rounding = _rounding(earlier) + _rounding(bond)
        image, error = _image(earlier, bond, pair), NORM * (map_error + rounding) + norm * pair_error
        if cell + 1 == len(system.bonds):
            break
        train.move_centre(cell + 1)
        isometry, defect = train.tensors[cell].reshape(len(earlier), -1), train.defects[cell]
        image, adjoint = image.reshape(len(earlier), -1), isometry.conj().T
        projecting = 3 * defect + NORM * (_rounding(adjoint) + _rounding(isometry)) + ROUNDOFF
        parts.append(frobenius(image - isometry @ (adjoint @ image)) + error + projecting * frobenius(image))
        widened = np.kron(isometry, np.eye(right.shape[1]))
        image = _image(earlier, bond, widened)
        earlier = (adjoint @ image.reshape(len(earlier), -1)).reshape(widened.shape[1], -1)
        rounding = NORM * rounding * _magnitudes(isometry) + _rounding(adjoint) * _magnitudes(image)
        earlier_error = map_error * (1 + 3 * defect) + 3 * defect * norm + rounding
    largest = max(map(abs, energies))
    image = image - pair * np.array(energies)
    error += largest * (pair_error + 3 * ROUNDOFF) + ROUNDOFF * frobenius(image)
    moved, summing = (norm + largest) * train.distance, product_rounding(len(pair) + 1)
    whole = math.hypot(*parts, frobenius(image) + error) + moved * (1 + math.sqrt(len(system.bonds)))
    whole += NORM * system.rounding
    # Both vectors in an inner product are off by the rounding of the moves, and the pair by its own.
    shifted = train.distance + pair_error
    offset = frobenius(pair.conj().T @ image) + NORM * (error + 2 * moved + system.rounding)
    offset += (summing + pair_error) * NORM * frobenius(image) + shifted * whole
    gram = frobenius(count * (pair.conj().T @ pair) - np.eye(count)) + count * 3 * (summing + shifted)
    return Misfit(energies, SAFETY * gram, SAFETY * math.sqrt(count) * whole, SAFETY * count * offset)
