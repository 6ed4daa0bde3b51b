"""Qiskit's `QuantumCircuit` as OpenQASM 2. Qiskit is not imported.

Its own exporters would round an angle near a fraction of pi, and so write another circuit.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from typing import Any

from flint import ctx

from dnpo_cli.config.files.qiskit_turns import (
    PRECISION,
    TurnReader,
    angle_text,
    as_circuit,
    module_of,
    needs_turns,
    standard_name,
    statements_of,
)
from dnpo_cli.errors import InputError

MAX_DEPTH, MAX_GATES = 100, 2_000_000
MOST_MOVES_SHOWN = 12

log = logging.getLogger("dnpo")


def is_qiskit_circuit(value: Any) -> bool:
    return any(
        kind.__name__ == "QuantumCircuit" and kind.__module__.startswith("qiskit") for kind in type(value).__mro__
    )


def is_gate(operation: Any) -> bool:
    return any(kind.__name__ == "Gate" for kind in type(operation).__mro__)


def qasm_name(name: str) -> str:
    """Write each character that cannot stand in a name by its number."""
    return re.sub(r"^[0-9]|[^A-Za-z0-9_]", lambda found: f"u{ord(found[0]):x}_", name)


def circuit_text(circuit: Any) -> str:
    """Each instruction takes one line, so a message counts them from 1."""
    lines, writer = [], _Writer()
    for number, statements in enumerate(writer.instructions(circuit, range(circuit.num_qubits), 0), start=1):
        try:
            lines.append(" ".join(statements))
        except InputError as error:
            raise InputError(f"instruction {number}: {error}") from None
    _warn_of_layout(circuit)
    if writer.turns.has_exact_evolution:
        log.warning("a PauliEvolutionGate is read as its exact exponential; for Trotter steps, decompose it first")
    for name in sorted(writer.turns.synthesized):
        log.warning("the bounds are for Qiskit's definition of the gate %s, which may only be near its matrix", name)
    return f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{circuit.num_qubits}]; creg c[1]; ' + "\n".join(lines)


def _warn_of_layout(circuit: Any) -> None:
    """Transpiling moves qubits, and may turn a swap into a change of their names."""
    if (layout := getattr(circuit, "layout", None)) is None:
        return
    moves = [f"{qubit} on {site}" for qubit, site in enumerate(layout.final_index_layout()) if qubit != site]
    if moves:
        log.warning(
            "the circuit was transpiled, and sites are its own qubits. Those of the original end up elsewhere: "
            "qubit %s; observable.apply_layout(circuit.layout) follows them",
            ", ".join(moves[:MOST_MOVES_SHOWN]) + ", ..." * (len(moves) > MOST_MOVES_SHOWN),
        )


class _Writer:
    def __init__(self) -> None:
        self._count, self.turns = 0, TurnReader(MAX_GATES, MAX_DEPTH)
        self._defined: dict[tuple[str, str, str], str] = {}

    def instructions(self, circuit: Any, qubits: Sequence[int], depth: int) -> Iterator[Iterator[str]]:
        """Definitions are followed with their controls worked in, so their global phases do not matter."""
        numbers = dict(zip(circuit.qubits, qubits, strict=True))
        for instruction in circuit.data:
            yield self._named(instruction.operation, [numbers[own] for own in instruction.qubits], depth)

    def _named(self, operation: Any, qubits: list[int], depth: int) -> Iterator[str]:
        """So that noise can follow, a gate that OpenQASM lacks is defined under its name, and any under its label."""
        names = [] if standard_name(operation) == operation.name else [operation.name]
        names += [label] if (label := getattr(operation, "label", None)) and label != operation.name else []
        if not (names and qubits and is_gate(operation)) or 2 * depth + 2 > MAX_DEPTH:
            yield from self._statements(operation, qubits, depth)
            return
        statements = list(self._statements(operation, list(range(len(qubits))), depth))
        definitions = [statement for statement in statements if statement.startswith("gate ")]
        body = re.sub(r"q\[(\d+)\]", r"a\1", " ".join(own for own in statements if not own.startswith("gate ")))
        arguments = ",".join(f"a{place}" for place in range(len(qubits)))
        for name in map(qasm_name, names):
            if (key := (name, arguments, body)) not in self._defined:
                self._defined[key] = f"{name}__{len(self._defined)}"
                definitions.append(f"gate {self._defined[key]} {arguments} {{ {body} }}")
            body = f"{self._defined[key]} {arguments};"
        yield from definitions
        yield f"{self._defined[key]} {','.join(f'q[{qubit}]' for qubit in qubits)};"

    def _statements(self, operation: Any, qubits: list[int], depth: int) -> Iterator[str]:
        self._count += 1
        if self._count > MAX_GATES or depth > MAX_DEPTH:
            raise InputError(f"it expands to over {MAX_GATES:,} gates or {MAX_DEPTH} levels, which are the limits")
        module, operands = module_of(operation), ",".join(f"q[{qubit}]" for qubit in qubits)
        if (name := standard_name(operation)) is not None:
            yield f"{name}({','.join(map(angle_text, operation.params))}) {operands};"
        elif module == "qiskit.circuit.measure":
            yield f"measure {operands} -> c[0];"
        elif module == "qiskit.circuit.reset":
            yield f"reset {operands};"
        elif needs_turns(operation):
            with ctx.workprec(PRECISION):
                written = [statements_of(turn, qubits) for turn in self.turns.of(operation, depth)]
            yield from written
        elif (definition := as_circuit(operation, self.turns.synthesized)) is not None:
            for statements in self.instructions(definition, qubits, depth + 1):
                yield from statements
