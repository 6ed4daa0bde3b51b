"""Noise against Qiskit Aer, and imported programs against the emulators of Pulser and of Braket."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml

from dnpo_cli import InputError, parse_config
from tests.devices.test_import import braket_program, imported
from tests.devices.test_shots import compared, table_of
from tests.running import holds, rows_of, verified_rows

pytestmark = pytest.mark.foreign
WORDS = {"Z0": "IIZ", "X1": "IXI", "Y2": "YII", "X0 Z2": "ZIX", "Y0 Y1 Z2": "ZYY"}


def entangling_circuit():
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import HGate, UnitaryGate
    from qiskit.quantum_info import random_unitary

    circuit = QuantumCircuit(3)
    for qubit in range(3):
        circuit.u(0.4 + qubit, 0.7, 0.2 * qubit, qubit)
    circuit.cx(2, 0)
    circuit.sx(1)
    circuit.id(0)
    circuit.ecr(0, 1)
    circuit.append(HGate(label="slow h"), [2])
    circuit.h(1)
    circuit.rzx(0.3, 1, 2)
    circuit.rzx(0.9, 0, 2)
    circuit.append(UnitaryGate(random_unitary(4, seed=1)), [1, 0])
    circuit.cx(0, 2)
    circuit.ccx(1, 2, 0)
    return circuit


def assert_is_aer(folder, circuit, noise, model):
    from qiskit.quantum_info import Pauli
    from qiskit_aer import AerSimulator

    saved = circuit.copy()
    saved.save_density_matrix()
    state = AerSimulator(method="density_matrix", noise_model=model).run(saved).result().data()["density_matrix"]
    rows = verified_rows(folder, {"circuit": circuit, "noise": noise, "observables": list(WORDS)}, width=1e-6)
    for row, word in zip(rows, WORDS.values(), strict=True):
        assert holds(row, state.expectation_value(Pauli(word)).real, slack=1e-10, narrow=1e-6)


def channels():
    from qiskit_aer import noise

    damping, flip = noise.amplitude_damping_error(0.2), np.sqrt(0.3) * np.kron([[0, 1], [1, 0]], np.diag([1, 1j]))
    return {
        "cx": ({"depolarizing": 0.1}, noise.depolarizing_error(0.1, 2)),
        "ccx": ({"depolarizing": 0.2}, noise.depolarizing_error(0.2, 3)),
        "ecr": ({"pauli": {"X0": 0.1, "Y0 Z1": 0.2}}, noise.pauli_error([("IX", 0.1), ("ZY", 0.2), ("II", 0.7)])),
        "unitary": ({"damping": 0.2}, damping.tensor(damping)),
        "id": ({"dephasing": (1 - np.sqrt(1 - 0.3)) / 2}, noise.phase_damping_error(0.3)),
        "rzx": (
            {"kraus": ["sqrt(0.7)", "sqrt(0.3) (E(0,0)[0] + i E(1,1)[0]) X1"]},
            noise.kraus_error([np.sqrt(0.7) * np.eye(4), flip]),
        ),
    }


@pytest.mark.parametrize("name", ["cx", "ccx", "ecr", "unitary", "id", "rzx"])
def test_each_channel_is_that_of_aer(tmp_path, name):
    from qiskit_aer.noise import NoiseModel

    (written, error), model = channels()[name], NoiseModel()
    model.add_all_qubit_quantum_error(error, name)
    assert_is_aer(tmp_path, entangling_circuit(), {"gates": {name: written}, "inside_definitions": False}, model)
    assert_is_aer(tmp_path, entangling_circuit(), model, model)


def test_a_noise_model_means_what_it_means_in_aer(tmp_path):
    from qiskit.quantum_info import random_unitary
    from qiskit_aer import noise

    model, relaxing = noise.NoiseModel(), noise.thermal_relaxation_error(50, 70, 9, 0.1)
    model.add_all_qubit_quantum_error(noise.depolarizing_error(16 / 15, 2), "rzx")
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.05, 2), "cx")
    model.add_quantum_error(relaxing.expand(noise.reset_error(0.1, 0.05)), "cx", [2, 0])
    model.add_quantum_error(noise.coherent_unitary_error(random_unitary(4, seed=2)), "rzx", [0, 2])
    model.add_quantum_error(noise.PauliLindbladError(["XI", "ZY"], [0.1, 0.02]), "ecr", [0, 1])
    model.add_all_qubit_quantum_error(noise.thermal_relaxation_error(50, 30, 9), ["h", "x", "s"])
    model.add_all_qubit_quantum_error(relaxing, "slow h")
    assert_is_aer(tmp_path, entangling_circuit(), model, model)


def test_the_model_of_a_whole_device_agrees_with_its_shots(tmp_path):
    from qiskit import QuantumCircuit, qasm3, transpile
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel, ReadoutError

    backend, circuit = GenericBackendV2(3, seed=3), QuantumCircuit(3, 2)
    circuit.ry(1, 0)
    circuit.cx(0, 1)
    circuit.x(2)
    circuit.measure([2, 0], [0, 1])
    model, circuit = NoiseModel.from_backend(backend), transpile(circuit, backend, initial_layout=[0, 1, 2])
    model.add_readout_error(ReadoutError([[0.9, 0.1], [0.25, 0.75]]), [2], warnings=False)
    counts = AerSimulator(noise_model=model, seed_simulator=1).run(circuit, shots=200_000).result().get_counts()
    tree = parse_config({"circuit": circuit, "noise": model, "profile": "Z0", "observables": ["Z0 Z2"]}).tree
    status, output = compared(table_of(tmp_path, tree | {"circuit": qasm3.dumps(circuit)}), "qiskit", counts)
    assert status == 0 and "3 agree" in output
    ideal = {"circuit": qasm3.dumps(circuit), "profile": "Z0"}
    assert compared(table_of(tmp_path, ideal), "qiskit", counts)[0] == 1


@pytest.mark.parametrize(
    ("name", "message"), [("measure", "error for measure"), ("readout", "several qubits together")]
)
def test_what_a_noise_model_has_and_we_cannot_express_is_an_error(name, message):
    from qiskit_aer import noise

    model, circuit = noise.NoiseModel(), entangling_circuit()
    circuit.measure_all()
    if name == "measure":
        model.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 1), "measure")
    else:
        model.add_readout_error(noise.ReadoutError(np.full((4, 4), 0.25)), [0, 1])
    with pytest.raises(InputError, match=message):
        parse_config({"circuit": circuit, "noise": model, "observables": ["Z0"]})


def pulser_sequence(kind):
    import pulser
    from pulser import BlackmanWaveform, Pulse, RampWaveform

    register = pulser.Register.from_coordinates([(0, 0), (8, 0), (3, 9)], prefix="q")
    device = pulser.AnalogDevice.to_virtual() if kind in ("modulated", "eom") else pulser.MockDevice
    sequence = pulser.Sequence(register, replace(device, requires_layout=False))
    sequence.declare_channel("all", "rydberg_global")
    if kind == "mask":
        sequence.config_slm_mask(["q1"])
    if kind == "map":
        sequence.config_detuning_map(register.define_detuning_map({"q0": 0.2, "q2": 0.8}), "dmm_0")
        sequence.add_dmm_detuning(RampWaveform(400, 0, -9), "dmm_0")
    sequence.add(Pulse.ConstantDetuning(BlackmanWaveform(400, 1.7), 2, 0.4), "all", "no-delay")
    if kind == "local":
        sequence.declare_channel("one", "rydberg_local", "q2")
        sequence.phase_shift(0.6, "q2", basis="ground-rydberg")
        sequence.add(Pulse.ConstantDetuning(BlackmanWaveform(200, 1), -3, 0.5), "one")
        sequence.target("q0", "one")
        sequence.add(Pulse.ConstantDetuning(BlackmanWaveform(200, 1), 1, 2), "one")
        sequence.phase_shift(0.6, "q0", "q1", basis="ground-rydberg")  # a global pulse needs one phase for all
    if kind == "eom":
        sequence.enable_eom_mode("all", 6, 0, -3)
        sequence.add_eom_pulse("all", 100, 0.5)
        sequence.delay(100, "all")
        sequence.add_eom_pulse("all", 100, 1.5)
        sequence.disable_eom_mode("all")
    sequence.add(Pulse(BlackmanWaveform(400, 1.2), RampWaveform(400, -4, 5), 1.6), "all")
    return sequence


@pytest.mark.parametrize("kind", ["local", "map", "mask", "modulated", "eom"])
def test_a_sequence_is_that_of_pulsers_emulator(tmp_path, kind):
    from pulser_simulation import QutipEmulator

    sequence, is_modulated = pulser_sequence(kind), kind in ("modulated", "eom")
    if kind == "local":  # the emulator adds the phases of two channels, even of one that is off
        emulator = QutipEmulator(samples_with_phases_of_pulses(sequence), sequence.register, sequence.device)
    else:
        emulator = QutipEmulator.from_sequence(sequence, with_modulation=is_modulated)
    chances = np.abs(emulator.run().get_final_state().full()).reshape(2, 2, 2) ** 2
    rows = rows_of(imported(tmp_path, json.loads(sequence.to_abstract_repr()), is_modulated))
    for site, row in enumerate(rows):
        assert holds(row, chances.take(0, site).sum(), slack=1e-3, narrow=1e-4)


def samples_with_phases_of_pulses(sequence):
    from pulser.sampler import sample

    sampled = sample(sequence)
    for samples in sampled.samples_list:
        samples.phase = samples.phase * (np.asarray(samples.amp) > 0)
    return sampled


def test_a_program_is_that_of_brakets_simulator(tmp_path):
    from braket.analog_hamiltonian_simulator.rydberg.rydberg_simulator import RydbergAtomSimulator
    from braket.ir.ahs import Program

    program = Program.parse_obj(braket_program())
    result = RydbergAtomSimulator().run(program, shots=20_000, steps=1000, blockade_radius=0.0)
    table = table_of(tmp_path, yaml.safe_load(imported(tmp_path, json.loads(program.json()))))
    status, output = compared(table, "braket", result.json(), "--confidence", 0.999999)
    assert status == 0 and "2 agree" in output
