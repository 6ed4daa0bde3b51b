"""A row that no engine narrows has the best bound that holds in every state, and says why it has no better."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import parse_config, verify_proof
from dnpo_cli.proof.states.operator_range import operator_range
from tests import exact
from tests.running import MORE, dnpo, holds, proved_row, row_of, table, verified_rows
from tests.sharpness import encloses
from tests.systems import Geometry, chains, systems, words

HEISENBERG = "Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1"
SPINS = {
    "lattice": {"type": "square", "size": [3, 2], "boundary": ["periodic", "open"], "spin": "3/2"},
    "initial_state": {"ground_state_of": {"bonds": HEISENBERG}},
    "observables": {"energy": f"sum({HEISENBERG})"},
    "tau": 0,
}
FRUSTRATED = """
lattice: {type: square, size: 5, boundary: periodic}
initial_state:
  ground_state_of:
    bonds: X0 X1 + Y0 Y1 + Z0 Z1
    translates: [0.5 (X0_0 X1_1 + Y0_0 Y1_1 + Z0_0 Z1_1), 0.5 (X1_0 X0_1 + Y1_0 Y0_1 + Z1_0 Z0_1)]
observables: {energy: sum(X0 X1 + Y0 Y1 + Z0 Z1)}
tau: 0
"""


@MORE
@given(systems(chains(sizes=(2, 4))))
def test_the_range_holds_the_whole_spectrum(system):
    lower, upper = operator_range(parse_config(system.config()).observables[0].operator)
    levels = np.linalg.eigvalsh(system.geometry.space.matrix(system.observable))
    assert encloses((lower, upper), levels[0], levels[-1], slack=1e-12)


def test_nine_bonds_give_nine_times_the_range_of_one(tmp_path):
    row, path = proved_row(tmp_path, SPINS, method="best", time_limit=1e-3)
    assert row.method == "norm" and holds(row, -33.75, 20.25) and row.width < 54.0001
    assert "<=" in verify_proof(path)
    assert all(f"  {name}: " in row.remark for name in ("sdp", "cluster", "mps"))


@pytest.mark.deep
def test_a_time_limit_ends_the_building_of_an_sdp_and_the_row_says_so():
    result = dnpo("quench", "-", "--time-limit", 0.5, input=FRUSTRATED)
    assert table(result.stdout)[0]["method"] == "norm"
    assert "only the trivial bound" in result.stderr and "0.5 s" in result.stderr and "asked for" not in result.stderr
    assert "planning it takes over" in dnpo("inspect", "-", "--set", "time_limit=0.01", input=FRUSTRATED).stdout


def test_mps_takes_a_square_whose_bonds_are_diagonal():
    config = {
        "lattice": {"type": "square", "size": 6},
        "hamiltonian": {"bonds": "-Z0 Z1", "sites": "-0.3 X0"},
        "initial_state": {"product": "up"},
        "observables": "Z3_3",
        "tau": 0.1,
    }
    row, other = (row_of(config, method=method, width=1e-2) for method in ("mps", "cluster"))
    assert row.status == "optimal" and row.lower <= other.upper and other.lower <= row.upper


@pytest.mark.parametrize(
    ("site", "rows", "lower", "upper"),
    [
        (["fermion", {"spin": "1/2"}], {"observables": "n0"}, 0, 1),
        ("fermion", {"observables": "n0 n1"}, 0, 1),
        ("fermion", {"observables": "mean(n0 n1)"}, -0.02, 1),
        ({"boson": 20}, {"observables": "n0 n1"}, 0, 400),
        ({"boson": 20}, {"observables": "dag(b0) b1 + h.c."}, -40, 40),
        ({"boson": 20}, {"correlators": "b0(t) dag(b1)(0)"}, -20, 20),
        ([{"boson": 7}, {"spin": "1/2"}], {"derived": "entropy(1)"}, 0, np.log(2)),
    ],
)
def test_a_trivial_bound_is_near_the_range_of_the_operator(site, rows, lower, upper, tmp_path):
    model = {"lattice": {"type": "chain", "size": 20, "site": site, "boundary": "periodic"}, "tau": 1}
    model |= {"initial_state": {"product": 0}, "hamiltonian": {"terms": "n0 n2"}}
    row = verified_rows(tmp_path, model | rows, method="best", time_limit=1e-9)[0]
    assert row.method == "norm" and lower - 1e-9 <= row.lower and row.upper <= upper + 1e-9


@MORE
@given(st.sampled_from([2, 3, 4]), st.data())
def test_ranges_and_norms_hold_for_any_words_on_large_spins(dimension, data):
    geometry = Geometry("chain", (3,), dimension=dimension)
    terms = data.draw(st.lists(st.tuples(st.integers(-3, 3), words(geometry, geometry.sites)), min_size=1, max_size=6))
    shifted = [(1.0, [("Sp", (0,)), ("Sz", (1,))]), *terms]
    start = {
        "lattice": geometry.config(),
        "initial_state": {"product": "up"},
        "tau": 1,
        "hamiltonian": {"sites": "Sz0"},
    }
    config = parse_config(
        start | {"observables": exact.text(terms), "correlators": f"({exact.text(shifted)})(t) Sz0(0)"}
    )
    lower, upper = operator_range(config.observables[0].operator)
    levels = np.linalg.eigvalsh(geometry.space.matrix(terms))
    assert encloses((lower, upper), levels[0], levels[-1], slack=1e-12)
    ((weight, atom),) = (term.operands for term in config.compounds[0].term.operands)
    size = weight.value * atom.quantity.trivial_range(config.quench, 0)[1]
    assert np.linalg.norm(geometry.space.matrix(shifted), 2) * (dimension - 1) / 2 <= size + 1e-9
