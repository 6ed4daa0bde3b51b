"""Ranges over a box of uncertain parameters."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0

from dnpo_cli import InputError, run_spectrum
from dnpo_cli.runs.family import boxes as box_runs
from tests import exact
from tests.families.boxes import ORACLE_ERROR, Box, boxes
from tests.running import holds, row_of, rows_of, verified_rows
from tests.sharpness import covers

SPIN = {
    "parameters": {"J": "1 ± 0.5"},
    "lattice": {"type": "chain", "size": 1},
    "hamiltonian": {"sites": "J X0"},
    "initial_state": {"product": "up"},
    "observables": ["Z0"],
    "tau": 1.5,
}


def with_degree(patch, degree, radius=None):
    """However large the remainder then is."""
    plan_for = box_runs.plan_for

    def forced(*arguments):
        plan = plan_for(*arguments)
        radii = plan.radii if radius is None else [radius] * len(plan.radii)
        return plan._replace(degrees=(degree,) * len(plan.degrees), radii=radii)

    patch.setattr(box_runs, "plan_for", forced)
    patch.setattr(box_runs, "ATTEMPTS", 1)


def is_optimal_for(row, values, width, slack=ORACLE_ERROR):
    """A grid may miss a little of the true range."""
    spread = max(values) - min(values)
    return row.status == "optimal" and holds(row, *values, slack=slack) and row.width <= 1.1 * spread + width


@settings(max_examples=2 * settings().max_examples)
@given(boxes(), st.data())
def test_a_row_holds_on_the_whole_box_and_is_barely_wider(tmp_path_factory, box, data):
    quick = [text for text in box.on_grid if len(box.ranges) == 1 or "integral" not in text]
    text = data.draw(st.sampled_from(quick))
    config = box.config(derived={"it": text})
    (row,) = verified_rows(tmp_path_factory.mktemp("proofs"), config, method="cluster", width=1e-2, time_limit=100)
    assert is_optimal_for(row, box.on_grid[text], 1e-2)


@settings(max_examples=5 * settings().max_examples)
@given(boxes(), st.integers(0, 3))
def test_every_row_holds_with_so_few_points_that_the_remainder_dominates(box, degree):
    texts = list(box.on_grid)
    with pytest.MonkeyPatch.context() as patch:
        with_degree(patch, degree if len(box.ranges) == 1 else degree // 2)
        rows = rows_of(box.config(derived=texts), method="cluster", width=1e-3)
    for row, text in zip(rows, texts, strict=True):
        assert holds(row, *box.on_grid[text], slack=ORACLE_ERROR), text


PHASE = [([("exp(2 i J)", "Sp0"), ("0.7", "Z0 Z1")], [])]
DECAY = [([("0.7", "Z0 Z1")], [("J", "Sm1")])]
SWITCHED = [([("J", "X0")], []), ([("cos(2 J t)", "Sp0 Sm1"), ("J", "X0")], [])]


@pytest.mark.parametrize(
    ("segments", "text"),
    [
        (PHASE, "<Z0>"),
        (DECAY, "probability(all = 01)"),
        (SWITCHED, "<Z0>"),
        ([([("J", "X0 Y1")], [])], "purity(0)"),
        ([([("J", "Z0 Z1")], [])], "re(<X0(t) Y1(0) X0(t) Y1(0)>)"),
        ([([("J", "Y1")], [])], "integral(J <Z1>)"),
    ],
)
def test_the_stated_remainder_covers_the_error_of_the_interpolant(monkeypatch, segments, text):
    box = Box({"J": (0.7, 1.3)}, segments, ["-y", "up"], 0.7)
    monkeypatch.setattr(box_runs._OpenRow, "excess", np.inf)
    for degree in (0, 1, 4):
        with pytest.MonkeyPatch.context() as patch:
            with_degree(patch, degree)
            record = row_of(box.config(derived=[text]), method="cluster", width=1e-7, keep_proofs=True).family.family
        nodes = np.array(record["box"]["points"][0], float)
        through = np.polynomial.chebyshev.chebfit(nodes, [box.rows(1 + 0.3 * x)[text] for x in nodes], degree)
        error = np.abs(np.polynomial.chebyshev.chebval(np.linspace(-1, 1, 41), through) - box.on_grid[text]).max()
        assert covers(record["box"]["parts"][0]["remainders"][0], error, factor=300)


@pytest.mark.parametrize("method", ["cluster", "propagation", "mps", pytest.param("sdp", marks=pytest.mark.deep)])
def test_every_method_finds_an_extreme_inside_the_box(tmp_path, method):
    config = SPIN | {"lattice": {"type": "chain", "size": 2}, "parameters": {"J": "2 ± 0.2"}, "tau": 0.8}
    config |= {"hamiltonian": {"sites": "J X0", "bonds": "0.3 X0 X1"}}
    values = np.cos(1.6 * np.linspace(1.8, 2.2, 401)) * np.cos(0.48)
    (row,) = verified_rows(tmp_path, config, method=method, width=1e-2)
    assert 0 < values.argmin() < 400 and is_optimal_for(row, values, 1e-2) and method in row.method


@pytest.mark.parametrize("radius", [None, 0, 1, 2, 4])
def test_an_infinite_chain_pays_for_the_boundary_of_its_window(tmp_path, monkeypatch, radius):
    config = SPIN | {"lattice": {"type": "chain", "size": "infinite"}, "hamiltonian": {"bonds": "J X0 Y1"}, "tau": 0.2}
    values = j0(0.8 * np.linspace(0.5, 1.5, 41))
    if radius is not None:
        with_degree(monkeypatch, 5, radius)
    (row,) = verified_rows(tmp_path, config, width=1e-3)
    assert holds(row, *values, narrow=np.inf if radius is not None else 1e-3)
    assert radius is not None or is_optimal_for(row, values, 1e-3)


def test_with_samples_a_row_is_the_range_of_the_mean(tmp_path):
    parameters = {"J": "1 +/- 20%", "h": {"uniform": [0.5, 2]}}
    config = SPIN | {"parameters": parameters, "hamiltonian": {"sites": "J h X0"}, "samples": {"count": 3}}
    (row,) = verified_rows(tmp_path, config, width=1e-4)
    fields = [draws["h"] for draws in row.family.family["draws"]]
    assert is_optimal_for(row, np.cos(3 * np.outer(np.linspace(0.8, 1.2, 201), fields)).mean(axis=1), 1e-4)


def test_a_box_takes_ground_states_fermions_and_sweeps():
    config = {
        "parameters": {"V": "1 ± 0.2", "g": 1},
        "lattice": {"type": "chain", "size": 2, "site": "fermion"},
        "hamiltonian": {"bonds": "-g dag(c0) c1 + h.c.", "terms": "V n0"},
        "initial_state": {"ground_state_of": {"bonds": "-dag(c0) c1 + h.c."}},
        "observables": ["n0"],
        "tau": 0.9,
    }
    for row in rows_of(config, width=1e-4, sweep={"g": [1, 2]}):
        hop, start = -float(row.swept["g"]), np.full((2, 2), 0.5)
        matrices = (np.array([[V, hop], [hop, 0]]) for V in np.linspace(0.8, 1.2, 41))
        values = [exact.expectation(start, exact.heisenberg_picture(np.diag([1, 0]), 0.9, own)) for own in matrices]
        assert is_optimal_for(row, values, 1e-4)


def test_a_spectrum_holds_over_a_box():
    config = SPIN | {"parameters": {"J": "1 ± 0.1"}, "hamiltonian": {"sites": "-J Z0"}, "observables": None}
    config |= {"correlators": ["X0(t) X0(0)"], "tau": None}
    for row in run_spectrum(config, omega=[1.5, 2], broadening=0.5, width=1e-3, jobs=1):
        offsets = (float(row.omega) - 2 * np.linspace(0.9, 1.1, 41)) / 0.5
        assert is_optimal_for(row, np.exp(-(offsets**2) / 2) / (0.5 * np.sqrt(2 * np.pi)), 1e-3)


@pytest.mark.parametrize(
    ("text", "function"),
    [("1/J", lambda J: 1 / J), ("abs(J)", np.abs), ("sqrt(abs(J))", np.sqrt), ("log(abs(J))", np.log)],
)
@pytest.mark.parametrize("least", [0.5, 0.05, 1e-3, 0, -0.31])
def test_a_pole_or_a_kink_in_or_near_the_box_is_bounded_or_refused(text, function, least):
    config = SPIN | {"parameters": {"J": {"between": [least, 1]}}, "hamiltonian": {"sites": f"({text}) X0"}, "tau": 0.2}
    if least <= 0:
        with pytest.raises(InputError, match="a pole, a kink or a branch point in the range of J"):
            row_of(config, width=1e-2)
        return
    try:
        row = row_of(config, width=1e-2, time_limit=5)
    except InputError as error:
        assert least < 0.05 and "very near it" in str(error)
        return
    values = np.cos(0.4 * function(np.geomspace(least, 1, 2001)))
    assert holds(row, *values, narrow=np.inf) and (least < 0.5 or is_optimal_for(row, values, 1e-2))


@pytest.mark.deep
def test_a_parameter_that_is_too_dear_is_named_with_a_range_that_would_do():
    config = SPIN | {"parameters": {"J": "500 ± 400", "K": "1 ± 0.01"}, "hamiltonian": {"sites": "J X0 + K Z0"}}
    row = row_of(config, width=1e-3)
    assert row.status == "loose" and "J is too dear" in row.remark
    advised = row.remark.split("; J ± ")[1].removesuffix(" would do")
    assert row_of(config, f"parameters.J=500 ± {advised}", width=1e-3).status == "optimal"


def test_without_a_width_a_box_is_narrow_and_all_rows_share_its_grid():
    rows = rows_of(SPIN | {"tau": [0, 0.5, 1.5], "observables": ["Z0", "Y0"]})
    for row, (tau, function) in zip(rows, product([0, 0.5, 1.5], [np.cos, lambda x: -np.sin(x)]), strict=True):
        assert is_optimal_for(row, function(2 * tau * np.linspace(0.5, 1.5, 401)), 1e-3)


@pytest.mark.deep
def test_a_factor_that_depends_on_one_parameter_leaves_the_other_its_halvings(tmp_path):
    terms = [("J", "Sp0"), ("0.7", "Sp0 Sm1"), ("(J^2 - K)", "Sp0")]
    box, text = Box({"J": (0.0, 1.2), "K": (0.0, 1.2)}, [(terms, [])], ["down", "up"], 0.7), "<Z1>^2 - J <X0>"
    (row,) = verified_rows(tmp_path, box.config(derived={"it": text}), method="cluster", width=1e-2, time_limit=100)
    assert is_optimal_for(row, box.on_grid[text], 1e-2)
