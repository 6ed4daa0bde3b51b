"""Expands the calls of a file into gates, and marks where noise follows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb

from dnpo_cli.config.qasm.angles import value_of
from dnpo_cli.config.qasm.definitions import Call, Definition
from dnpo_cli.model.gates.circuit import Gate

Entry = tuple[str, tuple[int, ...] | None]
"""The name of a gate, and its qubits unless the entry is for all."""


class NoisyGates(NamedTuple):
    entries: frozenset[Entry] = frozenset()
    inside_definitions: bool = True


class Slot(NamedTuple):
    after: int
    """So many gates come before it."""
    entry: Entry
    qubits: tuple[int, ...]


class Expansion:
    def __init__(self, noisy: NoisyGates) -> None:
        self._noisy, self._names = noisy, frozenset(name for name, _ in noisy.entries)
        self.gates: list[Gate] = []
        self.slots: list[Slot] = []
        self.modified: set[str] = set()
        """The names with an entry that are called under a modifier."""
        self._known: dict[int, list[Gate]] = {}

    def add(self, call: Call, qubits: tuple[int, ...], parameters: Sequence[arb] = ()) -> None:
        """The first name that has an entry wins, from the outside in."""
        entry = next((key for key in ((call.name, qubits), (call.name, None)) if key in self._noisy.entries), None)
        if self._names and call.has_modifier:
            self.modified |= self._names & (call.names if self._noisy.inside_definitions else {call.name})
            entry = None
        elif entry is None and isinstance(call.gate, Definition) and self._reaches_into(call.gate):
            angles = [arb(value_of(formula, parameters)) for formula in call.angles]
            for inner, places in call.gate.body:
                self.add(inner, tuple(qubits[place] for place in places), angles)
            return
        for rotations, places in self._whole(call, parameters):
            self.gates.append(Gate(rotations, tuple(map(qubits.__getitem__, places))))
        if entry is not None:
            self.slots.append(Slot(len(self.gates), entry, qubits))

    def _reaches_into(self, definition: Definition) -> bool:
        return bool(self._names) and self._noisy.inside_definitions and not self._names.isdisjoint(definition.names)

    def _whole(self, call: Call, parameters: Sequence[arb]) -> list[Gate]:
        if parameters or id(call) not in self._known:
            self._known[id(call)] = call.expanded(parameters, tuple(range(call.qubits)), (), False)
        return self._known[id(call)]
