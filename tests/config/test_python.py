"""Configs as dicts, and rows as a data frame."""

import pickle
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas
import pytest

from dnpo_cli import InputError, Row, Status, parse_config, run_quench
from dnpo_cli.engines.bounds import Effort
from dnpo_cli.model.fingerprint import fingerprint
from tests.running import SMALL, dnpo, rows_of

YAML = """\
parameters: {h: [0.1, -2, 1e-5], J: [[0, 1, 2], [1, 0, 3], [2, 3, 0]], c: 0.5 - 2 i, f: 1/3}
lattice: {type: graph, positions: [[0, 0], [0.1, 1], [2, 0.3]]}
hamiltonian: {sites: "f h[0] Z0 + c Sp0 + dag(c Sp0)", pairs: "J[0][1] X0 X1 / r"}
initial_state: {product: {pattern: [0, 1], except: {2: {amplitudes: [1, i]}}}}
observables: [Z0]
tau: [0, 0.1, 0.2]
hierarchy: {symmetry: false}
output: out.csv
"""
AS_DICT = {
    "parameters": {
        "h": pandas.Series([0.1, -2, 1e-5]),
        "J": np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]]),
        "c": np.complex128(0.5 - 2j),
        "f": Fraction(1, 3),
    },
    "lattice": {"type": "graph", "positions": np.array([[0, 0], [0.1, 1], [2, 0.3]], np.float32)},
    "hamiltonian": {"sites": "f h[0] Z0 + c Sp0 + dag(c Sp0)", "pairs": "J[0][1] X0 X1 / r"},
    "initial_state": {"product": {"pattern": range(2), "except": {np.int64(2): {"amplitudes": (1, 1j)}}}},
    "observables": ["Z0"],
    "tau": np.linspace(0, 0.2, 3),
    "hierarchy": {"symmetry": False},
    "output": Path("out.csv"),
}


def test_a_dict_with_arrays_is_the_same_config_as_its_yaml():
    first, second = parse_config(YAML), parse_config(AS_DICT)
    assert fingerprint(first.quench) == fingerprint(second.quench)
    assert (first.times, first.symmetric, first.output) == (second.times, second.symmetric, second.output)


def looped():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tau": [0.1, np.nan]}, "not a finite number"),
        ({"observables": [object()]}, "observables: a value of type object"),
        ({"tau": looped()}, "nested more than 30 deep"),
        ({"observables": {1: "Z0", "1": "Z1"}}, "comes twice"),
    ],
)
def test_a_bad_dict_names_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        parse_config(AS_DICT | changes)


def test_a_path_is_not_taken_for_a_config():
    with pytest.raises(InputError, match="load_config"):
        parse_config(Path("q.yaml"))


@pytest.mark.deep
def test_a_data_frame_of_rows_has_the_columns_of_the_table():
    frame = pandas.DataFrame(rows_of(SMALL, "tau=[0, 0.1]"))
    assert ",".join(frame.columns) == dnpo("quench", "-", "--tau", 0, input=SMALL).stdout.splitlines()[0]
    assert list(frame.width) == list(frame.upper - frame.lower) and list(frame.status) == ["optimal"] * 2


def test_a_row_keeps_its_effort_and_its_arguments():
    row = Row(Decimal(1), "Z0", 0.0, 1.0, Status.LOOSE, "norm", None, None, None, None, Effort(2.0))
    assert pickle.loads(pickle.dumps(row)).effort == replace(row, upper=0.5).effort == Effort(2.0)
    assert replace(row, upper=0.5).width == 0.5 and row.arguments == ()
    assert run_quench(parse_config(SMALL), jobs=1, keep_proofs=True)[0].arguments[0].method == "sdp"


def test_options_may_be_numbers_and_dicts():
    expected = parse_config(SMALL, ["hierarchy.k_t=2"], tau="0.25")
    for tau in (0.25, [0.25], np.array([0.25]), np.float32(0.25), Fraction(1, 4)):
        config = parse_config(SMALL, {"hierarchy.k_t": 2}, tau=tau)
        assert (config.times, config.level) == (expected.times, expected.level)
    rows = run_quench(AS_DICT, width=np.float32(1e-3), time_limit=np.int64(60), jobs=np.int64(1))
    assert len(rows) == 3 and all(row.width <= 1e-3 for row in rows)
    with pytest.raises(InputError, match="--width must be"):
        run_quench(AS_DICT, width="narrow")
