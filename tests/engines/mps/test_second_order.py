"""The engines go back where that pays, for every kind of model, and the checker accepts what they write."""

import json
from dataclasses import replace

import numpy as np
import pytest

from dnpo_cli import ProofError, clock, verify_proof
from dnpo_cli.engines.train import circuit
from dnpo_cli.engines.train.states import choice, engine, history
from dnpo_cli.proof.train.second_order import way_back
from tests import exact
from tests.driven import ODE_ERROR, ONE, POLYNOMIALS, Segment, driven
from tests.equilibrium import Equilibrium
from tests.quantities import Start, correlator_text
from tests.running import SMALL, holds, proofs_of, row_of, verified_rows
from tests.sharpness import encloses
from tests.systems import A, B, C, Family, Geometry, System, pair

D, WIDTH = (3,), 1e-2
EXCHANGE = Family(bonds=[[pair(0.25, axis, axis) for axis in "XYZ"]])
TILTED = Family(bonds=[[pair(-1.0, "Z", "Z")]], sites=[[(2.5, [("X", A)]), (0.4, [("Z", A)])]])
FIELDS = Family(sites=[[(0.3, [("X", A)])]], terms=[[(0.4, [("Z", C)])]])
NEEL = System(Geometry("chain", (8,)), EXCHANGE, {A: "up", B: "down"}, [(1.0, [("Z", D)])], 2.0, {})
FLIP = [([(1.0, [("Sm", D)])], "t"), ([(1.0, [("Sp", D)])], "0")]
ALONG_Z = [([(1.0, [("Z", D)])], "t"), ([(1.0, [("Z", D)])], "0")]


def observable(system):
    return system.config(), [system.exact_value()]


def from_equilibrium(system, *state):
    case = Equilibrium(system, *state)
    return case.config(), list(case.values)


def correlator(start, factors):
    return start.config(correlators=correlator_text(factors)), list(start.correlation(factors)[0])


def fermions():
    """By Jordan-Wigner these are the spins of an XY chain."""
    spins = replace(NEEL, hamiltonian=Family(bonds=[[pair(0.25, "X", "X"), pair(0.25, "Y", "Y")]]))
    config = {"lattice": {"type": "chain", "size": 8, "site": "fermion"}, "observables": "1 - 2 n3", "tau": NEEL.tau}
    config |= {"hamiltonian": {"bonds": "dag(c0) c1 / 2 + h.c."}, "initial_state": {"product": "01010101"}}
    return config, [spins.exact_value()]


SHORT = replace(NEEL, geometry=Geometry("chain", (6,)))
CASES = {
    "a constant model": (7, lambda: observable(NEEL)),
    "a word that breaks the charge": (7, lambda: observable(replace(NEEL, observable=[(1.0, [("X", C), ("X", D)])]))),
    "a schedule": (
        8,
        lambda: observable(
            driven(NEEL, Segment(1.5, [(ONE, EXCHANGE)]), Segment(9, [(ONE, EXCHANGE), (POLYNOMIALS[0], FIELDS)]))
        ),
    ),
    "a ground state": (4, lambda: from_equilibrium(replace(SHORT, observable=[(1.0, [("X", D)])], tau=3.0), TILTED)),
    "fermions": (5, fermions),
    "a correlator": (7, lambda: correlator(Start(NEEL), FLIP)),
    "a correlator in halves": (16, lambda: correlator(Start(replace(SHORT, tau=3.0), is_mixed=True), ALONG_Z)),
}


@pytest.fixture
def capped(monkeypatch):
    """Memory seems to end at a bond dimension that is too small for a width to first order."""

    def cap(bond):
        def options(self, rows):
            yield self.option(rows, bond, 1.0, goes_back=True)

        monkeypatch.setattr(engine, "FIRST_MATRIX", 1)
        monkeypatch.setattr(history.History, "options", options)
        monkeypatch.setattr(choice, "BACK_SPARE_BONDS", ())

    return cap


def assert_goes_back(path, values, slack=ODE_ERROR):
    proof = json.loads(path.read_text())
    assert proof["version"] == 4 and all("way_back" in argument for argument in proof["arguments"])
    interval = float(proof["claim"]["lower"]), float(proof["claim"]["upper"])
    assert encloses(interval, *values, slack=slack) and interval[1] - interval[0] < 2 * WIDTH
    assert "<=" in verify_proof(path)
    return proof


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.deep] * (name == "a schedule")) for name in CASES]
)
def test_a_cap_that_would_miss_the_width_reaches_it_by_going_back(tmp_path, capped, name):
    bond, make = CASES[name]
    config, values = make()
    capped(bond)
    path = proofs_of(tmp_path, config, method="mps", width=WIDTH, time_limit=60)[0]
    proof = assert_goes_back(path, values)
    for argument in proof["arguments"]:
        del argument["way_back"]
    path.write_text(json.dumps(proof))
    with pytest.raises(ProofError):
        verify_proof(path)


@pytest.fixture
def first_order_row(monkeypatch):
    """Only runs to first order are planned, with a cap that misses the width. Later runs may go back too."""
    monkeypatch.setattr(engine, "FIRST_MATRIX", 1)
    monkeypatch.setattr(history.History, "options", lambda self, rows: [self.option(rows, 7, 1.0)])
    monkeypatch.setattr(choice, "SPARE_BONDS", ())
    monkeypatch.setattr(history, "SHORT_SECONDS", np.inf)
    row = row_of(NEEL.config(), method="mps", width=1e-4)
    monkeypatch.setattr(history, "SHORT_SECONDS", 0)
    return row


def test_a_run_that_is_going_to_miss_its_width_goes_back_in_the_time_left(tmp_path, first_order_row):
    (row,) = verified_rows(tmp_path, NEEL.config(), method="mps", width=1e-4)
    assert holds(row, NEEL.exact_value(), slack=ODE_ERROR, narrow=first_order_row.width / 2)


@pytest.mark.parametrize(
    ("owner", "name", "calls", "share"),
    [(engine.MpsEngine, "_after_going_back", 1, 1.01), (way_back, "_terms", 8, 0.9)],
)
def test_a_way_back_that_runs_out_of_time_keeps_what_it_has_gained(
    tmp_path, monkeypatch, first_order_row, owner, name, calls, share
):
    original, seen = getattr(owner, name), []

    def using_up_the_time(*arguments):
        seen.append(name)
        if len(seen) == calls:
            monkeypatch.setattr(clock, "_excused_seconds", -1e6)
        return original(*arguments)

    monkeypatch.setattr(owner, name, using_up_the_time)
    (row,) = verified_rows(tmp_path, NEEL.config(), method="mps", width=1e-4)
    assert len(seen) >= calls
    assert holds(row, NEEL.exact_value(), slack=ODE_ERROR, narrow=share * first_order_row.width)


def test_a_proof_to_first_order_is_written_as_earlier_releases_read_it(tmp_path):
    (path,) = proofs_of(tmp_path, SMALL, "hierarchy=null", method="mps", width=WIDTH)
    assert json.loads(path.read_text())["version"] == 3 and "way_back" not in path.read_text()


def brickwork(layers, qubits):
    """Return its program, and Z on the middle qubit at the end."""
    lines, vector = [f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{qubits}];'], np.eye(2**qubits)[0].astype(complex)
    space, random = exact.Space([(k,) for k in range(qubits)]), np.random.default_rng(5)
    for layer in range(layers):
        for qubit in range(layer % 2, qubits - 1, 2):
            for gate, letters in (("rx", "X"), ("rzz", "ZZ"), ("rxx", "XX")):
                angle, sites = round(random.uniform(0.2, 0.7), 3), [qubit + k for k in range(len(letters))]
                lines.append(f"{gate}({angle}) {', '.join(f'q[{k}]' for k in sites)};")
                word = space.matrix([(1.0, [(letter, (k,)) for letter, k in zip(letters, sites, strict=True)])])
                vector = np.cos(angle / 2) * vector - 1j * np.sin(angle / 2) * (word @ vector)
    return "\n".join(lines), np.vdot(vector, space.matrix([(1.0, [("Z", (4,))])]) @ vector).real


@pytest.mark.parametrize("asked", [{"observables": "Z4"}, {"correlators": {"c": "Z4(t) Z4(0)"}}], ids=["Z", "ZZ"])
def test_a_circuit_goes_back_where_lower_cutoffs_would_be_dear(tmp_path, monkeypatch, asked):
    program, value = brickwork(12, 8)
    (tmp_path / "bricks.qasm").write_text(program)
    monkeypatch.setattr(circuit, "CAPPED_FROM_BOND", 1)
    monkeypatch.setattr(circuit, "CAPPED_FROM_SECONDS", 0)
    monkeypatch.setattr(circuit._Cutoffs, "_can_improve", lambda *_: False)
    config = {"circuit": str(tmp_path / "bricks.qasm"), "initial_state": {"product": "0"}, "tau": 1} | asked
    assert_goes_back(proofs_of(tmp_path, config, method="mps", width=WIDTH, time_limit=60)[0], [value], 1e-12)
