"""Qiskit's operations as turns with their global phase, for those that its own definitions lack or only come near."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from flint import arb

from dnpo_cli.config.files.foreign_operators import pauli_terms
from dnpo_cli.errors import InputError
from dnpo_cli.model.gates.exponential import exponential_turns
from dnpo_cli.model.gates.standard import INCLUDED, real_corner
from dnpo_cli.model.gates.turns import Turns, controlled, inverse, placed

PRECISION = 256
"""In bits."""
ANGLE_DIGITS = 45
_NAMES = {name: name for name in INCLUDED[2]} | {"c3sx": "c3sqrtx", "rcccx": "rc3x"}
_STANDARD_MODULE = "qiskit.circuit.library.standard_gates"
_IDLE_MODULES = ("qiskit.circuit.barrier", "qiskit.circuit.delay")
_TO_Z = {"X": ("h {0};", "h {0};"), "Y": ("sx {0};", "sxdg {0};"), "Z": ("", "")}
"""The gates before and after Z that make it this letter."""


def module_of(operation: Any) -> str:
    """A condition is refused here, as every operation passes through."""
    has_private = hasattr(operation, "_condition")  # Qiskit 1.3 warns about the public one
    if getattr(operation, "_condition" if has_private else "condition", None) is not None:
        raise InputError(f"{operation.name[:40]} has a condition, and a branch cannot be followed")
    return str((getattr(operation, "base_class", None) or type(operation)).__module__)


def standard_name(operation: Any) -> str | None:
    return _NAMES.get(operation.name) if module_of(operation).startswith(_STANDARD_MODULE) else None


def angle_text(value: Any) -> str:
    """A float stands for the shortest decimal that it prints as."""
    try:
        if math.isfinite(number := float(value)):
            return repr(number)
    except (TypeError, RuntimeError):
        pass
    raise InputError(f"the angle {str(value)[:40]} is no number; give each parameter a value with assign_parameters")


def as_circuit(operation: Any, synthesized: set[str]) -> Any:
    """Return the circuit that it stands for, or None if it does nothing. Note its name if that is only near it."""
    module = module_of(operation)
    if module in _IDLE_MODULES:
        return None
    if module.endswith(".clifford"):
        return operation.to_circuit()
    if (definition := getattr(operation, "definition", None)) is None:
        raise InputError(f"{operation.name[:40]} is not a gate with a definition")
    if not module.startswith(_STANDARD_MODULE) and _has_own_matrix(operation):
        synthesized.add(operation.name[:40])
    return definition


def _has_own_matrix(operation: Any) -> bool:
    overrides = (kind for kind in type(operation).__mro__ if "to_matrix" in vars(kind))
    is_state = module_of(operation).endswith(".state_preparation")
    return is_state or hasattr(operation, "__array__") or any(kind.__name__ != "Gate" for kind in overrides)


def _is_evolution(operation: Any) -> bool:
    return module_of(operation).endswith(".pauli_evolution")


def _is_permutation(operation: Any) -> bool:
    return module_of(operation).endswith(".permutation")


def needs_turns(operation: Any) -> bool:
    if _is_evolution(operation) or _is_permutation(operation) or hasattr(operation, "base_op"):
        return True
    return hasattr(operation, "base_gate") and _holds_evolution(operation.base_gate, depth=0)


def _holds_evolution(operation: Any, depth: int) -> bool:
    """A control on a gate turns each evolution within it into a product formula."""
    if _is_evolution(operation) or module_of(operation).startswith(_STANDARD_MODULE) or depth > 100:
        return _is_evolution(operation)
    if (base := getattr(operation, "base_gate", None) or getattr(operation, "base_op", None)) is not None:
        return _holds_evolution(base, depth + 1)
    instructions = getattr(getattr(operation, "definition", None), "data", ())
    return any(_holds_evolution(instruction.operation, depth + 1) for instruction in instructions)


class TurnReader:
    def __init__(self, most_turns: int, most_depth: int) -> None:
        self._most_turns, self._most_depth = most_turns, most_depth
        self.synthesized: set[str] = set()
        self.has_exact_evolution = False
        """Whether some evolution differs from its product formula."""

    def _check_size(self, count: int, depth: int = 0) -> None:
        if count > self._most_turns or depth > self._most_depth:
            raise InputError(f"it expands to over {self._most_turns:,} gates or {self._most_depth} levels")

    def of(self, operation: Any, depth: int) -> Turns:
        self._check_size(0, depth)
        if (name := standard_name(operation)) is not None:
            angles = [arb(angle_text(value)) for value in operation.params]
            if name in ("u", "u2", "u3"):  # Qiskit's have a real first entry
                return real_corner(*[arb.pi() / 2] * (name == "u2"), *angles)
            return INCLUDED[2][name].turns(*angles)
        if _is_evolution(operation):
            return self._evolution(operation)
        if _is_permutation(operation):
            return _permutation([int(qubit) for qubit in operation.pattern])
        if hasattr(operation, "base_op"):
            return self._annotated(operation, depth)
        if needs_turns(operation):
            return self._controlled(self.of(operation.base_gate, depth + 1), operation)
        if module_of(operation).endswith(".clifford"):
            raise InputError("a Clifford has no global phase, so it cannot be modified; use its to_circuit()")
        circuit = as_circuit(operation, self.synthesized)
        return [] if circuit is None else self._of_circuit(circuit, depth)

    def _of_circuit(self, circuit: Any, depth: int) -> Turns:
        count, places = circuit.num_qubits, {qubit: place for place, qubit in enumerate(circuit.qubits)}
        turns = [("I" * count, arb(angle_text(circuit.global_phase)))]
        for instruction in circuit.data:
            qubits = [places[qubit] for qubit in instruction.qubits]
            turns += placed(self.of(instruction.operation, depth + 1), qubits, count)
            self._check_size(len(turns))
        return turns

    def _controlled(self, turns: Turns, control: Any) -> Turns:
        """The controls are the first qubits, and the first has the lowest bit of their state."""
        self._check_size(len(turns) << control.num_ctrl_qubits)
        for place in reversed(range(control.num_ctrl_qubits)):
            turns = controlled(turns, control.ctrl_state >> place & 1)
        return turns

    def _annotated(self, operation: Any, depth: int) -> Turns:
        turns = self.of(operation.base_op, depth + 1)
        for modifier in operation.modifiers:
            power = getattr(modifier, "power", -1)
            if hasattr(modifier, "num_ctrl_qubits"):
                turns = self._controlled(turns, modifier)
            elif float(power).is_integer():
                self._check_size(len(turns) * abs(int(power)))
                turns = (turns if power > 0 else inverse(turns)) * abs(int(power))
            else:
                raise InputError("an annotated power has to be a whole number; use power(..., annotated=False)")
        return turns

    def _evolution(self, gate: Any) -> Turns:
        operators = gate.operator if isinstance(gate.operator, list) else [gate.operator]
        time, exponent = arb(angle_text(gate.time)), []
        for coefficient, letters in (term for operator in operators for term in pauli_terms(operator) or ()):
            by_qubit = {site[0]: letter for site, letter in letters}
            word = "".join(by_qubit.get(qubit, "I") for qubit in range(gate.num_qubits))
            exponent.append((word, -time * arb(angle_text(getattr(coefficient, "real", coefficient)))))
        turns = exponential_turns(exponent)
        self.has_exact_evolution |= turns is not exponent
        return turns


def _permutation(pattern: list[int]) -> Turns:
    """Entry k names the qubit that goes to the place k."""
    now, turns = list(range(len(pattern))), []
    for place, qubit in enumerate(pattern):
        if (source := now.index(qubit)) != place:
            now[place], now[source] = qubit, now[place]
            turns += placed(INCLUDED[2]["swap"].turns(), [place, source], len(pattern))
    return turns


def statements_of(turn: tuple[str, arb], qubits: Sequence[int]) -> str:
    """Write exp(i a P) in OpenQASM 2: turn each letter to Z, and gather their parity on the last qubit."""
    word, angle = turn
    letters = [(f"q[{qubit}]", letter) for qubit, letter in zip(qubits, word, strict=True) if letter != "I"]
    if not letters or angle.mid() == 0:
        return ""
    before, after = ([_TO_Z[letter][side].format(name) for name, letter in letters] for side in (0, 1))
    ladder = [f"cx {first},{second};" for (first, _), (second, _) in pairwise(letters)]
    rotation = f"rz({(-2 * angle).mid().str(ANGLE_DIGITS, radius=False)}) {letters[-1][0]};"
    return " ".join(filter(None, [*before, *ladder, rotation, *ladder[::-1], *after]))
