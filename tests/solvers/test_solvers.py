import shutil
import subprocess
from fractions import Fraction
from itertools import groupby

import numpy as np
import pytest
from scipy import linalg, sparse

from dnpo_cli import clock, parse_config
from dnpo_cli.runs.single_sdp import single_sdp
from dnpo_cli.solvers.native import cholesky, directions
from dnpo_cli.solvers.native.cones import ScaledCone
from dnpo_cli.solvers.native.newton import NewtonSystem
from dnpo_cli.solvers.native.work import Work
from dnpo_cli.solvers.registry import solve
from dnpo_cli.solvers.sdp import AffineMatrix, Sdp, VariableGroup
from dnpo_cli.solvers.settings import Pace, SolverSettings
from dnpo_cli.solvers.threads import BlasThreads
from tests.running import SMALL, dnpo, row_of

MODELS = {
    "complex": [],
    "real": ["hamiltonian.bonds=X0 Y1"],
    "ground": ["initial_state={ground_state_of: {bonds: X0 X1, sites: Z0}}", "hierarchy={n: 2, n_state: 3, k_t: 1}"],
    "pieces": ["hierarchy={n: 2, k_t: 1, pieces: 4}"],
    "measured, in pieces": ["initial_state={measured: {Z3: 0.5}}", "hierarchy={n: 2, n_state: 2, k_t: 1, pieces: 2}"],
}


def small_sdp(model):
    return single_sdp(parse_config(SMALL, MODELS[model]), None, 1)[1]


@pytest.mark.parametrize("model", ["complex", "real"])
@pytest.mark.parametrize(
    ("solver", "within"), [("qics", 1e-6), ("cvxopt", 1e-6), pytest.param("scs", 2e-3, marks=pytest.mark.deep)]
)
def test_solvers_agree(model, solver, within):
    native, other = row_of(SMALL, *MODELS[model]), row_of(SMALL, *MODELS[model], f"solver={solver}")
    assert (other.lower, other.upper) == pytest.approx((native.lower, native.upper), abs=within)
    assert other.solver == solver


@pytest.mark.parametrize("precision, within", [(np.float64, 1e-8), (np.float32, 1e-3)])
@pytest.mark.parametrize("model", MODELS)
def test_kernels_solve_the_same_newton_system_as_plain_numpy(model, precision, within, monkeypatch):
    monkeypatch.setattr(cholesky, "TILE", 16)
    sdp, random = small_sdp(model), np.random.default_rng(0)
    cones = [ScaledCone(cone, 1, 1) for cone in sdp.cones]
    hessian = 0
    for scaled in cones:
        noise = random.normal(size=(2, *scaled.scaling.shape)) / 20
        scaled.scaling += noise[0] + (1j * noise[1] if scaled.cone.matrix.is_complex else 0)
        linear = scaled.cone.flattened(len(sdp.objective))[1].toarray().T.reshape(-1, *scaled.scaling.shape)
        images = (scaled.scaling.conj().T @ linear @ scaled.scaling).reshape(len(linear), -1)
        hessian += (images.conj() @ images.T).real
    newton = NewtonSystem(sdp, cones, BlasThreads(1))
    newton.factor(0, precision)
    gradient, kernel = random.normal(size=len(sdp.objective)), linalg.null_space(sdp.equalities.toarray())
    expected = kernel @ np.linalg.solve(kernel.T @ hessian @ kernel, kernel.T @ gradient)
    found = newton.elimination.lift(newton.solve(newton.elimination.project(gradient)))
    assert found == pytest.approx(expected, abs=within)


def test_no_dense_factorization_grows_with_the_number_of_pieces():
    def largest_front(pieces):
        sdp = single_sdp(parse_config(SMALL, [f"hierarchy={{n: 2, k_t: 1, pieces: {pieces}}}"]), None, 1)[1]
        newton = NewtonSystem(sdp, [ScaledCone(cone, 1, 1) for cone in sdp.cones], BlasThreads(1))
        return max(front.size for front in newton.fronts)

    assert largest_front(24) == largest_front(3)


@pytest.mark.deep
@pytest.mark.parametrize("single_shift", [directions.SINGLE_SHIFT, 1e-2, -2], ids=["good", "rough", "not positive"])
@pytest.mark.parametrize("model", ["complex", "pieces"])
def test_doubles_take_over_from_single_precision_and_reach_the_same_optimum(model, single_shift, monkeypatch):
    sdp, precisions, factor = small_sdp(model), [], NewtonSystem.factor
    in_doubles = solve(sdp, SolverSettings(tolerance=1e-9))
    monkeypatch.setattr(Work, "spare_steps", 6)
    monkeypatch.setattr(directions, "SINGLE_SHIFT", single_shift)
    monkeypatch.setattr(NewtonSystem, "factor", lambda *given: precisions.append(given[2]) or factor(*given))
    mixed = solve(sdp, SolverSettings(tolerance=1e-9))
    assert (mixed.outcome, mixed.primal_value) == ("converged", pytest.approx(in_doubles.primal_value, abs=1e-8))
    assert [precision for precision, _ in groupby(precisions)] == [np.float32, np.float64]
    assert precisions.count(np.float32) > 3 or not 0 < single_shift < 1e-3


def disc(equalities, right_side, objective=(1.0, 1.0)):
    """[[1 + x, y], [y, 1 - x]] >= 0 is the unit disc."""
    entries = sparse.csr_array([[1.0, 1, 0], [0, 0, 1], [0, 0, 1], [1, -1, 0]])
    rows = sparse.csr_array(np.array(equalities, float).reshape(-1, 2))
    return Sdp((VariableGroup(2, (AffineMatrix(2, entries),)),), rows, np.array(right_side, float), np.array(objective))


@pytest.mark.parametrize(
    ("sdp", "optimum"),
    [
        (disc([], []), -(2**0.5)),
        (disc([[1, 0], [2, 0]], [0.6, 1.2]), -0.2),
        (disc([[1, 0], [0, 1]], [0.3, 0.4]), 0.7),
    ],
    ids=["no equality", "dependent equalities", "nothing free"],
)
def test_native_solver_finds_known_optima(sdp, optimum):
    solution = solve(sdp, SolverSettings())
    assert solution.outcome == "converged"
    assert solution.primal_value == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("sdp", [disc([[1, 0]], [2]), disc([[1, 0], [2, 0]], [0.5, 0.5])])
def test_native_solver_recognizes_infeasibility(sdp):
    assert solve(sdp, SolverSettings()).outcome == "infeasible"


@pytest.mark.parametrize("solver", ["native", "qics", "cvxopt", "scs"])
def test_a_solver_past_its_deadline_stops_short(solver):
    solution = solve(small_sdp("complex"), SolverSettings(solver, 1e-14, 10**9, deadline=clock.now() - 1))
    assert solution.outcome == "stopped"


def test_cvxopt_out_of_time_returns_the_point_it_has_reached(monkeypatch):
    answers = iter([True] * 8)
    monkeypatch.setattr(Pace, "allows_another_iteration", lambda _: next(answers, False))
    stopped = row_of(SMALL, "solver=cvxopt")
    assert stopped.status == "loose" and 0.8 < stopped.lower < row_of(SMALL, "solver=qics").lower


@pytest.mark.skipif(not shutil.which("csdp"), reason="needs CSDP (Debian: coinor-csdp)")
@pytest.mark.parametrize("model", ["complex", "real"])
@pytest.mark.parametrize("upper", [False, True])
def test_csdp_solves_the_exported_file_to_the_same_optimum(tmp_path, model, upper):
    overrides = [*MODELS[model], "observables=2 Z3 + 0.5"]
    options = [word for override in overrides for word in ("--set", override)] + ["--upper"] * upper
    dnpo("export", "-", "-o", tmp_path / "q.dat-s", *options, input=SMALL)
    output = subprocess.run(["csdp", "q.dat-s"], cwd=tmp_path, capture_output=True, text=True).stdout
    optimum, row = Fraction(output.partition("Dual objective value:")[2].split()[0]), row_of(SMALL, *overrides)
    assert optimum == pytest.approx(-row.upper if upper else row.lower, abs=1e-6)
