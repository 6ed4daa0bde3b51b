"""Hands an `Sdp` straight to SCS, for which PICOS has no interface.

SCS minimizes c.x subject to b - A x in K. K lists the zero cone, the real
semidefinite cones and then the Hermitian ones. A matrix is packed as its lower
triangle, column by column, with entries off the diagonal times sqrt(2) and, if
Hermitian, as a real part followed by an imaginary part.
"""

import numpy as np
import scs
from scipy import sparse

from dnpo_cli import clock
from dnpo_cli.solvers.sdp import Cone, Outcome, Sdp, Solution, positive_factor
from dnpo_cli.solvers.settings import SolverSettings

DEFAULT_ITERATIONS = 20_000
_OUTCOMES = {scs.SOLVED: Outcome.CONVERGED, scs.INFEASIBLE: Outcome.INFEASIBLE, scs.UNBOUNDED: Outcome.UNBOUNDED}


def _packing(cone: Cone) -> sparse.csr_array:
    """Return P such that Re(P m) packs a matrix m given row by row, and dag(P) unpacks its lower triangle."""
    places: list[int] = []
    weights: list[complex] = []
    for column in range(cone.size):
        for row in range(column, cone.size):
            parts = [1] if row == column else [2**0.5, -1j * 2**0.5][: 1 + cone.matrix.is_complex]
            places += [row * cone.size + column] * len(parts)
            weights += parts
    return sparse.csr_array((weights, (range(len(places)), places)), shape=(len(places), cone.size**2))


def solve(sdp: Sdp, settings: SolverSettings) -> Solution:
    order = sorted(range(len(sdp.cones)), key=lambda index: sdp.cones[index].matrix.is_complex)
    cones = [sdp.cones[index] for index in order]
    packings = [_packing(cone) for cone in cones]
    rows, constants = [sdp.equalities], [sdp.right_side]
    for cone, packing in zip(cones, packings, strict=True):
        constant, linear = cone.flattened(len(sdp.objective))
        rows.append(-(packing @ linear).real)
        constants.append((packing @ constant).real)
    matrix = sparse.csc_matrix(sparse.vstack(rows))
    matrix.eliminate_zeros()
    result = scs.SCS(
        {"A": matrix, "b": np.concatenate(constants), "c": sdp.objective},
        {
            "z": len(sdp.right_side),
            "s": [cone.size for cone in cones if not cone.matrix.is_complex],
            "cs": [cone.size for cone in cones if cone.matrix.is_complex],
        },
        eps_abs=settings.tolerance / 10,
        eps_rel=settings.tolerance / 10,
        max_iters=settings.max_iterations or DEFAULT_ITERATIONS,
        time_limit_secs=max(0.1, settings.deadline - clock.now()) if settings.deadline else 0,
        verbose=False,
    ).solve()
    if result["info"]["status_val"] == scs.SIGINT:
        raise KeyboardInterrupt
    multipliers, *packed = np.split(result["y"], np.cumsum([len(constant) for constant in constants[:-1]]))
    factors = {}
    for index, cone, packing, vector in zip(order, cones, packings, packed, strict=True):
        lower = (packing.conj().T @ vector).reshape(cone.size, cone.size)
        factors[index] = positive_factor((lower + lower.conj().T) / 2)
    outcome = _OUTCOMES.get(result["info"]["status_val"], Outcome.STOPPED)
    value = result["info"]["pobj"] if outcome is Outcome.CONVERGED else np.nan
    return Solution(outcome, value, -multipliers, tuple(factors[index] for index in sorted(factors)))
