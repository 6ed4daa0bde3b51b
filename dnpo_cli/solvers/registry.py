"""The solvers by name. Each module has `solve(sdp, settings)`, and is imported only when it is used."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np
from scipy import sparse

from dnpo_cli.errors import InputError
from dnpo_cli.solvers import footprint
from dnpo_cli.solvers.equalities import contradiction
from dnpo_cli.solvers.sdp import AffineMatrix, Outcome, Sdp, Solution, VariableGroup, positive_factor
from dnpo_cli.solvers.settings import SolverSettings
from dnpo_cli.solvers.threads import BlasThreads


def _require_mosek() -> None:
    """MOSEK imports without a licence, so the licence has to be tried here."""
    try:
        import mosek
    except ImportError:
        raise InputError(
            "MOSEK is not installed; install dnpo with the extra 'mosek', or use --solver native"
        ) from None
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error:
        raise InputError(
            "MOSEK found no valid licence; put mosek.lic in ~/mosek or set MOSEKLM_LICENSE_FILE, or use --solver native"
        ) from None


@dataclass(frozen=True)
class SolverEntry:
    module: str
    bytes_needed: Callable[[footprint.Shape], float]
    require: Callable[[], None] = lambda: None
    """Raises an `InputError` if the solver cannot run here."""


SOLVERS = {
    "native": SolverEntry("native.interior_point", footprint.native_bytes),
    "qics": SolverEntry("picos_bridge", footprint.dense_schur_bytes),
    "cvxopt": SolverEntry("cvxopt_direct", footprint.dense_data_bytes),
    "mosek": SolverEntry("mosek_direct", footprint.mosek_bytes, _require_mosek),
    "scs": SolverEntry("scs_direct", footprint.sparse_data_bytes),
}


def _module(name: str) -> ModuleType:
    return import_module(f"dnpo_cli.solvers.{SOLVERS[name].module}")


def load_solver(name: str) -> Callable[[Sdp, SolverSettings], Solution]:
    return _module(name).solve


@cache
def warm_up(name: str) -> None:
    """Solve a tiny real and a tiny complex program, so that forked processes inherit the solver's compiled kernels."""
    for off_diagonal in (1.0, 1j):
        entries = sparse.csr_array([[1, 1, 0], [0, 0, off_diagonal], [0, 0, np.conj(off_diagonal)], [1, -1, 0]])
        group = VariableGroup(2, (AffineMatrix(2, entries),))
        sdp = Sdp((group,), sparse.csr_array([[1.0, 0]]), np.array([0.6]), np.ones(2))
        solve(sdp, SolverSettings(name, 0.1))
        if load_kernels := getattr(_module(name), "load_kernels", None):
            load_kernels(sdp)


def solve(sdp: Sdp, settings: SolverSettings) -> Solution:
    try:
        with np.errstate(all="ignore"):
            return _solve(sdp, settings)
    except np.linalg.LinAlgError:  # a breakdown costs tightness, but not the row
        return Solution.empty(sdp)


def _solve(sdp: Sdp, settings: SolverSettings) -> Solution:
    # Solvers drop dependent equalities, so a contradiction among those is caught first.
    if (multipliers := contradiction(sdp.equalities, sdp.right_side, sdp.dependence)) is not None:
        return replace(Solution.empty(sdp, Outcome.INFEASIBLE), multipliers=multipliers)
    if not len(sdp.objective):
        return _solve_constant(sdp)
    solver = load_solver(settings.name)
    with BlasThreads(settings.threads).for_size(len(sdp.objective)):
        solution = solver(sdp, settings)
    if solution.outcome is Outcome.INFEASIBLE and not any(factor.size for factor in solution.factors):
        return load_solver("native")(sdp, settings)  # PICOS may pass on a verdict without its evidence
    return solution


def _solve_constant(sdp: Sdp) -> Solution:
    """With no variables, a negative direction of a cone is all there is to find."""
    constants = (cone.flattened(0)[0].reshape(cone.size, cone.size) for cone in sdp.cones)
    factors = tuple(positive_factor(-constant) for constant in constants)
    outcome = Outcome.INFEASIBLE if any(factor.size for factor in factors) else Outcome.CONVERGED
    return replace(Solution.empty(sdp, outcome), primal_value=0.0, factors=factors)
