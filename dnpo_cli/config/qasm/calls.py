"""Reads the calls and the definitions of gates, and knows each gate by its name."""

from __future__ import annotations

import re
from collections.abc import Sequence

from flint import arb

from dnpo_cli.config.qasm.angles import TYPE_NAMES, Angles, Number
from dnpo_cli.config.qasm.definitions import Call, Definition
from dnpo_cli.config.qasm.directives import is_directive, skip_directive
from dnpo_cli.config.qasm.loops import Loops
from dnpo_cli.config.qasm.tokens import Item, Tokens
from dnpo_cli.errors import InputError, suggestion
from dnpo_cli.model.gates.standard import BUILT_IN, FILES, INCLUDED, StandardGate
from dnpo_cli.model.gates.vendors import BRAKET, QUANTINUUM, QUANTINUUM_FILE

MAX_CONTROLS, MAX_POWER = 12, 10**9
COPY_MARK = re.compile(r"(?<=\w)__[0-9]+$")
"""For noise, ecr__2 counts as ecr. That is how a QuantumCircuit gives one name to several definitions."""
_MODIFIERS = ("ctrl", "negctrl", "inv", "pow")
_NOT_UNITARY = {
    "reset": "a gate cannot hold a reset",
    "measure": "a gate cannot hold a measurement",
    **dict.fromkeys(["if", "else", "switch"], "a branch cannot be followed; the circuit has to be a list of gates"),
    **dict.fromkeys(["while", "break", "continue"], "a loop has to run over a constant range, from start to end"),
}
_OTHER_STATEMENTS = ("OPENQASM", "array", "bool", "cal", "complex", "def", "defcal", "defcalgrammar", "end", "extern")
STATEMENTS_OF_THREE = ("for", "let", "box", "delay", "input", "output", "const", "duration", "stretch", *TYPE_NAMES)
_GLOBAL_PHASE = BUILT_IN[3]["gphase"]
_EXPORTED = {2: {"gphase": _GLOBAL_PHASE}, 3: {"sxdg": INCLUDED[2]["sxdg"]}}
"""PennyLane and Cirq write these as if the standard file had them."""
_IDLE = StandardGate(1, 1, lambda _: [])


class Calls:
    def __init__(self, tokens: Tokens, version: int) -> None:
        self._tokens, self._version, self.angles = tokens, version, Angles(tokens, version)
        self._gates: dict[str, StandardGate | Definition] = dict(BUILT_IN[version])
        self._assumed = BRAKET if version == 3 else {}
        """The gates that have a meaning unless the file gives them another."""
        self._opaque: set[str] = set()
        self.loops = Loops(tokens, self.angles)
        self.first_disputed: int | None = None
        """The place of the first control on a gate whose phase is in dispute."""

    def include(self) -> None:
        """No file is opened."""
        name, standard = self._tokens.take().strip("\"'"), FILES[self._version]
        files = {standard: INCLUDED[self._version]} | ({QUANTINUUM_FILE: QUANTINUUM} if self._version == 2 else {})
        if name not in files:
            raise InputError(
                f"{name[:60]!r} cannot be included: OpenQASM {self._version} has {' and '.join(files)}, "
                "and any other gate has to be defined in this file"
            )
        self._tokens.expect(";")
        self._gates, self._assumed = files[name] | self._gates, _EXPORTED[self._version]

    def is_gate(self, name: str) -> bool:
        return name in self._gates

    def declare_opaque(self) -> None:
        """It has no matrix, which matters only if it is called. Qiskit declares its delay in this way."""
        tokens = self._tokens
        name = tokens.name()
        parameters = tokens.listed(tokens.name, ")") if tokens.accept("(") else []
        qubits = tokens.listed(tokens.name, ";")
        if (name, len(parameters), len(qubits)) == ("delay", 1, 1):
            self._gates.setdefault(name, _IDLE)
        else:
            self._opaque.add(name)

    def define(self) -> None:
        """A file may replace a gate of the standard file, as older ones lack some."""
        tokens = self._tokens
        name = tokens.name()
        if isinstance(self._gates.get(name), Definition) or name in BUILT_IN[self._version]:
            raise InputError(f"the gate {name[:40]} is defined already")
        parameters = tokens.listed(tokens.name, ")") if tokens.accept("(") else []
        qubits = tokens.listed(tokens.name, "{")
        if len({*parameters, *qubits}) < len(parameters) + len(qubits):
            raise InputError(f"two arguments of the gate {name[:40]} have the same name")
        self.angles.parameters = {own: place for place, own in enumerate(parameters)}
        places, body = {own: place for place, own in enumerate(qubits)}, list[tuple[Call, tuple[int, ...]]]()
        while not tokens.accept("}"):
            self._statement_of_gate(places, body)
        self.angles.parameters = {}
        self._gates[name] = Definition(len(parameters), len(qubits), body)

    def _statement_of_gate(self, places: dict[str, int], body: list[tuple[Call, tuple[int, ...]]]) -> None:
        tokens, start = self._tokens, self._tokens.place
        try:
            if self._version == 3 and not self.is_gate("for") and tokens.accept("for"):
                self.loops.unroll(lambda: self._statement_of_gate(places, body))
            elif is_directive(tokens) and tokens.peek() == "@":
                skip_directive(tokens)
            else:
                call = None if tokens.accept("barrier") else self.call()
                qubits = tokens.listed(lambda: self._argument(places), ";")
                if call is not None:
                    check_qubits(call, qubits := acted_on(call, qubits))
                    body.append((call, tuple(qubits)))
        except InputError as error:
            raise tokens.located(error, start) from None

    def _argument(self, places: dict[str, int]) -> int:
        if (name := self._tokens.name()) not in places:
            raise InputError(f"{name[:40]} is not a qubit of this gate")
        return places[name]

    def call(self) -> Call:
        """Read all that comes before the qubits."""
        tokens, start = self._tokens, self._tokens.place
        controls, power, root = self._modifiers() if tokens.peek() in _MODIFIERS else ((), 1, None)
        has_modifier, gate = tokens.place > start, self._gate(name := tokens.name())
        angles = tokens.listed(self.angles.formula, ")") if tokens.accept("(") else []
        if len(angles) != gate.angles:
            raise InputError(f"the gate {name[:40]} takes {_counted(gate.angles, 'angle')}, and has {len(angles)}")
        if root is not None and not (isinstance(gate, StandardGate) and gate.commutes):
            raise InputError(f"the gate {name[:40]} can only be raised to a whole power")
        if isinstance(gate, Definition) and len(gate.used_angles) < len(angles):
            angles = [formula if place in gate.used_angles else [0] for place, formula in enumerate(angles)]
        call = Call(gate, angles, controls, power, root, COPY_MARK.sub("", name), has_modifier)
        if controls and call.has_disputed_phase and self.first_disputed is None:
            self.first_disputed = start
        return call

    def _modifiers(self) -> tuple[tuple[int, ...], int, Number | None]:
        """Controls commute with powers, and so do whole powers with each other."""
        tokens, controls, power, root = self._tokens, list[int](), 1, None
        while self._version == 3 and tokens.peek() in _MODIFIERS:
            modifier, argument = tokens.take(), None
            if modifier != "inv" and tokens.accept("("):
                argument = self.angles.constant()
                tokens.expect(")")
            tokens.expect("@")
            if modifier.endswith("ctrl"):
                count = 1 if argument is None else argument
                if not isinstance(count, int) or not 0 < count <= MAX_CONTROLS - len(controls):
                    raise InputError(f"a gate may have from 1 to {MAX_CONTROLS} controls")
                controls += [1 if modifier == "ctrl" else 0] * count
            elif root is not None:
                raise InputError("a power that is no whole number has to come after inv and any other power")
            elif modifier == "inv":
                power = -power
            elif argument is None:
                raise InputError("pow takes its exponent in parentheses, as in pow(2) @ x q")
            elif arb(argument).is_integer():
                power *= round(float(argument))
                power = max(-MAX_POWER, min(MAX_POWER, power))  # any such is refused for its size
            else:
                root = argument
        return tuple(controls), power, root

    def _gate(self, name: str) -> StandardGate | Definition:
        if name in self._gates:
            return self._gates[name]
        if name in self._opaque:
            raise InputError(f"the opaque gate {name[:40]} has no matrix; define it with gate")
        if name in self._assumed:
            return self._assumed[name]
        if name in _NOT_UNITARY:
            raise InputError(_NOT_UNITARY[name])
        if name in _OTHER_STATEMENTS:
            raise InputError(f"the statement {name} is not read; a circuit holds registers, gates and barriers")
        if name in STATEMENTS_OF_THREE:
            place = "needs OpenQASM 3" if self._version == 2 else "cannot stand here"
            raise InputError(f"the statement {name} {place}")
        if name in _MODIFIERS:
            raise InputError(f"the modifier {name} needs OpenQASM 3")
        if name in INCLUDED[self._version]:
            raise InputError(f"unknown gate '{name}'; add include \"{FILES[self._version]}\"; before it")
        if any(name in own for own in INCLUDED.values()):
            raise InputError(f"unknown gate '{name}'; it is not in {FILES[self._version]}, so define it in this file")
        if name in BRAKET and self._version == 3:
            raise InputError(f"unknown gate '{name}'; Braket's gates are known only in a file that includes nothing")
        known = [*self._gates, *self._assumed][:1_000]
        raise InputError(f"unknown gate '{name[:40]}'; {suggestion(name[:40], known)}")


def acted_on(call: Call, operands: list[Item]) -> list[Item]:
    """A global phase may name any further qubits."""
    return operands[: call.qubits] if call.gate is _GLOBAL_PHASE else operands


def check_qubits(call: Call, qubits: Sequence[int]) -> None:
    if len(qubits) != call.qubits:
        raise InputError(f"this gate takes {_counted(call.qubits, 'qubit')}, and has {len(qubits)}")
    if len(set(qubits)) < len(qubits):
        raise InputError("this gate has the same qubit twice")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
