"""Hands an `Sdp` straight to CVXOPT, which minimizes c.x subject to h - G x in the cones and A x = b.

CVXOPT has no time limit. But it returns the point it has reached if the factorization of a step raises an
`ArithmeticError`, and it lets us supply that factorization. PICOS offers no way to use this.
"""

from typing import Any

import cvxopt
import numpy as np
from cvxopt import misc, solvers
from scipy import sparse

from dnpo_cli.solvers.real_form import dual_factor, lower_triangles, real_size
from dnpo_cli.solvers.sdp import Outcome, Sdp, Solution
from dnpo_cli.solvers.settings import Pace, SolverSettings

DEFAULT_ITERATIONS = 100
_OUTCOMES = {
    "optimal": Outcome.CONVERGED,
    "primal infeasible": Outcome.INFEASIBLE,
    "dual infeasible": Outcome.UNBOUNDED,
}


def _sparse(matrix: Any) -> Any:
    entries = sparse.coo_array(matrix)
    return cvxopt.spmatrix(entries.data, entries.row.astype(int), entries.col.astype(int), entries.shape)


def _cone_rows(sdp: Sdp) -> sparse.csc_array:
    """Return [h, -G]. Each matrix is laid out column by column, and only its lower triangle is read."""
    blocks = []
    for cone in sdp.cones:
        matrices, rows, columns, values = lower_triangles(cone, len(sdp.objective))
        size = real_size(cone)
        blocks.append(sparse.coo_array((values, (columns * size + rows, matrices)), (size**2, 1 + len(sdp.objective))))
    return sparse.csc_array(sparse.vstack(blocks))


def solve(sdp: Sdp, settings: SolverSettings) -> Solution:
    rows = sdp.dependence.independent  # CVXOPT insists on full rank
    sizes, cone_rows = [real_size(cone) for cone in sdp.cones], _cone_rows(sdp)
    shapes = {"l": 0, "q": [], "s": sizes}
    linear = _sparse(-cone_rows[:, 1:])
    equalities = _sparse(sdp.equalities[rows])
    factor, pace = misc.kkt_qr(linear, shapes, equalities), Pace(settings)

    def factor_if_there_is_time(scaling: Any) -> Any:
        if not pace.allows_another_iteration():
            raise ArithmeticError
        return factor(scaling)

    options = {
        "show_progress": False,
        "maxiters": settings.max_iterations or DEFAULT_ITERATIONS,
        "abstol": settings.tolerance,
        "reltol": settings.tolerance,
        "feastol": settings.tolerance / 10,
    }
    objective, right_side = cvxopt.matrix(sdp.objective), cvxopt.matrix(sdp.right_side[rows], (len(rows), 1), "d")
    constant = cvxopt.matrix(cone_rows[:, [0]].toarray())
    try:
        result = solvers.conelp(
            objective,
            linear,
            constant,
            shapes,
            equalities,
            right_side,
            kktsolver=factor_if_there_is_time,
            options=options,
        )
    except (ArithmeticError, ValueError):  # a breakdown, or no time even for the starting point
        return Solution.empty(sdp)
    outcome = _OUTCOMES.get(result["status"], Outcome.STOPPED)
    if result["z"] is None:
        return Solution.empty(sdp, outcome)
    multipliers = np.zeros(len(sdp.right_side))
    multipliers[rows] = -np.array(result["y"]).ravel()
    duals = np.split(np.array(result["z"]).ravel(), np.cumsum(np.square(sizes))[:-1])
    factors = (
        dual_factor(cone, dual.reshape(size, size).T) for cone, dual, size in zip(sdp.cones, duals, sizes, strict=True)
    )
    value = result["primal objective"] if outcome is Outcome.CONVERGED else np.nan
    return Solution(outcome, value, multipliers, tuple(factors))
