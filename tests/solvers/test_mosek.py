"""Everything but the licensed call to `optimize` runs for real. In its place CVXOPT solves what MOSEK was handed."""

import os

import cvxopt
import numpy as np
import pytest

from dnpo_cli.solvers.registry import SOLVERS, SolverEntry, solve
from dnpo_cli.solvers.settings import SolverSettings
from tests.running import SMALL, dnpo, row_of
from tests.solvers.test_solvers import MODELS, small_sdp

mosek = pytest.importorskip("mosek")


def stand_in(task):
    """MOSEK's problem is the dual of CVXOPT's, with z for its matrix variables and -y for its scalar ones."""
    count, sizes = task.getnumcon(), [task.getdimbarvarj(j) for j in range(task.getnumbarvar())]
    starts = np.cumsum([0, *np.square(sizes)])
    linear, constant = np.zeros((starts[-1], count)), np.zeros(starts[-1])
    for i, cone, row, column, value in zip(*task.getbarablocktriplet()[1:], strict=True):
        linear[starts[cone] + column * sizes[cone] + row, i] = -value
    for cone, row, column, value in zip(*task.getbarcblocktriplet()[1:], strict=True):
        constant[starts[cone] + column * sizes[cone] + row] = -value
    equalities = np.zeros((task.getnumvar(), count))
    for i, j, value in zip(*task.getatrip(), strict=True):
        equalities[j, i] = value
    objective = np.array(task.getconboundslice(0, count)[1])
    data = [cvxopt.matrix(array) for array in (objective, linear, constant, equalities, np.array(task.getc(), float))]
    options = {"show_progress": False, "abstol": 1e-8, "reltol": 1e-8, "feastol": 1e-8}
    result = cvxopt.solvers.conelp(*data[:3], {"l": 0, "q": [], "s": sizes}, *data[3:], options=options)
    length = 1 if result["status"] == "optimal" else 1e-7
    task.putxx(mosek.soltype.itr, -length * np.array(result["y"]).ravel())
    for cone, size in enumerate(sizes):
        dual = np.array(result["z"][int(starts[cone]) : int(starts[cone + 1])]).reshape(size, size)
        task.putbarxj(mosek.soltype.itr, cone, [length * dual[i, j] for j in range(size) for i in range(j, size)])
    task.stand_in = result


@pytest.fixture
def licensed(monkeypatch):
    statuses = {"optimal": mosek.solsta.optimal, "primal infeasible": mosek.solsta.dual_infeas_cer}
    monkeypatch.setitem(SOLVERS, "mosek", SolverEntry(SOLVERS["mosek"].module, SOLVERS["mosek"].bytes_needed))
    monkeypatch.setattr(mosek.Task, "optimize", stand_in)
    monkeypatch.setattr(mosek.Task, "getsolsta", lambda task, _: statuses[task.stand_in["status"]])
    monkeypatch.setattr(mosek.Task, "getdualobj", lambda task, _: task.stand_in["primal objective"])


@pytest.mark.deep
@pytest.mark.parametrize("model", MODELS)
def test_the_duals_come_back_as_a_tight_certificate(licensed, model):
    native, other = row_of(SMALL, *MODELS[model]), row_of(SMALL, *MODELS[model], "solver=mosek")
    assert (other.lower, other.upper) == pytest.approx((native.lower, native.upper), abs=1e-6)
    assert other.status == "optimal"


def test_a_ray_proves_infeasibility(licensed):
    row = row_of(SMALL, "initial_state={measured: {Z3: 0.9, X3: 0.9}}", "tau=0", "hierarchy.n=2", "solver=mosek")
    assert row.status == "infeasible"


@pytest.mark.parametrize("tolerance", [1e-14, 1e-9, 0.05, 0.1])
def test_any_tolerance_is_accepted_and_each_variable_is_one_constraint(monkeypatch, tolerance):
    handed = []

    def look(task):
        gap = task.getdouparam(mosek.dparam.intpnt_co_tol_rel_gap)
        handed.append((task.getnumcon(), gap, task.getintparam(mosek.iparam.num_threads)))

    monkeypatch.setattr(mosek.Task, "optimize", look)
    sdp = small_sdp("complex")
    solve(sdp, SolverSettings("mosek", tolerance, threads=3))
    assert handed == [(len(sdp.objective), tolerance, 3)]


def test_mosek_without_a_licence_gives_one_line(tmp_path):
    environment = os.environ | {"HOME": str(tmp_path), "MOSEKLM_LICENSE_FILE": str(tmp_path / "none.lic")}
    result = dnpo("quench", "-", "--solver", "mosek", input=SMALL, status=2, env=environment)
    assert result.stdout == ""
    assert result.stderr.count("\n") == 1 and "licence" in result.stderr
