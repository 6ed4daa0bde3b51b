"""All Z of a noisy circuit by Qiskit Aer's density matrix. It takes an OpenQASM 2 file, and the chance of an error."""

import sys

from qiskit import qasm2
from qiskit.quantum_info import Pauli
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error

circuit, chance = qasm2.load(sys.argv[1], custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS), float(sys.argv[2])
model = NoiseModel()
model.add_all_qubit_quantum_error(depolarizing_error(chance, 2), "cx")
model.add_all_qubit_quantum_error(amplitude_damping_error(chance / 10), "u")
for qubit in range(circuit.num_qubits):
    circuit.save_expectation_value(Pauli("Z"), [qubit], label=f"Z{qubit}")
values = AerSimulator(method="density_matrix", noise_model=model).run(circuit, shots=1).result().data()
print(*(values[f"Z{qubit}"] for qubit in range(circuit.num_qubits)))
