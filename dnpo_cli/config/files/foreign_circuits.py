"""Qiskit's `QuantumCircuit` as OpenQASM 2. Qiskit is not imported.

Its own exporters would round an angle near a fraction of pi, and so write another circuit.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any

from dnpo_cli.errors import InputError
from dnpo_cli.model.gates.standard import INCLUDED

MAX_DEPTH, MAX_GATES = 100, 2_000_000
_NAMES = {name: name for name in INCLUDED[2]} | {"c3sx": "c3sqrtx", "rcccx": "rc3x"}
_STANDARD_MODULE = "qiskit.circuit.library.standard_gates"

log = logging.getLogger("dnpo")


def is_qiskit_circuit(value: Any) -> bool:
    return any(
        kind.__name__ == "QuantumCircuit" and kind.__module__.startswith("qiskit") for kind in type(value).__mro__
    )


def circuit_text(circuit: Any) -> str:
    """Each instruction takes one line, so a message counts them from 1."""
    lines, writer = [], _Writer()
    for number, statements in enumerate(writer.instructions(circuit, range(circuit.num_qubits), 0), start=1):
        try:
            lines.append(" ".join(statements))
        except InputError as error:
            raise InputError(f"instruction {number}: {error}") from None
    for name in sorted(writer.synthesized):
        log.warning("the bounds are for Qiskit's definition of the gate %s, which may only be near its matrix", name)
    return f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{circuit.num_qubits}]; creg c[1]; ' + "\n".join(lines)


class _Writer:
    def __init__(self) -> None:
        self._count, self.synthesized = 0, set[str]()

    def instructions(self, circuit: Any, qubits: Sequence[int], depth: int) -> Iterator[Iterator[str]]:
        """Definitions are followed with their controls worked in, so their global phases do not matter."""
        numbers = dict(zip(circuit.qubits, qubits, strict=True))
        for instruction in circuit.data:
            yield self._statements(instruction.operation, [numbers[own] for own in instruction.qubits], depth)

    def _statements(self, operation: Any, qubits: list[int], depth: int) -> Iterator[str]:
        self._count += 1
        if self._count > MAX_GATES or depth > MAX_DEPTH:
            raise InputError(f"it expands to over {MAX_GATES:,} gates or {MAX_DEPTH} levels, which are the limits")
        name, module = operation.name, getattr(operation, "base_class", type(operation)).__module__
        operands, is_standard = ",".join(f"q[{qubit}]" for qubit in qubits), module.startswith(_STANDARD_MODULE)
        if is_standard and name in _NAMES:
            yield f"{_NAMES[name]}({','.join(map(_angle, operation.params))}) {operands};"
        elif module == "qiskit.circuit.measure":
            yield f"measure {operands} -> c[0];"
        elif module != "qiskit.circuit.barrier":
            if (definition := getattr(operation, "definition", None)) is None:
                raise InputError(f"{name[:40]} is not a gate with a definition")
            if not is_standard and _has_own_matrix(operation):
                self.synthesized.add(name[:40])
            for statements in self.instructions(definition, qubits, depth + 1):
                yield from statements


def _has_own_matrix(operation: Any) -> bool:
    overrides = (kind for kind in type(operation).__mro__ if "to_matrix" in vars(kind))
    return hasattr(operation, "__array__") or any(kind.__name__ != "Gate" for kind in overrides)


def _angle(value: Any) -> str:
    """A float stands for the shortest decimal that it prints as."""
    try:
        if math.isfinite(number := float(value)):
            return repr(number)
    except (TypeError, RuntimeError):
        pass
    raise InputError(f"the angle {str(value)[:40]} is no number; give each parameter a value with assign_parameters")
