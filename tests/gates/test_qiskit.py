"""Circuits of the real Qiskit, as objects and as the files that it writes and reads, against its own state vectors."""

import numpy as np
import pytest
from scipy.linalg import expm

from dnpo_cli import InputError, parse_config
from tests.circuits import Program
from tests.gates.test_reading import assert_is
from tests.running import holds, verified_rows

pytestmark = pytest.mark.foreign


def matrix_of(circuit):
    from qiskit.quantum_info import Operator

    return Operator(circuit).reverse_qargs().data


def text_of(circuit):
    return parse_config({"circuit": circuit, "observables": ["Z0"]}).tree["circuit"]


def standard_gates(random):
    from qiskit.circuit import Gate
    from qiskit.circuit.library import C4XGate, get_standard_gate_name_mapping

    gates = [gate for gate in get_standard_gate_name_mapping().values() if isinstance(gate, Gate)]
    return [C4XGate(), *(gate.base_class(*random.uniform(-7, 7, len(gate.params))) for gate in gates)]


def circuit_of(gates, random, qubits=5):
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(qubits)
    for gate in gates:
        circuit.append(gate, random.permutation(qubits)[: gate.num_qubits].tolist())
    return circuit


def test_every_standard_gate_has_qiskits_matrix_as_an_object_and_in_both_versions():
    from qiskit import qasm2, qasm3

    random = np.random.default_rng(0)
    for gate in standard_gates(random):
        circuit = circuit_of([gate], random)
        for text in [text_of(circuit), *([qasm2.dumps(circuit), qasm3.dumps(circuit)] if gate.num_qubits else [])]:
            assert_is(text, matrix_of(circuit))


def test_controlled_and_nested_gates_keep_their_phases():
    from qiskit import qasm3

    random = np.random.default_rng(1)
    small = [gate for gate in standard_gates(random) if 0 < gate.num_qubits < 3]
    for gate in small:
        inner = circuit_of([gate, small[random.integers(len(small))]], random, 2)
        inner.global_phase = 0.7
        circuit = circuit_of(
            [gate.control(2, ctrl_state=1, annotated=False), inner.to_gate().control(annotated=False)], random, 4
        )
        assert_is(text_of(circuit), matrix_of(circuit))
        assert_is(qasm3.dumps(circuit), matrix_of(circuit))


@pytest.mark.parametrize("seed", range(20))
def test_qiskit_reads_the_random_files_of_version_2_as_their_oracle_does(seed):
    from qiskit import qasm2

    program = Program(seed, 2, 5, 30)
    text = "\n".join(line for line in program.text.splitlines() if not line.strip().startswith("u0"))
    assert_is(text, matrix_of(qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)))


@pytest.mark.parametrize("method", ["mps", "cluster", "propagation"])
@pytest.mark.parametrize("seed", range(3))
def test_bounds_hold_qiskits_expectation_value(method, seed, tmp_path):
    from qiskit.circuit.random import random_circuit
    from qiskit.quantum_info import SparsePauliOp, Statevector

    circuit, observable = random_circuit(6, 5, seed=seed), SparsePauliOp(["IIZIXI", "YIIIIZ", "IIIIIZ"], [0.5, 1, -2])
    value = Statevector(circuit).expectation_value(observable).real
    circuit.measure_all()
    (row,) = verified_rows(tmp_path, {"circuit": circuit, "observables": {"o": observable}}, method=method, width=1e-6)
    assert holds(row, value) and row.width < 1e-6


def test_an_angle_near_a_fraction_of_pi_is_not_rounded_to_it():
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(1)
    circuit.rx(np.pi / 2 + 1e-11, 0)
    assert_is(text_of(circuit), matrix_of(circuit))


def test_a_gate_that_is_synthesized_gets_a_warning(caplog):
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import StatePreparation, UnitaryGate
    from qiskit.quantum_info import random_unitary

    for gate in (UnitaryGate(random_unitary(4, seed=0)), StatePreparation([0.6, 0, 0, 0.8])):
        circuit = QuantumCircuit(2)
        circuit.append(gate, [0, 1])
        text_of(circuit)
        assert f"Qiskit's definition of the gate {gate.name}" in caplog.text


def test_what_is_no_gate_is_refused_with_its_number():
    from qiskit import QuantumCircuit
    from qiskit.circuit import Parameter

    def branch(circuit):
        with circuit.if_test((circuit.clbits[0], 1)):
            circuit.x(0)

    changes = {
        "circuit:2: a reset is read only before": lambda circuit: circuit.reset(0),
        "instruction 2: if_else": branch,
        "instruction 2: the angle a is no number": lambda circuit: circuit.rx(Parameter("a"), 0),
        "circuit:2: this measurement comes before the end": lambda circuit: (circuit.measure(0, 0), circuit.x(0)),
        "circuit:2: a reset": lambda circuit: circuit.initialize([0, 1], 0),
    }
    for cause, change in changes.items():
        circuit = QuantumCircuit(1, 1)
        circuit.h(0)
        change(circuit)
        with pytest.raises(InputError, match=cause):
            text_of(circuit)


def evolutions():
    from qiskit.circuit.library import PauliEvolutionGate
    from qiskit.quantum_info import SparsePauliOp

    for labels in (["X", "Z"], ["XY", "ZI", "II", "YY"], ["XXII", "IZZI", "IIYX", "ZIIZ"], ["ZZIII", "IIIXX", "IIIIZ"]):
        operator = SparsePauliOp(labels, np.linspace(0.4, 1.1, len(labels)))
        yield PauliEvolutionGate(operator, 0.8), expm(-0.8j * operator.to_matrix())


def test_an_evolution_is_its_exponential_and_no_trotter_step(caplog):
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
    from qiskit.quantum_info import SparsePauliOp

    for gate, exact in evolutions():
        pairs = [(gate, UnitaryGate(exact))]
        if gate.num_qubits < 3:
            wrapped = circuit_of([gate], np.random.default_rng(0), gate.num_qubits).to_gate()
            twin = circuit_of([UnitaryGate(exact)], np.random.default_rng(0), gate.num_qubits).to_gate()
            pairs += [(wrapped.control(1, annotated=False), twin.control(1, annotated=True))]
            pairs += [(gate.control(2, ctrl_state=1), UnitaryGate(exact).control(2, ctrl_state=1, annotated=True))]
        for ours, theirs in pairs:
            circuit, twin = (circuit_of([own], np.random.default_rng(1)) for own in (ours, theirs))
            assert_is(text_of(circuit), matrix_of(twin))
    assert "exact exponential" in caplog.text
    large = QuantumCircuit(5)
    large.append(PauliEvolutionGate(SparsePauliOp(["XXXXX", "ZIIII"]), 1), range(5))
    with pytest.raises(InputError, match="decompose the gate first"):
        text_of(large)


def test_permutations_cliffords_and_annotated_operations_have_qiskits_matrices():
    from qiskit.circuit import AnnotatedOperation, ControlModifier, InverseModifier, PowerModifier
    from qiskit.circuit.library import PermutationGate
    from qiskit.quantum_info import random_clifford

    random = np.random.default_rng(2)
    modifiers = [PowerModifier(2), ControlModifier(2, ctrl_state=1), InverseModifier()]
    small = [gate for gate in standard_gates(random) if gate.num_qubits < 4]
    nested = circuit_of([gate for gate in small if 0 < gate.num_qubits < 3][:9], random, 2)
    nested.global_phase = 0.7
    operations = [
        AnnotatedOperation(gate, modifiers) for gate in (*small, nested.to_gate(), PermutationGate([1, 2, 0]))
    ]
    for operation in [*operations, PermutationGate([3, 0, 2, 4, 1]), random_clifford(3, seed=1)]:
        circuit = circuit_of([operation], random)
        assert_is(text_of(circuit), matrix_of(circuit))


def test_the_export_of_a_diagonal_gate_is_read():
    from qiskit import qasm2
    from qiskit.circuit.library import DiagonalGate

    circuit = circuit_of([DiagonalGate(np.exp(1j * np.arange(8) ** 2))], np.random.default_rng(3), 3)
    assert_is(qasm2.dumps(circuit), matrix_of(circuit))


def test_a_condition_of_qiskit_1_is_refused():
    from qiskit import QuantumCircuit
    from qiskit.circuit import Gate

    circuit, gate = QuantumCircuit(1), Gate("flip", 1, [])
    gate.definition, gate._condition = QuantumCircuit(1), ("c", 1)
    circuit.append(gate, [0])
    with pytest.raises(InputError, match="has a condition"):
        text_of(circuit)


def test_a_transpiled_circuit_says_where_its_qubits_went(caplog):
    from qiskit import QuantumCircuit, transpile

    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.swap(0, 2)
    text_of(circuit)
    assert not caplog.text
    text_of(transpile(circuit, basis_gates=["cx", "rz", "sx", "x"], optimization_level=2))
    assert "qubit 0 on 2, 2 on 0" in caplog.text
