"""Measured strings of levels, in each format that `dnpo compare --shots` names."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dnpo_cli.config.files.document import describe_value
from dnpo_cli.config.files.json_file import read_json
from dnpo_cli.config.files.spreadsheet import Record, records_in
from dnpo_cli.config.files.text import read_text
from dnpo_cli.errors import InputError

MAX_COUNT = 10**15
MAX_CSV_BYTES = 500_000_000
SHOT_STATUSES = ("success", "partial success", "failure")
LOST_ZEROS = "a spreadsheet drops leading zeros unless the column is text, so save the file again with bits as text"
Setting = tuple[tuple[str, Decimal], ...]
"""The time and the swept values that a file gives for some shots."""

log = logging.getLogger("dnpo")


class Register(NamedTuple):
    """What a device's strings have to fit."""

    levels: Sequence[int]
    """The number of them at each site."""
    measured: Sequence[int | None] = ()
    """As in a `GateCircuit`."""


class Outcomes(NamedTuple):
    levels: np.ndarray
    """By distinct outcome and by site."""
    counts: np.ndarray
    is_measured: np.ndarray
    """By site."""
    notes: Sequence[str] = ()


@dataclass
class Shots:
    """Strings whose first character is site 0."""

    path: Path
    counts: Counter[str] = field(default_factory=Counter)

    def outcomes(self, register: Register) -> Outcomes:
        levels = self._digits(list(self.counts), len(register.levels), "sites")
        return self._checked(levels, list(self.counts.values()), register)

    def _digits(self, strings: list[str], length: int, noun: str) -> np.ndarray:
        if (odd := next((text for text in strings if len(text) != length), None)) is not None:
            cause = f"'{odd[:60]}' has {len(odd):,} digits, and the model has {length:,} {noun}"
            raise InputError(f"{self.path}: {cause}{self._advice(odd, length)}")
        return np.frombuffer("".join(strings).encode(), np.uint8).reshape(len(strings), length) - ord("0")

    def _advice(self, text: str, length: int) -> str:
        return ""

    def _checked(self, levels: np.ndarray, counts: list[int], register: Register) -> Outcomes:
        if not any(counts):
            raise InputError(f"{self.path}: it has no shots, so nothing would be tested")
        if len(beyond := np.flatnonzero(levels.max(axis=0) >= register.levels)):
            raise InputError(f"{self.path}: site {beyond[0]} has no level {levels[:, beyond[0]].max()}")
        return Outcomes(levels, np.array(counts, float), np.ones(len(register.levels), bool))


class _CsvShots(Shots):
    def _advice(self, text: str, length: int) -> str:
        return f"; {LOST_ZEROS}" * (len(text) < length)


class _QiskitShots(Shots):
    """The last character is classical bit 0."""

    def outcomes(self, register: Register) -> Outcomes:
        qubits = register.measured or range(len(register.levels))
        strings = [f"{int(key, 16):0{len(qubits)}b}" if key.startswith("0x") else key for key in self.counts]
        bits = self._digits(strings, len(qubits), "classical bits" if register.measured else "sites")[:, ::-1]
        by_site = {qubit: bit for bit, qubit in enumerate(qubits) if qubit is not None}
        levels = np.zeros((len(bits), len(register.levels)), np.uint8)
        levels[:, list(by_site)] = bits[:, list(by_site.values())]
        is_measured = np.isin(np.arange(len(register.levels)), list(by_site))
        return self._checked(levels, list(self.counts.values()), register)._replace(is_measured=is_measured)


@dataclass
class _BraketShots(Shots):
    """Each string says where there was an atom before the pulse, and then where there was one after it."""

    failed: int = 0
    filling: list[int] | None = None

    def outcomes(self, register: Register) -> Outcomes:
        if not self.counts:
            raise InputError(f"{self.path}: none of its {self.failed:,} shots succeeded")
        strings, counts = list(self.counts), np.array(list(self.counts.values()))
        if len(set(map(len, strings))) > 1:
            raise InputError(f"{self.path}: its shots differ in their number of sites")
        before, after = np.hsplit(self._digits(strings, len(strings[0]), "sites"), 2)
        is_site = self._filled(counts @ before / counts.sum(), len(register.levels))
        is_full, total = before[:, is_site].all(axis=1), self.failed + counts.sum()
        lacking = counts[~is_full].sum()
        notes = [f"of {total:,} shots, {self.failed:,} failed and {lacking:,} lack an atom; those are dropped"]
        if not is_full.any():
            raise InputError(f"{self.path}: no shot is left: {notes[0]}")
        if not is_site.all():
            notes.append(f"the empty traps are {', '.join(map(str, np.flatnonzero(~is_site)))}")
        return self._checked(1 - after[is_full][:, is_site], counts[is_full].tolist(), register)._replace(notes=notes)

    def _filled(self, loading: np.ndarray, sites: int) -> np.ndarray:
        """Unless the result holds its program, an empty trap is one that most shots start without."""
        is_stated = self.filling is not None and len(self.filling) == len(loading)
        is_site = np.array(self.filling, bool) if is_stated else (loading >= 0.5) | (len(loading) == sites)
        if is_site.sum() != sites:
            cause = f"its shots have {len(loading)} traps, of which {is_site.sum()} are filled"
            raise InputError(f"{self.path}: {cause}, and the model has {sites} sites")
        return is_site


def _count(value: Any, place: str) -> int:
    value = Decimal(value) if isinstance(value, str) and re.fullmatch(r"-?[0-9]+", value) else value
    is_number = isinstance(value, int | Decimal) and not isinstance(value, bool)
    if is_number and value < 0:
        raise InputError(f"{place}: a count cannot be negative, and this is {str(value)[:40]}")
    if not is_number or value > MAX_COUNT or value != int(value):
        shown = str(value)[:40] if is_number else repr(value)[:40]
        raise InputError(f"{place}: a count is a whole number of shots, and this is {shown}")
    return int(value)


def _counts_in_json(shots: Shots, pattern: str, example: str) -> dict[Setting, Shots]:
    if not isinstance(content := read_json(shots.path)[0], dict):
        raise InputError(f"{shots.path}: expected strings with their counts, as in {example}")
    for key, count in content.items():
        if not re.fullmatch(pattern, bits := key.replace(" ", "")):
            raise InputError(f"{shots.path}: {key[:40]!r} is no string of bits; expected a file like {example}")
        shots.counts[bits] += _count(count, f"{shots.path}: {key[:60]}")
    return {(): shots}


def _read_qiskit(path: Path, columns: Sequence[str]) -> dict[Setting, Shots]:
    return _counts_in_json(_QiskitShots(path), "[01]+|0x[0-9a-fA-F]+", '{"001": 7} or {"0x1": 7}')


def _read_pulser(path: Path, columns: Sequence[str]) -> dict[Setting, Shots]:
    return _counts_in_json(Shots(path), "[01]+", '{"100": 7}')


def _inside(content: Any, *keys: str) -> Any:
    for key in keys:
        content = content.get(key) if isinstance(content, dict) else None
    return content


def _read_braket(path: Path, columns: Sequence[str]) -> dict[Setting, Shots]:
    content, shots = read_json(path)[0], _BraketShots(path)
    if not isinstance(measurements := _inside(content, "measurements"), list):
        raise InputError(f"{path}: it has no list of measurements, so it is not the result of an analog task")
    filling = _inside(content, "additionalMetadata", "action", "setup", "ahs_register", "filling")
    shots.filling = filling if isinstance(filling, list) and all(entry in (0, 1) for entry in filling) else None
    for number, shot in enumerate(measurements):
        if (status := str(_inside(shot, "shotMetadata", "shotStatus")).strip().lower()) not in SHOT_STATUSES:
            raise InputError(f"{path}: shot {number} needs a shotStatus of {', '.join(SHOT_STATUSES).title()}")
        if status != "success":
            shots.failed += 1
            continue
        before, after = (_inside(shot, "shotResult", key) for key in ("preSequence", "postSequence"))
        is_paired = isinstance(before, list) and isinstance(after, list) and len(before) == len(after)
        if not is_paired or len(text := "".join(map(str, before + after))) != 2 * len(before) or text.strip("01"):
            raise InputError(f"{path}: shot {number} needs a preSequence and a postSequence of 0 and 1, of one length")
        shots.counts[text] += 1
    return {(): shots}


def _bits_in(record: Record) -> str:
    """A spreadsheet marks text with a leading quote, or as a formula."""
    written = record.cells["bits"]
    if re.fullmatch(r"[0-9]+", bits := re.sub(r"^['=]|[\" ]", "", written)):
        return bits
    is_number = re.fullmatch(r"[0-9.,]+([eE]\+?[0-9]+)?", bits)
    raise record.error(
        f"bits is {describe_value(written)}, which is no string of digits" + f"; {LOST_ZEROS}" * bool(is_number)
    )


def _read_csv(path: Path, columns: Sequence[str]) -> dict[Setting, Shots]:
    records, by_setting = (
        records_in(path, read_text(path, limit=MAX_CSV_BYTES).split("\n"), ("bits", "count")),
        dict[Setting, Shots](),
    )
    names = records[0].cells.keys() if records else set()
    for name in names - {"bits", "count", "#1", *columns}:
        if len({record.cells[name] for record in records}) > 1:
            log.warning("%s: the column '%s' is not used, so all its rows count together", path, name[:40])
    for record in records:
        setting = tuple((name, record.required_number(name)) for name in columns if name in names)
        if re.fullmatch(r"[0-9]+([.,][0-9]{3})+", record.cells["count"]):
            raise record.error(f"the count {record.cells['count'][:40]} is ambiguous; write it without any separator")
        count = _count(record.required_number("count"), f"{path}:{record.line}")
        by_setting.setdefault(setting, _CsvShots(path)).counts[_bits_in(record)] += count
    return by_setting or {(): _CsvShots(path)}


FORMATS = {"qiskit": _read_qiskit, "pulser": _read_pulser, "braket": _read_braket, "csv": _read_csv}
"""Each takes a file, and the columns that may say what a shot belongs to."""
