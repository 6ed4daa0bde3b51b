"""`--sweep`, on one spin that turns in a field: <Z> = cos(2 g tau), whatever the other parameter."""

import math

import pytest

from dnpo_cli import InputError
from dnpo_cli.config.quench.sweeps import load_sweep
from dnpo_cli.output.bands import read_bands
from dnpo_cli.output.table import COLUMNS
from tests.running import dnpo, table

CONFIG = """\
parameters: {g: 1, J: 1, rate: g, h: [1], n: 1, idle: 0}
lattice: {type: chain, size: 1}
hamiltonian: {sites: "n h[0] rate X0"}
initial_state: {product: up}
observables: {z: Z0, scaled: J Z0}
tau: [0.5, 0]
width: 1e-6
method: propagation
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "q.yaml").write_text(CONFIG)
    return tmp_path


def assert_true_and_sorted(rows, count):
    keys = [(float(row["g"]), float(row["J"]), float(row["tau"]), row["observable"] == "scaled") for row in rows]
    assert keys == sorted(set(keys)) and len(keys) == count and list(rows[0]) == [*COLUMNS, "g", "J"]
    for (g, coupling, tau, is_scaled), row in zip(keys, rows, strict=True):
        assert float(row["lower"]) <= math.cos(2 * g * tau) * (coupling if is_scaled else 1) <= float(row["upper"])


@pytest.mark.deep
def test_a_sweep_is_sorted_proved_drawn_resumed_and_compared(folder):
    options = ("quench", "q.yaml", "-o", "t.csv", "--proofs", "proofs", "--resume", "--jobs", 2, "--plot", "t.svg")
    dnpo(*options, "--sweep", "g=-0.5:0.5:1", "--sweep", "J=10,2", cwd=folder)
    first = (folder / "t.csv").read_text()
    assert_true_and_sorted(table(first), 16)
    assert "g = -0.5, J = 10" in (folder / "t.svg").read_text()
    written = {path: path.stat().st_mtime_ns for path in (folder / "proofs").iterdir()}
    dnpo(*options, "--sweep", "g=0.5,pi/8", "--sweep", "J=2", cwd=folder)
    assert_true_and_sorted(table((folder / "t.csv").read_text()), 20)
    assert all(path.stat().st_mtime_ns == time for path, time in written.items())
    assert dnpo("verify", "proofs", cwd=folder).stdout.count(": proved: ") == 20
    assert len(read_bands(folder / "t.csv")) == 10

    (folder / "v.csv").write_text(f"J,g,tau,observable,value\n10,0.5,0.5,scaled,{10 * math.cos(0.5)}\n")
    assert "1 agree" in dnpo("compare", "t.csv", "v.csv", cwd=folder).stdout
    kept = (folder / "t.csv").read_text()
    for others, cause in [
        (("--sweep", "g=1"), "it sweeps g and then J"),
        (("--sweep", "g=1", "--sweep", "J=1", "--set", "parameters.n=2"), "a different model"),
    ]:
        assert cause in dnpo(*options, *others, cwd=folder, status=2).stderr
    assert (folder / "t.csv").read_text() == kept


@pytest.mark.deep
def test_a_sweep_at_one_time_is_streamed_in_order_and_plotted_over_its_parameter(folder):
    sweeps = ("--sweep", "g=0:1:0.5", "--sweep", "J=3", "--tau", 0.5, "--method", "sdp", "--set", "width=null")
    (folder / "t.csv").write_text(dnpo("quench", "q.yaml", *sweeps, "--jobs", 2, cwd=folder).stdout)
    assert_true_and_sorted(table((folder / "t.csv").read_text()), 6)
    bands = read_bands(folder / "t.csv")
    assert [(band.axis, band.setting, len(band.points)) for band in bands] == [("g", "J = 3", 3)] * 2


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        (["gg=1,2"], "--sweep gg=1,2: unknown parameter 'gg'; did you mean 'g'"),
        (["tau=1,2"], "use --tau"),
        (["g"], "expected NAME=VALUES"),
        (["g=1:0:0.1"], "start:stop:step"),
        (["g=1", "g=2"], "has a column g already"),
        (["n=1"], "has a column n already"),
        (["h=1"], "h is a list"),
        (["idle=1,2"], "nothing uses"),
        (["g=0:1:0.01", "J=0:1:0.01"], "the limit is 2,000"),
        (["g=1,1e200"], "with g = 1000"),
    ],
)
def test_a_bad_sweep_names_its_cause(folder, sweeps, message):
    with pytest.raises(InputError, match=message):
        load_sweep(folder / "q.yaml", [], sweeps, COLUMNS, None, None)
