"""The Schmidt values of some sites, from their density matrix."""

import numpy as np

from dnpo_cli.proof.arithmetic.eigenbasis import Eigenbasis
from dnpo_cli.proof.arithmetic.matrices import Approximate, real_if_so
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY


def roots_of_levels(reduced: Approximate, totals: np.ndarray, room: float) -> tuple[Approximate, float]:
    """Return the roots of a distribution near its eigenvalues, and how near. Entries between totals are left out.

    The matrix is Hermitian, and its error is in trace norm. Setting negative eigenvalues to 0 only brings them nearer,
    and dividing by their sum at most doubles the distance.
    """
    levels = Eigenbasis(Approximate(real_if_so(reduced.matrix * np.equal.outer(totals, totals)), 0.0))
    weights, error = np.maximum(levels.energies, 1e-300), reduced.error + len(totals) * levels.error
    roots = Approximate(np.sqrt(weights / weights.sum()), room * ROUNDOFF * (len(totals) + 4))
    return roots, 2 * room * SAFETY * error
