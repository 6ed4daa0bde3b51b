"""Hands an `Sdp` to QICS through PICOS."""

import warnings
from typing import Any

import numpy as np
import picos
from scipy import sparse

from dnpo_cli import clock
from dnpo_cli.compiled import import_with_kernels
from dnpo_cli.solvers.sdp import Cone, Outcome, Sdp, Solution, positive_factor
from dnpo_cli.solvers.settings import SolverSettings

_OUTCOMES = {"infeasible": Outcome.INFEASIBLE, "unbounded": Outcome.UNBOUNDED}
DEFAULT_ITERATIONS = 100

import_with_kernels("qics")


def compile_problem(sdp: Sdp) -> tuple[Any, np.ndarray]:
    """Return the PICOS problem (the cones, then the equalities) and the equality rows that it holds."""
    x = picos.RealVariable("x", len(sdp.objective))
    problem = picos.Problem()
    problem.set_objective("min", picos.Constant(sdp.objective) | x)
    for cone in sdp.cones:
        problem.add_constraint(_cone_matrix(cone, x) >> 0)
    rows = sdp.dependence.independent
    if len(rows):
        problem.add_constraint(_constant(sdp.equalities[rows]) * x == sdp.right_side[rows])
    return problem, rows


def _constant(matrix: sparse.csr_array) -> Any:
    return picos.Constant(sparse.coo_matrix(matrix))


def _cone_matrix(cone: Cone, x: Any) -> Any:
    """Hand over a whole block at once. PICOS reshapes by columns, so conjugating makes up for the transpose."""
    constant, linear = cone.flattened(len(x))
    return (_constant(linear.conj()) * x + picos.Constant(constant.conj())).reshaped((cone.size, cone.size))


def solve(sdp: Sdp, settings: SolverSettings) -> Solution:
    problem, rows = compile_problem(sdp)
    feasibility = settings.tolerance / 10
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = problem.solve(
                solver=settings.name,
                apply_solution=False,
                primals=None,  # take whatever there is, optimal or not
                duals=None,
                verbosity=-1,
                max_iterations=settings.max_iterations or DEFAULT_ITERATIONS,
                timelimit=settings.deadline and max(1, round(settings.deadline - clock.now())),
                abs_ipm_opt_tol=settings.tolerance,
                rel_ipm_opt_tol=settings.tolerance,
                abs_prim_fsb_tol=feasibility,
                rel_prim_fsb_tol=feasibility,
                abs_dual_fsb_tol=feasibility,
                rel_dual_fsb_tol=feasibility,
            )
    except ArithmeticError:  # a numerical breakdown
        return Solution.empty(sdp)
    converged = result.claimedStatus == "optimal"
    outcome = Outcome.CONVERGED if converged else _OUTCOMES.get(result.problemStatus, Outcome.STOPPED)
    duals = [result.duals.get(constraint) for constraint in problem.constraints.values()]
    if any(dual is None for dual in duals):
        return Solution.empty(sdp, outcome)
    multipliers = np.zeros(len(sdp.right_side))
    if len(rows):
        multipliers[rows] = np.array(duals.pop()).ravel()
    # The dual of a complex constraint comes back transposed.
    factors = tuple(positive_factor(np.atleast_2d(np.array(dual)).T) for dual in duals)
    return Solution(outcome, float(result.reportedValue) if converged else np.nan, multipliers, factors)
