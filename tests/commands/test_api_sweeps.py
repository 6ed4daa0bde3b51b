"""Sweeps, proofs and columns from Python."""

from decimal import Decimal

import numpy as np
import pandas
import pytest

from dnpo_cli import InputError, columns, run_quench, run_spectrum, verify_proof
from tests.running import holds

FIELDS = {
    "parameters": {"g": 1, "h": 0},
    "lattice": {"type": "square", "size": [2, 1]},
    "hamiltonian": {"sites": "(g + h) X0"},
    "initial_state": {"product": "up"},
    "observables": {"total": "sum(Z0_0) / 2"},
    "profile": "Z0_0",
    "tau": [0.5, 1],
}
QUICK = {"method": "cluster", "width": 1e-6, "jobs": 1}


def test_a_sweep_gives_each_point_its_rows_and_proofs(tmp_path):
    rows = run_quench(FIELDS, sweep={"g": np.array([0.25, 1]), "h": "0:1:1"}, proofs=tmp_path / "proofs", **QUICK)
    assert [tuple(row.swept.values()) for row in rows[::6]] == [(0.25, 0), (0.25, 1), (1, 0), (1, 1)]
    for row in rows:
        assert isinstance(row.tau, Decimal) and row.width <= 1e-6
        assert holds(row, np.cos(2 * (row.swept["g"] + row.swept["h"]) * float(row.tau)))
    paths = list((tmp_path / "proofs").rglob("*.json"))
    assert len(paths) == len(rows) == 24 and all("<=" in verify_proof(path) for path in paths[::5])


def test_columns_make_a_data_frame_of_numbers():
    frame = pandas.DataFrame(columns(run_quench(FIELDS, sweep={"g": [2]}, **QUICK)))
    assert list(frame)[:3] == ["tau", "observable", "lower"] and list(frame)[-3:] == ["g", "site_x", "site_y"]
    assert np.array_equal(frame["site_x"], [np.nan, 0, 1] * 2, equal_nan=True)
    assert np.allclose(frame["lower"], np.cos(2 * frame["g"] * frame["tau"]), atol=1e-6)
    assert set(frame["status"]) == {"optimal"} and len(columns([])["tau"]) == 0


def test_a_spectrum_is_swept_and_proved_too(tmp_path):
    config = FIELDS | {"hamiltonian": {"sites": "-g Sz0"}, "observables": None, "profile": None}
    config |= {"correlators": "Sp0_0(t) Sm0_0(0)"}
    rows = run_spectrum(config, 1, 0.5, sweep={"g": [1, 2]}, proofs=tmp_path, **QUICK | {"width": 1e-3})
    for row, distance in zip(rows, (0, 1), strict=True):
        assert holds(row, np.exp(-2 * distance**2) / (0.5 * np.sqrt(2 * np.pi))) and row.width <= 1e-3
    assert columns(rows)["g"].tolist() == [1, 2] and columns(rows)["omega"].tolist() == [1, 1]
    assert ["<=" in verify_proof(path) for path in tmp_path.rglob("*.json")] == [True, True]


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [({"J": [1]}, "J"), ({"g": []}, "g"), ({"g": ["one"]}, "g"), ({"g": [np.nan]}, "g"), (["g"], "maps parameters")],
)
def test_a_bad_sweep_is_an_error_that_names_it(sweep, cause):
    with pytest.raises(InputError, match=cause):
        run_quench(FIELDS, sweep=sweep, **QUICK)


def test_a_file_in_the_place_of_the_proofs_is_an_error_and_is_kept(tmp_path):
    (taken := tmp_path / "proofs").write_text("mine")
    with pytest.raises(InputError, match="proofs"):
        run_quench(FIELDS, proofs=taken, **QUICK)
    assert taken.read_text() == "mine"
