"""From the statements of a file to a circuit."""

from __future__ import annotations

import gc
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

from flint import ctx

from dnpo_cli.algebra.balls import PRECISION, enclosing_ball
from dnpo_cli.algebra.exact import Exact, rational_text
from dnpo_cli.algebra.lists import Parameters
from dnpo_cli.algebra.rounded import radius_of
from dnpo_cli.config.qasm.angles import Number
from dnpo_cli.config.qasm.calls import STATEMENTS_OF_THREE, Calls, acted_on, check_qubits
from dnpo_cli.config.qasm.definitions import MAX_SIZE, TOO_LARGE, Call
from dnpo_cli.config.qasm.directives import is_directive, skip_directive
from dnpo_cli.config.qasm.expansion import Expansion, NoisyGates, Slot
from dnpo_cli.config.qasm.registers import Operand, Registers, entries_of
from dnpo_cli.config.qasm.tokens import END, Tokens
from dnpo_cli.errors import InputError
from dnpo_cli.model.gates.circuit import GateCircuit
from dnpo_cli.model.gates.standard import FILES
from dnpo_cli.model.gates.vendors import QUANTINUUM_FILE

_REGISTERS = ("qreg", "qubit", "creg", "bit")
_KEYWORDS = frozenset(["include", "gate", "barrier", "measure", *_REGISTERS])
_LATER_KEYWORDS = frozenset(["reset", "opaque", "pragma", *STATEMENTS_OF_THREE])
"""A gate that the file defines may have one of these names."""
Inputs = tuple[tuple[str, Exact], ...]

log = logging.getLogger("dnpo")


@contextmanager
def _without_collection() -> Iterator[None]:
    """The collector would search the growing list of gates again and again, and find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class ReadCircuit(NamedTuple):
    circuit: GateCircuit
    slots: list[Slot]
    warnings: list[str]


@lru_cache(maxsize=1)
def _parsed(text: str, name: str, inputs: Inputs, noisy: NoisyGates) -> ReadCircuit:
    with ctx.workprec(PRECISION), _without_collection():
        program = _Program(Tokens(text, name), dict(inputs), noisy)
        return ReadCircuit(program.read(), program.expansion.slots, list(program.warnings()))


def input_names(text: str) -> set[str]:
    """Return at least those that it declares."""
    return set(re.findall(r"\w+", " ".join(re.findall(r"input\b[^;]*", text))))


def read_qasm(text: str, name: str, parameters: Parameters | None = None) -> GateCircuit:
    return read_noisy_qasm(text, name, parameters or {}, NoisyGates()).circuit


def read_noisy_qasm(text: str, name: str, parameters: Parameters, noisy: NoisyGates) -> ReadCircuit:
    """Messages name the text by `name` and a line. Points of a sweep with the same inputs share one reading."""
    declared = input_names(text)
    inputs = tuple((key, value) for key, value in parameters.items() if key in declared and isinstance(value, Exact))
    for warning in (read := _parsed(text, name, inputs, noisy)).warnings:
        log.warning("%s", warning)
    return read


def _version(tokens: Tokens) -> int:
    """Only version 3 may leave its number out, but the include tells."""
    if not tokens.accept("OPENQASM"):
        return 2 if f'"{FILES[2]}"' in tokens.words or f'"{QUANTINUUM_FILE}"' in tokens.words else 3
    if (major := tokens.peek().partition(".")[0]) not in ("2", "3"):
        raise tokens.unexpected("the version 2 or 3")
    tokens.take()
    tokens.expect(";")
    return int(major)


class _Program:
    """All statements are read and counted before any is expanded, so too large a circuit is refused at once."""

    def __init__(self, tokens: Tokens, parameters: dict[str, Exact], noisy: NoisyGates) -> None:
        self._tokens, self._version, self._parameters = tokens, _version(tokens), parameters
        self._calls = Calls(tokens, self._version)
        self._registers = Registers(tokens, self._calls.angles)
        self._applied: list[tuple[int, Call, tuple[int, ...]]] = []
        """The place of each call, the call and its qubits."""
        self._known: dict[tuple[int | str, ...], Call] = {}
        """By the `changes` of names so far, and their words."""
        self._inputs: list[str] = []
        self._busy: set[int] = set()
        """The qubits that have had a gate."""
        self._reset: dict[int, int] = {}
        """By qubit, the place of its reset."""
        self._unknown_pragma: int | None = None
        self._measured: dict[int, int] = {}
        """By qubit, the place of its measurement."""
        self._read_into: dict[int, int] = {}
        """By classical bit, its qubit."""
        self._size, self._noisy, self.expansion = 0, noisy, Expansion(noisy)
        self._first_modified: dict[str, int] = {}

    def read(self) -> GateCircuit:
        tokens = self._tokens
        while tokens.peek() != END:
            self._statement()
        if not self._registers.count:
            raise tokens.error("it declares no qubits; is this an OpenQASM file?")
        self._expand()
        counts = self._registers.count, tuple(self.expansion.gates), len(self._applied), self._depth()
        measured = tuple(map(self._read_into.get, range(self._registers.bit_count))) if self._read_into else ()
        return GateCircuit(tokens.digest(self._inputs), *counts, frozenset(self._reset), self._why_one_pass(), measured)

    def _why_one_pass(self) -> str | None:
        for noun, places in (("measurement", self._measured), ("reset", self._reset)):
            if among_gates := [place for qubit, place in places.items() if qubit in self._busy]:
                return f"the {noun} on line {self._tokens.line(min(among_gates))} would come between two passes"
        return None

    def warnings(self) -> Iterator[str]:
        if self._measured:
            cause = "measurements at the end are ignored; the observables say what is read"
            yield str(self._tokens.error(cause, min(self._measured.values())))
        if self._unknown_pragma is not None:
            yield str(self._tokens.error("this pragma is not known, and is ignored", self._unknown_pragma))
        for name, start in self._first_modified.items():
            yield str(self._tokens.error(f"under a modifier such as ctrl @, {name[:40]} gets no noise", start))
        if (place := self._calls.first_disputed) is not None:
            cause = "under a control, U, u2 and u3 have the phases of the OpenQASM 3 specification, and not Qiskit's"
            yield str(self._tokens.error(cause, place))

    def _statement(self) -> None:
        start = self._tokens.place
        try:
            self._dispatch()
        except InputError as error:
            raise self._tokens.located(error, start) from None

    def _dispatch(self) -> None:
        tokens, word = self._tokens, self._tokens.peek()
        if word in _LATER_KEYWORDS and not self._calls.is_gate(word) and not self._is_assignment():
            self._later_statement(word)
        elif word not in _KEYWORDS and word.isidentifier() and not self._is_assignment():
            self._application()
        elif tokens.accept("include"):
            self._calls.include()
        elif tokens.accept("gate"):
            self._calls.define()
            self._known.clear()
        elif tokens.accept("barrier"):
            self._registers.operands()
        elif word in _REGISTERS:
            declared = self._registers.declare(tokens.take())
            if word == "bit" and tokens.accept("="):
                self._measurement(declared)
            tokens.expect(";")
        elif word == "measure" or self._is_assignment():
            bits = None if word == "measure" else self._registers.bits()
            if bits is not None:
                tokens.expect("=")
            self._measurement(bits)
            tokens.expect(";")
        elif is_directive(tokens):
            self._later_statement("pragma")
        else:
            raise tokens.unexpected("a statement")

    def _later_statement(self, word: str) -> None:
        tokens, start = self._tokens, self._tokens.place
        if word == "pragma":
            if skip_directive(tokens) and self._unknown_pragma is None:
                self._unknown_pragma = start
        elif tokens.accept("reset"):
            self._first_reset(start)
        elif tokens.accept("opaque"):
            self._calls.declare_opaque()
        elif self._version == 2:
            raise InputError(f"the statement {word} needs OpenQASM 3")
        elif tokens.accept("for"):
            self._calls.loops.unroll(self._statement)
        elif tokens.accept("let"):
            self._registers.alias()
        elif word in ("box", "delay", "duration", "stretch"):
            self._timing(tokens.take())
        elif not tokens.accept("output"):  # which only marks the declaration after it
            self._constant()

    def _timing(self, word: str) -> None:
        """An ideal qubit does not change while it waits, so no length of time is read."""
        tokens = self._tokens
        if word in ("duration", "stretch"):
            tokens.place += len(tokens.rest_of_statement()) - 1
            tokens.expect(";")
            return
        depth = int(tokens.accept("["))
        while depth:
            depth += {"[": 1, "]": -1}.get(tokens.take(), 0)
        self._refuse_noise_on(word)
        if word == "box":
            self._calls.loops.body(self._statement)
        else:
            self._registers.operands()

    def _constant(self) -> None:
        """No statement assigns to a number, so a variable is a constant too."""
        tokens, angles = self._tokens, self._calls.angles
        is_input = tokens.accept("input")
        if tokens.accept("const") and tokens.peek() == "duration":
            self._timing(tokens.take())
            return
        kind, name = angles.type_name(), tokens.name()
        if not is_input and not tokens.accept("="):
            raise InputError(f"{name[:40]} needs its value where it is declared, as no assignment is read")
        angles.bind(name, kind, self._input(name) if is_input else angles.constant())
        tokens.expect(";")

    def _input(self, name: str) -> Number:
        if (value := self._parameters.get(name)) is None or value.imag:
            raise InputError(f"the input {name[:40]} needs a real number under parameters, as in {{{name[:40]}: 0.5}}")
        self._inputs.append(rational_text(value.real))
        is_whole = value.real.denominator == 1 and not radius_of(value)
        return int(value.real) if is_whole else enclosing_ball(value).real

    def _first_reset(self, start: int) -> None:
        self._refuse_noise_on("reset")
        for operand in self._registers.operands():
            for (qubit,) in self._spread([operand], 1):
                if qubit in self._busy or qubit in self._measured:
                    raise InputError("a reset is read only before all gates and measurements on its qubit")
                self._reset.setdefault(qubit, start)

    def _is_assignment(self) -> bool:
        tokens = self._tokens
        return self._registers.has_bits(tokens.peek()) and tokens.words[tokens.place + 1] in ("[", "=")

    def _measurement(self, bits: Operand | None) -> None:
        start = self._tokens.place
        self._tokens.expect("measure")
        self._refuse_noise_on("measure")
        qubits = [qubit for (qubit,) in self._spread([self._registers.qubits()], 1)]
        for qubit in qubits:
            self._measured.setdefault(qubit, start)
        bits = self._registers.bits() if self._tokens.accept("->") else bits
        self._read_into.update(zip(() if bits is None else entries_of(bits), qubits, strict=False))

    def _refuse_noise_on(self, statement: str) -> None:
        if any(name == statement for name, _ in self._noisy.entries):
            raise InputError(f"{statement} is no gate, so no noise can follow it; use noise.readout or initial_state")

    def _application(self) -> None:
        tokens, start = self._tokens, self._tokens.place
        call = self._calls.call()
        call = self._known.setdefault((self._calls.angles.changes, *tokens.words[start : tokens.place]), call)
        for qubits in self._spread(acted_on(call, self._registers.operands()), call.size):
            check_qubits(call, qubits)
            for qubit in self._measured.keys() & qubits if self._measured else ():
                cause = f"this measurement comes before the end: line {tokens.line(start)} acts on its qubit"
                raise tokens.error(cause, self._measured[qubit])
            self._applied.append((start, call, qubits))
            self._busy.update(qubits)

    def _spread(self, operands: Sequence[Operand], size: int) -> list[tuple[int, ...]]:
        """Whole registers stand for each of their qubits in turn."""
        lengths = {len(own) for own in operands if not isinstance(own, int)}
        if len(lengths) > 1:
            raise InputError("its registers differ in size")
        count = lengths.pop() if lengths else 1
        self._size += count * size
        if self._size > MAX_SIZE:
            raise InputError(TOO_LARGE)
        return [tuple([own if isinstance(own, int) else own[k] for own in operands]) for k in range(count)]

    def _expand(self) -> None:
        for start, call, qubits in self._applied:
            try:
                self.expansion.add(call, qubits)
            except InputError as error:
                raise self._tokens.located(error, start) from None
            if len(self.expansion.modified) > len(self._first_modified):
                self._first_modified = dict.fromkeys(sorted(self.expansion.modified), start) | self._first_modified

    def _depth(self) -> int:
        depths = [0] * self._registers.count
        for _, _, qubits in self._applied:
            depth = 1 + max(map(depths.__getitem__, qubits), default=0)
            for qubit in qubits:
                depths[qubit] = depth
        return max(depths)
