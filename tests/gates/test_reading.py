"""OpenQASM is read as the specifications define it, and anything else is refused with its line."""

import builtins
import codecs
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from dnpo_cli import InputError, load_config, parse_config, verify_proof
from dnpo_cli.config.qasm.program import read_qasm
from dnpo_cli.model.fingerprint import fingerprint
from dnpo_cli.proof.gates.fusion import blocks_of
from tests import circuits
from tests.circuits import GATES, HEADS, Program, control, placed
from tests.running import MORE, dnpo, proved_row, row_of, table

THREE = HEADS[3] + "qubit[3] q;\nbit[3] c;\n"
TWO = HEADS[2] + "qreg q[3];\ncreg c[3];\n"


def assert_is(text, expected, absorbs=True):
    """Up to a global phase, and within the errors that the blocks state."""
    circuit = read_qasm(text, "test.qasm")
    found, blocks = np.eye(2**circuit.qubits), blocks_of(circuit, absorbs)
    for unitary, qubits in blocks:
        found = placed(unitary.matrix, qubits, circuit.qubits) @ found
    overlap, error = np.vdot(found, expected), sum(unitary.error for unitary, _ in blocks)
    assert np.linalg.norm(found * overlap / abs(overlap) - expected, 2) <= error + 1e-13 < 1e-8


@pytest.mark.parametrize("version", [2, 3])
def test_every_standard_gate_has_its_matrix(version):
    for seed, name in enumerate(GATES[version]):
        program = Program(seed, version, 5, 0, names=[name], first=[name])
        assert name in program.text.splitlines()[-1]
        assert_is(program.text, program.unitary)


def test_under_a_control_every_gate_of_version_3_has_its_phase():
    for name, (count, matrix_of) in GATES[3].items():
        angles = [0.7, -2.1, 4.3, 0.9][:count]
        matrix = control(matrix_of(*angles))
        qubits = range(circuits.width_of(matrix))
        call = f"ctrl @ {name}({', '.join(map(str, angles))}) {', '.join(f'q[{own}]' for own in qubits)};"
        assert_is(f"{HEADS[3]}qubit[{len(qubits)}] q;\n{call}", matrix)


@MORE
@given(st.integers(0, 2**32), st.sampled_from([2, 3]), st.booleans())
def test_definitions_and_modifiers_expand_and_fuse_to_the_same_unitary(seed, version, absorbs):
    program = Program(seed, version, 4, 10)
    assert_is(program.text, program.unitary, absorbs)


@pytest.mark.parametrize(
    "call, matrix",
    [
        ("pow(0.5) @ x", circuits.SX),
        ("inv @ pow(0.5) @ z", circuits.phase(-np.pi / 2)),
        ("pow(1.0/3) @ sdg", circuits.phase(-np.pi / 6)),
        ("pow(0.25) @ rx(6)", expm(-0.75j * circuits.X)),
        ("pow(2.0) @ h", circuits.ONE),
        ("pow(0) @ h", circuits.ONE),
    ],
)
def test_a_power_is_the_principal_one(call, matrix):
    assert_is(f"{HEADS[3]}qubit[2] q;\nctrl @ {call} q[0], q[1];", control(matrix))


@pytest.mark.parametrize(
    "version, text, value",
    [
        (2, "1/2", 0.5),
        (2, "-2^2 + 2^-1", -3.5),
        (2, "2^3^2/100", 5.12),
        (2, "ln(exp(1.5)) * sqrt(4) - tan(.5e0) / cos(1.) * sin(1E-1)", 3 - np.tan(0.5) / np.cos(1) * np.sin(0.1)),
        (2, "8/4/2 - 1 - 1", -1),
        (3, "τ/4 + π - tau + euler + ℇ", -np.pi / 2 + 2 * np.e),
        (3, "-2**2 + 6/3 + 1_0.2_5", 8.25),
        (3, "arcsin(0.5) + arccos(0.1) * arctan(2) - log(2)", np.pi / 6 + np.arccos(0.1) * np.arctan(2) - np.log(2)),
        (3, "1e15 * pi + 0.25", 0.25),
    ],
)
def test_an_angle_has_its_value(version, text, value):
    assert_is(f"{HEADS[version]}qreg q[1];\nrx({text}) q[0];", expm(-0.5j * value * circuits.X))


def test_registers_are_numbered_in_order_and_stand_for_each_of_their_qubits():
    head = HEADS[3] + "qubit[2] a;\nqubit lone;\nqreg b[2];\n"
    whole = head + "h a;\ncx a, b;\ncry(0.3) lone, b;\nbarrier;\nbarrier a, lone;\ncz b[-1], a[2 - 1];\ncx b, lone;"
    expected = np.eye(32)
    for name, angles, places in [
        ("h", [], [[0], [1]]),
        ("cx", [], [[0, 3], [1, 4]]),
        ("cry", [0.3], [[2, 3], [2, 4]]),
        ("cz", [], [[4, 1]]),
        ("cx", [], [[3, 2], [4, 2]]),
    ]:
        for qubits in places:
            expected = placed(GATES[3][name][1](*angles), qubits, 5) @ expected
    assert_is(whole, expected)
    assert_is(HEADS[3] + "cx $2, $0;", placed(control(circuits.X), [2, 0], 3))


def test_a_file_may_replace_a_standard_gate_from_there_on():
    assert_is(HEADS[2] + "qreg q[1];\nx q;\ngate x a { h a; }\nx q;", circuits.H @ circuits.X)


@pytest.mark.parametrize(
    "head, statements",
    [
        (TWO, "measure q -> c;"),
        (TWO, "measure q[0] -> c[0];\nx q[1];\nbarrier q;"),
        (THREE, "c = measure q;"),
        (THREE, "c[1] = measure q[1];\nbit[3] d = measure q;\nmeasure q[0];"),
    ],
)
def test_measurements_at_the_end_are_ignored_with_a_warning(head, statements, caplog):
    row = row_of({"circuit": f"{head}ry(1) q[0];\n{statements}", "observables": ["Z0"]})
    assert row.lower <= np.cos(1) <= row.upper and row.width < 1e-9
    assert "circuit:6: measurements at the end are ignored" in caplog.text


def test_a_phase_that_qiskit_reads_otherwise_gets_a_warning(caplog):
    read_qasm(THREE + "gate own a { u3(1, 2, 3) a; }\nown q[0];\nctrl @ rz(1) q[0], q[1];", "a.qasm")
    assert not caplog.text
    read_qasm(THREE + "gate own a { u3(1, 2, 3) a; }\nctrl @ own q[0], q[1];", "a.qasm")
    assert "a.qasm:6: under a control" in caplog.text


DOUBLING = "gate g0 a { x a; }" + "".join(f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(60))
EMPTY = DOUBLING.replace("x a;", "")
NESTED = "gate g0 a { x a; }" + "".join(f"gate g{k + 1} a {{ g{k} a; }}" for k in range(3_000))
REFUSALS = [
    (TWO, "x q[0]; reset q;", "a reset is read only before"),
    (TWO, "gate g a { reset a; }", "cannot hold a reset"),
    (TWO, "measure q[0] -> c[0];\nh q[1];\ncx q[1], q[0];", "before the end: line 7"),
    (THREE, "c = measure q;\nid q[2];", "before the end: line 6"),
    (TWO, "if (c == 1) x q[0];", "a branch"),
    (THREE, "if (c[0]) { x q[0]; }", "a branch"),
    (THREE, "while (c[0]) { x q[0]; }", "constant range"),
    (THREE, "for int k in [0:3] { x q[k]; }", "no entry 3"),
    (THREE, "for int k in [0:0:3] x q[0];", "step other than 0"),
    (THREE, "for int k in [0:999999999999] { }", "its loops have more than"),
    (THREE, "for int k in [0:1] " * 60 + "x q[0];", "nested more than 50"),
    (THREE, "for int k in [0:1] { x q[0];", "ends within a statement"),
    (THREE, "for int k in [0:1] x q[0]; x q[k];", "expected a number"),
    (TWO, "for int k in [0:1] x q[0];", "needs OpenQASM 3"),
    (THREE, "x q[2:1];", "slice of q is empty"),
    (THREE, "x q[0:3];", "no entry 3"),
    (THREE, "let q = q[0];", "declared twice"),
    (THREE, "input float theta;", "input theta needs a real number under parameters"),
    (THREE, "const angle a = 7;", "wraps around"),
    (THREE, "const float[16] a = 0.1;", "would round"),
    (THREE, "const uint[2] a = 4;", "does not fit"),
    (THREE, "float a;", "needs its value"),
    (THREE, "rx(2j) q[0];", "has to be real"),
    (THREE, "#pragma braket noise bit_flip(0.1) q[0]", "changes the state"),
    (THREE, "#pragma braket unitary([[0, 1], [1, 0]]) q[0]", "changes the state"),
    (THREE, "cnot q[0], q[1];", "only in a file that includes nothing"),
    (TWO, "opaque magic a; magic q[0];", "opaque gate magic"),
    (TWO, "hadamard q[0];", "unknown gate 'hadamard'"),
    (THREE, "rzz(1) q[0], q[1];", "not in stdgates.inc"),
    ("OPENQASM 2.0;\n\nqreg q[1];\n\n", "h q;", 'add include "qelib1.inc"'),
    (TWO, 'include "mine.inc";', "cannot be included"),
    (TWO, 'include "../qelib1.inc";', "cannot be included"),
    (THREE, 'include "qelib1.inc";', "OpenQASM 3 has stdgates.inc"),
    (TWO, "ctrl @ x q[0], q[1];", "needs OpenQASM 3"),
    (TWO, "x q[3];", "no entry 3"),
    (TWO, "x r[0];", "no qubits are declared as r"),
    (TWO, "x c[0];", "no qubits are declared as c"),
    (TWO, "cx q[0], q[0];", "same qubit twice"),
    (TWO, "cx q, q[0];", "same qubit twice"),
    (TWO, "qreg r[2]; cx q, r;", "differ in size"),
    (TWO, "cx q[0];", "takes 2 qubits"),
    (TWO, "rx q[0];", "takes 1 angle"),
    (TWO, "qreg q[2];", "declared twice"),
    (TWO, "qreg r[99999];", "more than 100,000 qubits"),
    (THREE, "x $0;", "physical qubit"),
    (TWO, "x q[0]\nx q[1];", "expected ';'"),
    (TWO, "rx(1", "end of the file"),
    (TWO, "/* x q[0];", "never closed"),
    (TWO, "rx(theta) q[0];", "expected a number"),
    (TWO, "rx(1/0) q[0];", "no real value"),
    (TWO, "rx(sqrt(-1)) q[0];", "no real value"),
    (TWO, "rx(9^9^9^9) q[0];", "above 1e30"),
    (TWO, "rx(1e40 + 0.1) q[0];", "above 1e30"),
    (TWO, "rx(1e25 * pi) q[0];", "double precision"),
    (TWO, "rx(" + "9" * 5_000 + ") q[0];", "digits"),
    (TWO, "rx(" + "(" * 5_000 + ") q[0];", "nested more than 50"),
    (TWO, "rx(2**2) q[0];", r"written \^"),
    (THREE, "rx(2^2) q[0];", r"written \*\*"),
    (THREE, "rx(1/2) q[0];", "write 1.0/2"),
    (THREE, "pow(0.5) @ h q[0];", "whole power"),
    (THREE, "pow(0.5) @ inv @ x q[0];", "has to come after inv"),
    (THREE, "pow(0.5) @ rx(7) q[0];", "branch cut"),
    (THREE, "gate g(k) a { pow(k) @ x a; }", "cannot depend on a parameter"),
    (THREE, "ctrl(0) @ x q[0];", "from 1 to 12 controls"),
    (TWO, "gate g a { g a; }", "unknown gate 'g'"),
    (TWO, "gate g a { x q[0]; }", "not a qubit of this gate"),
    (TWO, "gate g a { measure a -> c; }", "cannot hold a measurement"),
    (TWO, "gate g a, a { }", "same name"),
    (TWO, "gate g a { } gate g a { }", "defined already"),
    (TWO, DOUBLING + "g60 q[0];", "more than 2,000,000 gates"),
    (TWO, EMPTY + "g60 q[0];", "more than 2,000,000 gates"),
    (THREE, "pow(1000000) @ pow(1000000) @ pow(1000000) @ x q[0];", "more than 2,000,000 gates"),
    (TWO, NESTED, "nested more than 100 deep"),
]


@pytest.mark.parametrize("head, statements, cause", REFUSALS, ids=[statements[:30] for _, statements, _ in REFUSALS])
def test_what_is_no_gate_is_refused_with_its_line(head, statements, cause):
    with pytest.raises(InputError, match=rf"^bad\.qasm:5: .*{cause}"):
        read_qasm(head + statements, "bad.qasm")


def test_lines_are_counted_through_comments_and_definitions():
    with pytest.raises(InputError, match=r":10: unknown gate 'nope'"):
        read_qasm(TWO + '/* reset q;\n // */ x q; // include "x";\ngate g a\n{\n  x a;\n  nope a;\n}', "a")


WORDS = [*THREE.split(), *"(){}[];,@=gaqcx1-/.٣", "->", "**", "$1", "0.5", "pi", "gate", "measure"]
WORDS += ["cx", "rx", "ctrl", "pow", "inv"]


@settings(max_examples=100 * settings().max_examples // 5)
@given(st.integers(0, 2**32))
def test_a_damaged_file_is_read_or_refused_with_a_line(seed):
    random = np.random.default_rng(seed)
    text = Program(seed % 5, 3, 3, 4).text
    for _ in range(10):
        first = random.integers(len(text))
        damaged = text[:first] + " ".join(random.choice(WORDS, random.integers(4))) + text[first + random.integers(9) :]
        try:
            assert read_qasm(damaged, "a").qubits
        except InputError as error:
            assert str(error).split(":")[1].isdecimal()


def saved(folder, data, keys=""):
    (folder / "gates").mkdir(exist_ok=True)
    (folder / "gates" / "a.qasm").write_bytes(data)
    (folder / "q.yaml").write_text(f"circuit: gates/a.qasm\nobservables: [Z1]\n{keys}")
    return folder / "q.yaml"


PLAIN = THREE + "ry(π/3) q[0]; // COMMENT\ncx q[0], q[1];\n"


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + PLAIN.encode(),
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.encode().replace(b"COMMENT", "Zeitschritt für Ψ".encode("cp1252", "replace")),
        PLAIN.encode().replace(b"COMMENT", "量子回路、表".encode("shift_jis")),
    ],
    ids=range(6),
)
def test_marks_line_ends_and_the_encoding_of_comments_make_no_difference(tmp_path, data):
    plain = parse_config({"circuit": PLAIN, "observables": ["Z1"]})
    assert fingerprint(load_config(saved(tmp_path, data)).quench) == fingerprint(plain.quench)


def test_no_other_file_is_opened_for_an_include_or_by_a_proof(tmp_path, monkeypatch):
    _, proof = proved_row(tmp_path, {"circuit": PLAIN, "observables": ["Z1"]})
    config = saved(tmp_path, f'{THREE}include "{tmp_path}/gates/a.qasm";'.encode())
    content = json.loads(proof.read_text())
    content["model"]["circuit"] = str(tmp_path / "gates" / "a.qasm")
    proof.write_text(json.dumps(content))
    opened, usual = [], open
    monkeypatch.setattr(builtins, "open", lambda path, *rest, **keys: opened.append(path) or usual(path, *rest, **keys))
    with pytest.raises(InputError, match="cannot be included"):
        load_config(config)
    with pytest.raises(InputError, match="expected a statement"):
        verify_proof(proof)
    assert [path.name for path in opened if isinstance(path, Path)] == ["q.yaml", "a.qasm", proof.name]


@pytest.mark.parametrize(
    "keys, cause",
    [
        ("tau: 0.5", "no whole number"),
        ("tau: 20000", "limit is 10,000 passes"),
        ("lattice: {type: chain, size: 3}", "lattice cannot stand beside circuit"),
        ("jumps: {sites: Sm0}", "jumps cannot stand beside circuit"),
        ("initial_state: {ground_state_of: {sites: X0}}", "starts from a product state"),
        ("derived: {a: <Z5>}", "site 5 is outside"),
    ],
)
def test_keys_that_do_not_fit_a_circuit_are_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_config(saved(tmp_path, PLAIN.encode(), keys))


@pytest.mark.deep
def test_the_commands_take_a_circuit_and_its_proof_needs_no_other_file(tmp_path):
    config, gates = saved(tmp_path, PLAIN.replace("qubit[3]", "qubit[5]").encode()), tmp_path / "gates" / "a.qasm"
    shown = " ".join(dnpo("inspect", config).stdout.split())
    assert "qubits 5, of which 3 are idle gates 2 a pass, fused into 1 depth 2" in shown and "on 2 qubits: 0 1" in shown
    output = ("-o", tmp_path / "out.csv")
    dnpo("quench", config, *output, "--proofs", tmp_path / "proofs")
    (row,) = table((tmp_path / "out.csv").read_text())
    assert row["tau"] == "1.0" and float(row["lower"]) <= 0.5 <= float(row["upper"]) and row["status"] == "optimal"
    assert "overwrite an input" in dnpo("quench", config, "-o", gates, status=2).stderr
    assert "does not cover circuits" in dnpo("quench", config, "--method", "sdp", status=2).stderr
    assert "none to export" in dnpo("export", config, "-o", "-", status=2).stderr
    gates.write_text(gates.read_text().replace("/3", "/4"))
    assert "different model" in dnpo("quench", config, *output, "--resume", status=2).stderr
    gates.unlink()
    assert "a.qasm: cannot read it" in dnpo("quench", config, status=2).stderr
    assert ": proved: " in dnpo("verify", tmp_path / "proofs").stdout
