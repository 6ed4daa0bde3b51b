"""Qiskit Aer's `NoiseModel` as the key `noise`. Aer is not imported."""

from typing import Any

import numpy as np

from dnpo_cli.config.files.foreign_circuits import is_gate, is_qiskit_circuit, qasm_name
from dnpo_cli.errors import InputError

LEAST_WEIGHT = 1e-15
"""Of a Kraus operator. A smaller one is the rounding of the decomposition."""
SAME_SUM = 1e-8
"""Aer takes a channel that keeps the trace this well."""


def is_noise_model(value: Any) -> bool:
    return any(
        kind.__name__ == "NoiseModel" and kind.__module__.startswith("qiskit_aer") for kind in type(value).__mro__
    )


def noise_tree(model: Any, circuit: Any) -> dict[str, Any]:
    """A model of a whole device has entries that a circuit does not use. Those are left out, where that can be seen."""
    used = _Used(circuit)
    if getattr(model, "_custom_noise_passes", None) and used.has("delay"):
        raise InputError("the noise model relaxes qubits during a delay, which cannot be expressed; remove the delays")
    entries = [(name, None, error) for name, error in model._default_quantum_errors.items()]
    entries += [(name, *own) for name, errors in model._local_quantum_errors.items() for own in errors.items()]
    gates = {}
    for name, qubits, error in entries:
        if not used.has(name, qubits):
            continue
        if name in used.not_gates:
            raise InputError(f"the noise model has an error for {name[:40]}, and only gates and readout take noise")
        gates[qasm_name(name) + (f"[{','.join(map(str, qubits))}]" if qubits else "")] = _channel(error)
    return {"gates": gates, "inside_definitions": False} | _readout(model, used.qubits)


class _Used:
    def __init__(self, circuit: Any) -> None:
        self._calls: set[tuple[str, tuple[int, ...] | None]] | None = None
        self.qubits, self.not_gates = np.inf, {"measure"}
        if is_qiskit_circuit(circuit):
            self._calls, self.qubits = set(), circuit.num_qubits
            for instruction in circuit.data:
                operation, qubits = instruction.operation, tuple(circuit.find_bit(q).index for q in instruction.qubits)
                name = getattr(operation, "label", None) or operation.name
                self._calls |= {(name, None), (name, qubits)}
                self.not_gates.update([] if is_gate(operation) else [name])

    def has(self, name: str, qubits: tuple[int, ...] | None = None) -> bool:
        return self._calls is None or (name, qubits) in self._calls


def _channel(error: Any) -> dict[str, Any]:
    """Qiskit's first qubit is the fastest index of a matrix, and the last letter of a word."""
    error = error.to_quantum_error() if hasattr(error, "to_quantum_error") else error
    words, chances = [_pauli_word(circuit) for circuit in error.circuits], dict[str, float]()
    if None in words:
        return {"kraus": _operators(error)}
    for word, chance in zip(words, error.probabilities, strict=True):
        if word:
            chances[word] = chances.get(word, 0.0) + float(chance)
    excess = 1 + 1e-15 * len(chances) if sum(chances.values()) > 1 - 1e-14 else 1  # which their decimals may have
    return {"pauli": {word: chance / excess for word, chance in chances.items()}} if chances else {}


def _pauli_word(circuit: Any) -> str | None:
    letters = [0] * circuit.num_qubits
    for instruction in circuit.data:
        name, qubits = instruction.operation.name, [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        if name not in ("id", "x", "y", "z", "pauli"):
            return None
        written = instruction.operation.params[0][::-1] if name == "pauli" else name[0].upper()
        for qubit, letter in zip(qubits, written, strict=True):
            letters[qubit] ^= "IXYZ".index(letter)
    return " ".join(f"{'IXYZ'[letter]}{qubit}" for qubit, letter in enumerate(letters) if letter)


def _operators(error: Any) -> np.ndarray:
    """They are the eigenvectors of its Choi matrix. Qiskit's own conversion would drop weights below 1e-8."""
    qubits, size = error.num_qubits, 2**error.num_qubits
    by_columns = error.to_quantumchannel().data.reshape([size] * 4)
    weights, vectors = np.linalg.eigh(by_columns.transpose(1, 3, 0, 2).reshape(size**2, -1))
    operators = (vectors[:, weights > LEAST_WEIGHT] * np.sqrt(weights[weights > LEAST_WEIGHT])).T.reshape(
        -1, size, size
    )
    levels, basis = np.linalg.eigh(np.einsum("kji,kjl->il", operators.conj(), operators))
    if np.abs(levels - 1).max() <= SAME_SUM:
        operators = operators @ (basis / np.sqrt(levels)) @ basis.conj().T
    mirrored = np.arange(size).reshape([2] * qubits).T.ravel()
    return operators[:, mirrored][:, :, mirrored]


def _readout(model: Any, qubits: float) -> dict[str, Any]:
    def flips(error: Any) -> dict[int, float]:
        if error.number_of_qubits != 1:
            raise InputError(
                "the noise model has a readout error on several qubits together, which cannot be expressed"
            )
        return {0: float(error.probabilities[0][1]), 1: float(error.probabilities[1][0])}

    usual = {} if model._default_readout_error is None else flips(model._default_readout_error)
    others = {own[0]: flips(error) for own, error in model._local_readout_errors.items() if min(own) < qubits}
    return {"readout": {**usual, "except": others}} if usual or others else {}
