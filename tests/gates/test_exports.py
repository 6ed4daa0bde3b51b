"""The OpenQASM that other programs write, and the statements of version 3 that stand for lists of gates."""

import json
import math

import numpy as np
import pytest
from flint import arb, ctx
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from dnpo_cli import InputError, ProofError, parse_config, verify_proof
from dnpo_cli.config.files.qiskit_turns import PRECISION, statements_of
from dnpo_cli.config.qasm.program import read_qasm
from dnpo_cli.model.fingerprint import fingerprint
from dnpo_cli.model.gates.exponential import exponential_turns
from tests.gates.test_reading import THREE, TWO, assert_is
from tests.running import MORE, holds, proved_row, row_of

PAULIS = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
A, B, C = 0.2, 0.5, 0.9


def word(letters):
    return PAULIS[letters[0]] if len(letters) == 1 else np.kron(PAULIS[letters[0]], word(letters[1:]))


def turn(generator, angle):
    return expm(-0.5j * angle * generator)


def axis(phase):
    return math.cos(phase) * word("X") + math.sin(phase) * word("Y")


def phases(*angles):
    return np.diag(np.exp(1j * np.array(angles)))


def controlled(matrix):
    return np.block([[np.eye(len(matrix)), 0 * matrix], [0 * matrix, matrix]])


SWAP, ROOT_X = np.eye(4)[[0, 2, 1, 3]], np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
BRAKET = {
    "i": np.eye(2),
    "si": phases(0, -math.pi / 2),
    "ti": phases(0, -math.pi / 4),
    "v": ROOT_X,
    "vi": ROOT_X.conj(),
    "cv": controlled(ROOT_X),
    "cnot": controlled(word("X")),
    "ccnot": controlled(controlled(word("X"))),
    f"phaseshift({A})": phases(0, A),
    f"cphaseshift({A})": phases(0, 0, 0, A),
    f"cphaseshift00({A})": phases(A, 0, 0, 0),
    f"cphaseshift01({A})": phases(0, A, 0, 0),
    f"cphaseshift10({A})": phases(0, 0, A, 0),
    **{f"{letters.lower()}({A})": turn(word(letters), A) for letters in ("XX", "YY", "ZZ")},
    f"xy({A})": turn(word("XX") + word("YY"), -A / 2),
    "iswap": SWAP @ phases(0, math.pi / 2, math.pi / 2, 0),
    f"pswap({A})": SWAP @ phases(0, A, A, 0),
    "ecr": (word("XI") - word("YX")) / math.sqrt(2),
    f"prx({A}, {B})": turn(axis(B), A),
    f"gpi({A})": axis(A),
    f"gpi2({A})": turn(axis(A), math.pi / 2),
    f"ms({A}, {B}, {C})": turn(np.kron(axis(A), axis(B)), C),
}
QUANTINUUM = {
    f"Rz({A})": turn(word("Z"), A),
    f"U1q({A}, {B})": turn(axis(B), A),
    f"RZZ({A})": turn(word("ZZ"), A),
    "ZZ": turn(word("ZZ"), math.pi / 2),
    f"Rxxyyzz({A}, {B}, {C})": turn(A * word("XX") + B * word("YY") + C * word("ZZ"), 1),
    "cs": phases(0, 0, 0, math.pi / 2),
    "csdg": phases(0, 0, 0, -math.pi / 2),
}


def on_all_qubits(head, call, matrix):
    count = len(matrix).bit_length() - 1
    return f"{head} qreg q[{count}]; {call} {', '.join(f'q[{qubit}]' for qubit in range(count))};"


@pytest.mark.parametrize("call", BRAKET)
def test_a_gate_of_braket_has_its_matrix_with_its_phase(call):
    assert_is(on_all_qubits("OPENQASM 3.0;", f"ctrl @ {call}", matrix := controlled(BRAKET[call])), matrix)


@pytest.mark.parametrize("call", QUANTINUUM)
def test_a_gate_of_quantinuum_has_its_matrix(call):
    assert_is(on_all_qubits('OPENQASM 2.0; include "hqslib1.inc";', call, QUANTINUUM[call]), QUANTINUUM[call])


@pytest.mark.parametrize(
    ("head", "statements", "plain"),
    [
        (THREE, "h q[0:1];", "h q[0]; h q[1];"),
        (THREE, "cx q[:1], q[1:];", "cx q[0], q[1]; cx q[1], q[2];"),
        (THREE, "cx q[2:-1:1], q[{0, 2}];", "cx q[2], q[0]; cx q[1], q[2];"),
        (THREE, "h q[0:2:-1];", "h q[0]; h q[2];"),
        (THREE, "let a = q[2] ++ q[0:1]; let b = a[0:1]; cx b[0], b[1];", "cx q[2], q[0];"),
        (THREE, "for int k in [0:1] { rx(k + 1) q[k]; }", "rx(1) q[0]; rx(2) q[1];"),
        (THREE, "for uint k in [2:-1:1] cx q[k], q[(k + 1) % 3];", "cx q[2], q[0]; cx q[1], q[2];"),
        (THREE, "for int k in [1:0] { h q[5]; } t q[0];", "t q[0];"),
        (THREE, "for k in [0:1] for float a in {0.5, 1} rx(a) q[k]; s q;", "rx(0.5) q[0]; rx(1) q[0];" * 1
         + "rx(0.5) q[1]; rx(1) q[1]; s q;"),
        (THREE, "for int k in [0:1] { let a = q[k]; h a; }", "h q[0]; h q[1];"),
        (THREE, "gate g(a) b { for int k in [1:2] { rx(a * k) b; } } g(1) q[0];", "rx(1) q[0]; rx(2) q[0];"),
        (THREE, "const int n = 2; const float[64] a = pi / n; rx(a) q[n];", "rx(pi / 2) q[2];"),
        (THREE, "@note x q[0];\nctrl @x q[0], q[1];", "ctrl @ x q[0], q[1];"),
        (THREE, "#pragma braket verbatim\nbox { h q[0]; }\n#pragma braket result expectation z(q[0])", "h q[0];"),
        (THREE, "pragma other /* a\nh q[0]; /* b */", "h q[0];"),
        (THREE, "duration d = 1us; h q[0]; delay[16dt] q[0]; box[2 * d] { t q[1]; }", "h q[0]; t q[1];"),
        (THREE, "sxdg q[0];", "inv @ sx q[0];"),
        (THREE, "// flip\rx q[0];", "x q[0];"),
        (TWO, "reset q; h q[0]; gphase(0.2) q[0], q[1]; gphase(1) ; reset q[2];", "h q[0];"),
        (TWO, "opaque magic(a) b; opaque delay(t) a; h q[0]; delay(16.0) q[0];", "h q[0];"),
        (TWO, "gate d(a, b) c { rz(b) c; } d(0.9+0.3j, 1) q[0];", "rz(1) q[0];"),
        (TWO, "gate box a { h a; } box q[0];", "h q[0];"),
    ],
)  # fmt: skip
def test_a_statement_stands_for_its_plain_gates(head, statements, plain):
    gates = read_qasm(head + statements, "a").gates
    assert gates and gates == read_qasm(head + plain, "b").gates


def test_an_input_is_a_parameter_of_the_model(tmp_path):
    config = {"circuit": THREE + "input float g; input int n; rx(g) q[n];", "observables": "Z1"}
    config["parameters"] = {"g": "sqrt(2)", "n": 1}
    row, path = proved_row(tmp_path, config)
    assert holds(row, math.cos(math.sqrt(2))) and row.width < 1e-9 and verify_proof(path)
    assert fingerprint(parse_config(config).quench) != fingerprint(parse_config(config, ["parameters.g=1"]).quench)


def test_a_pragma_that_is_not_known_gets_a_warning(caplog):
    read_qasm(THREE + "pragma simulator noise\nh q;", "a.qasm")
    assert "a.qasm:5: this pragma is not known" in caplog.text


def test_a_proof_that_took_a_gate_for_a_comment_is_rejected(tmp_path):
    row, path = proved_row(tmp_path, {"circuit": THREE + "// flip x q;", "observables": "Z0"})
    proof = json.loads(path.read_text())
    proof["model"]["circuit"] = THREE + "// flip\rx q;"
    path.write_text(json.dumps(proof))
    with pytest.raises(ProofError):
        verify_proof(path)
    assert holds(row, 1) and holds(row_of({"circuit": proof["model"]["circuit"], "observables": "Z0"}), -1)


@pytest.mark.parametrize("swallowing", ["// flip", "pragma flip", "@flip"])
@pytest.mark.parametrize("marks", [("", ""), (">", ""), ('"', '"')])
def test_a_circuit_whose_lines_yaml_joins_is_refused_if_that_hides_a_gate(marks, swallowing):
    def config(*lines):
        return f"observables: Z0\ncircuit: {marks[0]}\n  qubit q;\n  " + "\n  ".join(lines) + marks[1]

    with pytest.raises(InputError, match=r"write circuit: \|"):
        parse_config(config(swallowing, "x q;"))
    assert holds(row_of(config("x q;", "// x q;")), -1)


@pytest.mark.parametrize("statements", ["h q[0]; measure q[0] -> c[0];", "reset q[0]; h q[0];"])
def test_what_is_no_unitary_is_not_repeated(statements, tmp_path):
    config = {"circuit": TWO + statements, "observables": "Z0"}
    row, path = proved_row(tmp_path, config)
    with pytest.raises(InputError, match="on line 5 would come between two passes"):
        parse_config(config, tau=2)
    proof = json.loads(path.read_text())
    proof["claim"] |= {"tau": "2", "lower": "0.9", "upper": "1"}
    path.write_text(json.dumps(proof))
    with pytest.raises(ProofError):
        verify_proof(path)
    assert holds(row, 0) and row.width < 1e-9


def test_a_qubit_that_is_reset_has_to_start_up():
    config = {"circuit": TWO + "reset q[1]; h q[0];", "observables": "Z1"}
    assert holds(row_of(config | {"initial_state": {"product": "100"}}), 1)
    with pytest.raises(InputError, match="resets qubit 1"):
        parse_config(config | {"initial_state": {"product": "010"}})


@MORE
@given(st.integers(1, 3).flatmap(lambda n: st.lists(st.text("IXYZ", min_size=n, max_size=n), min_size=1, max_size=5)))
def test_the_turns_of_an_exponential_have_no_trotter_error(words):
    angles, count = np.random.default_rng(len(words)).uniform(-2, 2, len(words)), len(words[0])
    with ctx.workprec(PRECISION):
        turns = exponential_turns([(letters, arb(angle)) for letters, angle in zip(words, angles, strict=True)])
        statements = " ".join(statements_of(found, range(count)) for found in turns)
    exact = expm(1j * sum(angle * word(letters) for letters, angle in zip(words, angles, strict=True)))
    assert_is(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{count}]; {statements}', exact)
