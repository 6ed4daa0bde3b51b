"""Hands an `Sdp` straight to MOSEK, as its dual:

    maximize    right_side . m - sum of <constant of a cone, Z>
    subject to  equalities^T m + sum of <coefficient of x_k in a cone, Z> = objective_k,    Z >= 0.

MOSEK's work grows with the number of its constraints, and here that is one for each variable. In the primal form it
would be one for each entry of each cone. PICOS is not used, because it also copies the tolerances into parameters of
other optimizers, whose ranges are narrower.
"""

from typing import Any

import mosek
import numpy as np

from dnpo_cli import clock
from dnpo_cli.solvers.real_form import dual_factor, lower_triangles, real_size
from dnpo_cli.solvers.sdp import Outcome, Sdp, Solution
from dnpo_cli.solvers.settings import SolverSettings

DEFAULT_ITERATIONS = 100
_OUTCOMES = {
    mosek.solsta.optimal: Outcome.CONVERGED,
    mosek.solsta.dual_infeas_cer: Outcome.INFEASIBLE,
    mosek.solsta.prim_infeas_cer: Outcome.UNBOUNDED,
}


def solve(sdp: Sdp, settings: SolverSettings) -> Solution:
    rows = sdp.dependence.independent
    with mosek.Task() as task:
        _pose(task, sdp, rows)
        _configure(task, settings)
        task.optimize()
        return _read(task, sdp, rows)


def _pose(task: Any, sdp: Sdp, rows: np.ndarray) -> None:
    count, equalities = len(sdp.objective), sdp.equalities[rows].tocoo()
    task.putobjsense(mosek.objsense.maximize)
    task.appendcons(count)
    task.putconboundslice(0, count, [mosek.boundkey.fx] * count, sdp.objective, sdp.objective)
    task.appendvars(len(rows))
    task.putvarboundsliceconst(0, len(rows), mosek.boundkey.fr, 0.0, 0.0)
    task.putcslice(0, len(rows), sdp.right_side[rows])
    task.putaijlist(equalities.col.astype(np.int32), equalities.row.astype(np.int32), equalities.data)
    task.appendbarvars([real_size(cone) for cone in sdp.cones])
    triangles = [lower_triangles(cone, count) for cone in sdp.cones]
    cones = np.repeat(np.arange(len(triangles), dtype=np.int32), [len(entries[0]) for entries in triangles])
    matrices, j, k, values = map(np.concatenate, zip(*triangles, strict=True))
    matrices, j, k = (indices.astype(np.int32) for indices in (matrices, j, k))  # or MOSEK warns
    constant, linear = matrices == 0, matrices > 0
    task.putbarcblocktriplet(cones[constant], j[constant], k[constant], -values[constant])
    task.putbarablocktriplet(matrices[linear] - 1, cones[linear], j[linear], k[linear], values[linear])


def _configure(task: Any, settings: SolverSettings) -> None:
    """Each of the three tolerances may be anything from 0 to 1."""
    task.putdouparam(mosek.dparam.intpnt_co_tol_rel_gap, settings.tolerance)
    task.putdouparam(mosek.dparam.intpnt_co_tol_pfeas, settings.tolerance / 10)
    task.putdouparam(mosek.dparam.intpnt_co_tol_dfeas, settings.tolerance / 10)
    task.putintparam(mosek.iparam.intpnt_max_iterations, settings.max_iterations or DEFAULT_ITERATIONS)
    task.putintparam(mosek.iparam.num_threads, settings.threads)  # by default each worker would take every core
    if settings.deadline is not None:
        task.putdouparam(mosek.dparam.optimizer_max_time, max(0.1, settings.deadline - clock.now()))


def _read(task: Any, sdp: Sdp, rows: np.ndarray) -> Solution:
    which = mosek.soltype.itr
    if not task.solutiondef(which):
        return Solution.empty(sdp)
    outcome = _OUTCOMES.get(task.getsolsta(which), Outcome.STOPPED)
    gain = task.getprimalobj(which) if outcome is Outcome.INFEASIBLE else 1.0  # a ray comes at any length
    multipliers = np.zeros(len(sdp.right_side))
    multipliers[rows] = np.array(task.getxx(which)) / gain
    factors = []
    for place, cone in enumerate(sdp.cones):
        upper = np.zeros((real_size(cone),) * 2)
        upper[np.triu_indices(len(upper))] = task.getbarxj(which, place)  # it lists the lower triangle by columns
        factors.append(dual_factor(cone, upper.T / gain))
    value = task.getdualobj(which) if outcome is Outcome.CONVERGED else np.nan
    return Solution(outcome, value, multipliers, tuple(factors))
