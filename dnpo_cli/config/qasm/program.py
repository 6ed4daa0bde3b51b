"""From the statements of a file to a circuit."""

from __future__ import annotations

import gc
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache

from flint import ctx

from dnpo_cli.algebra.balls import PRECISION
from dnpo_cli.config.qasm.calls import Calls, check_qubits
from dnpo_cli.config.qasm.definitions import MAX_SIZE, TOO_LARGE, Call
from dnpo_cli.config.qasm.registers import Operand, Registers
from dnpo_cli.config.qasm.tokens import END, Tokens
from dnpo_cli.errors import InputError
from dnpo_cli.model.gates.circuit import Gate, GateCircuit
from dnpo_cli.model.gates.standard import FILES

_REGISTERS = ("qreg", "qubit", "creg", "bit")
_KEYWORDS = frozenset(["include", "gate", "barrier", "measure", *_REGISTERS])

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


@lru_cache(maxsize=1)
def _parsed(text: str, name: str) -> tuple[GateCircuit, list[str]]:
    with ctx.workprec(PRECISION), _without_collection():
        program = _Program(Tokens(text, name))
        return program.read(), list(program.warnings())


def read_qasm(text: str, name: str) -> GateCircuit:
    """Messages name the text by `name` and a line. The points of a sweep share one reading."""
    circuit, warnings = _parsed(text, name)
    for warning in warnings:
        log.warning("%s", warning)
    return circuit


def _version(tokens: Tokens) -> int:
    """Only version 3 may leave its number out, but the include tells."""
    if not tokens.accept("OPENQASM"):
        return 2 if f'"{FILES[2]}"' in tokens.words else 3
    if (major := tokens.peek().partition(".")[0]) not in ("2", "3"):
        raise tokens.unexpected("the version 2 or 3")
    tokens.take()
    tokens.expect(";")
    return int(major)


class _Program:
    """All statements are read and counted before any is expanded, so too large a circuit is refused at once."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens, self._calls = tokens, Calls(tokens, _version(tokens))
        self._registers = Registers(tokens, self._calls.angles)
        self._applied: list[tuple[int, Call, tuple[int, ...]]] = []
        """The place of each call, the call and its qubits."""
        self._known: dict[tuple[str, ...], Call] = {}
        """By their words."""
        self._measured: dict[int, int] = {}
        """By qubit, the place of its measurement."""
        self._size = 0

    def read(self) -> GateCircuit:
        tokens = self._tokens
        while tokens.peek() != END:
            start = tokens.place
            try:
                self._statement()
            except InputError as error:
                raise tokens.located(error, start) from None
        if not self._registers.count:
            raise tokens.error("it declares no qubits; is this an OpenQASM file?")
        gates = tuple(self._gates())
        return GateCircuit(tokens.digest(), self._registers.count, gates, len(self._applied), self._depth())

    def warnings(self) -> Iterator[str]:
        if self._measured:
            cause = "measurements at the end are ignored; the observables say what is read"
            yield str(self._tokens.error(cause, min(self._measured.values())))
        if (place := self._calls.first_disputed) is not None:
            cause = "under a control, U, u2 and u3 have the phases of the OpenQASM 3 specification, and not Qiskit's"
            yield str(self._tokens.error(cause, place))

    def _statement(self) -> None:
        tokens, word = self._tokens, self._tokens.peek()
        if word not in _KEYWORDS and word.isidentifier() and not self._is_assignment():
            self._application()
        elif tokens.accept("include"):
            self._calls.include()
        elif tokens.accept("gate"):
            self._calls.define()
            self._known.clear()
        elif tokens.accept("barrier"):
            self._registers.operands()
        elif word in _REGISTERS:
            self._registers.declare(tokens.take())
            if word == "bit" and tokens.accept("="):
                self._measurement()
            tokens.expect(";")
        elif word == "measure" or self._is_assignment():
            if word != "measure":
                self._registers.bits()
                tokens.expect("=")
            self._measurement()
            tokens.expect(";")
        else:
            raise tokens.unexpected("a statement")

    def _is_assignment(self) -> bool:
        tokens = self._tokens
        return self._registers.has_bits(tokens.peek()) and tokens.words[tokens.place + 1] in ("[", "=")

    def _measurement(self) -> None:
        start = self._tokens.place
        self._tokens.expect("measure")
        for (qubit,) in self._spread([self._registers.qubits()], 1):
            self._measured.setdefault(qubit, start)
        if self._tokens.accept("->"):
            self._registers.bits()

    def _application(self) -> None:
        tokens, start = self._tokens, self._tokens.place
        call = self._calls.call()
        call = self._known.setdefault(tuple(tokens.words[start : tokens.place]), call)
        for qubits in self._spread(self._registers.operands(), call.size):
            check_qubits(call, qubits)
            for qubit in self._measured.keys() & qubits if self._measured else ():
                cause = f"this measurement comes before the end: line {tokens.line(start)} acts on its qubit"
                raise tokens.error(cause, self._measured[qubit])
            self._applied.append((start, call, qubits))

    def _spread(self, operands: Sequence[Operand], size: int) -> list[tuple[int, ...]]:
        """Whole registers stand for each of their qubits in turn."""
        lengths = {len(own) for own in operands if isinstance(own, range)}
        if len(lengths) > 1:
            raise InputError("its registers differ in size")
        count = lengths.pop() if lengths else 1
        self._size += count * size
        if self._size > MAX_SIZE:
            raise InputError(TOO_LARGE)
        return [tuple([own if isinstance(own, int) else own[k] for own in operands]) for k in range(count)]

    def _gates(self) -> Iterator[Gate]:
        expansions: dict[int, list[Gate]] = {}
        for start, call, qubits in self._applied:
            if id(call) not in expansions:
                try:
                    expansions[id(call)] = call.expanded((), tuple(range(len(qubits))), (), False)
                except InputError as error:
                    raise self._tokens.located(error, start) from None
            for rotations, places in expansions[id(call)]:
                yield Gate(rotations, tuple(map(qubits.__getitem__, places)))

    def _depth(self) -> int:
        depths = [0] * self._registers.count
        for _, _, qubits in self._applied:
            depth = 1 + max(map(depths.__getitem__, qubits), default=0)
            for qubit in qubits:
                depths[qubit] = depth
        return max(depths)
