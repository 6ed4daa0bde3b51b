"""The key `noise.gates`."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from dnpo_cli.algebra.lists import Parameters
from dnpo_cli.config.files.document import Document, describe_value
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.qasm.expansion import Entry, NoisyGates
from dnpo_cli.config.qasm.program import read_noisy_qasm
from dnpo_cli.config.quench.noise.channels import CHANNELS, ON_EACH_QUBIT
from dnpo_cli.config.quench.schema import NoiseSection
from dnpo_cli.config.values import as_list, keyword
from dnpo_cli.model.fingerprint import canonical
from dnpo_cli.model.gates.channels import KrausChannel, Mixture, PlacedChannel
from dnpo_cli.model.gates.circuit import GateCircuit

PATH = "noise", "gates"
MOST_SHOWN = 5
_ENTRY = re.compile(r"([^\W\d]\w*)\s*(?:\[([0-9]{1,9}(?:\s*,\s*[0-9]{1,9})*)\])?")


def read_noisy_circuit(
    document: Document, text: str, name: str, section: NoiseSection | None, parameters: Parameters
) -> GateCircuit:
    """A channel that does nothing is left out, so a sweep may start from an ideal circuit."""
    section = section or NoiseSection()
    keys = _keys(document, section)
    circuit, slots, _ = read_noisy_qasm(text, name, parameters, NoisyGates(frozenset(keys), section.inside_definitions))
    channels_for = cache(lambda key, qubits: list(_channels(document, key, section.gates[key], qubits, parameters)))
    placed = tuple(
        PlacedChannel(after, channel, own)
        for after, entry, qubits in slots
        for channel, is_on_each in channels_for(keys[entry], len(qubits))
        for own in ([(qubit,) for qubit in qubits] if is_on_each else [qubits])
        if own
    )
    used = {slot.entry for slot in slots}
    if unused := [key for entry, key in keys.items() if entry not in used]:
        for key in unused[:MOST_SHOWN]:
            _check_kinds(document, key, section.gates[key])
        names = ", ".join(key[:40] for key in unused[:MOST_SHOWN]) + ", ..." * (len(unused) > MOST_SHOWN)
        document.warn((*PATH, unused[0]), f"the circuit has no call that gets the noise of {names}")
    if not placed:
        return circuit
    calls = sorted({(keys[entry], len(qubits)) for _, entry, qubits in slots})
    texts = [f"{key} {list(map(_text_of, channels_for(key, qubits)))}" for key, qubits in calls]
    digest = hashlib.sha256(f"{circuit.digest} {section.inside_definitions} {texts}".encode()).hexdigest()
    return replace(circuit, channels=placed, digest=digest)


def _keys(document: Document, section: NoiseSection) -> dict[Entry, str]:
    keys: dict[Entry, str] = {}
    for key in section.gates:
        if (found := _ENTRY.fullmatch(key)) is None:
            raise document.error((*PATH, key), 'expected the name of a gate, as in cx, or "cx[3,4]" in quotes')
        entry = found[1], None if found[2] is None else tuple(map(int, found[2].split(",")))
        if keys.setdefault(entry, key) != key:
            raise document.error((*PATH, key), "this gate has another entry for the same qubits")
    return keys


def _check_kinds(document: Document, key: str, written: Any) -> list[tuple[KeyPath, str, Any]]:
    """Return the path, the kind and the value of each channel. A list lets one kind come twice."""
    listed = []
    for place, group in enumerate(as_list(written)):
        path = (*PATH, key, place) if isinstance(written, list) else (*PATH, key)
        if not isinstance(group, dict):
            cause = f"expected channels, as in {{depolarizing: 0.01}}, found {describe_value(group)}"
            raise document.error(path, cause)
        for kind, value in group.items():
            with document.at(*path, kind):
                listed.append(((*path, kind), keyword(kind, CHANNELS), value))
    return listed


def _channels(
    document: Document, key: str, written: Any, qubits: int, parameters: Parameters
) -> Iterator[tuple[Mixture | KrausChannel, bool]]:
    """Yield each, and whether it acts on every qubit alone."""
    for path, kind, value in _check_kinds(document, key, written):
        with document.at(*path):
            channel = CHANNELS[kind](value, qubits, parameters)
        if isinstance(channel, KrausChannel) or any(weight for name, weight in channel.parts if name.strip("I")):
            yield channel, kind in ON_EACH_QUBIT


def _text_of(placed: tuple[Mixture | KrausChannel, bool]) -> str:
    """Stored tables hold a digest of this, so it must not change."""
    if isinstance(channel := placed[0], KrausChannel):
        return hashlib.sha256(channel.operators.astype("<c16").tobytes()).hexdigest()
    return " ".join(f"{name} {'' if weight.is_varying else canonical(weight)}" for name, weight in channel.parts)
