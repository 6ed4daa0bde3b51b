"""The values that `dnpo compare` tests, from a file as a spreadsheet, NumPy or pandas saves it."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from dnpo_cli.algebra.exact import DECIMAL, from_decimal
from dnpo_cli.config.files.spreadsheet import NoHeader, Record, first_row, records_in
from dnpo_cli.config.files.text import read_text
from dnpo_cli.config.samples import COLUMNS
from dnpo_cli.errors import InputError

AXIS_NAMES = {"tau": ("tau", "t", "time"), "omega": ("omega", "w", "ω", "frequency")}
ROUND_OFF = 1e-6
"""An imaginary part up to this, of the real part or of 1, is taken for a simulator's round-off."""
_COMPLEX = re.compile(rf"\(?(?:([+-]?{DECIMAL})(?=[+-]))?\+?([+-]?{DECIMAL})j\)?")

log = logging.getLogger("dnpo")


def read_values(path: Path, labels: Collection[str], swept: Collection[str], axis: str = "tau") -> list[Record]:
    """Return one record for each value, with the columns tau and value, and maybe observable, error and swept ones."""
    by_column = {label.lower(): label for label in labels if label and label.lower() not in (*COLUMNS, *swept)}
    records, time = _with_time(path, [name for name in AXIS_NAMES[axis] if name not in swept], by_column)
    if not records:
        return []
    names = records[0].cells.keys()
    wide = {} if "value" in names else _observable_columns(records[0], labels, by_column)
    used = {time, "value", "error", "observable", *swept, *wide}
    for name in names:
        is_index = name == "#1" and name not in records[0].titles  # as pandas writes
        if name not in used and not is_index and any(record.cells[name] for record in records):
            log.warning("%s: the column '%s' is not used; error bars go in a column called error", path, name[:40])
    return [_real(own) for record in records for own in _one_for_each_value(record, time, wide)]


def _with_time(path: Path, time_names: list[str], by_column: dict[str, str]) -> tuple[list[Record], str]:
    """Return the rows, and the column of their time."""
    lines = read_text(path).split("\n")
    heading = "\n".join(lines[:100]).lower()
    for value in ("value", *(name for name in by_column if name in heading)):
        for time in time_names:
            with suppress(NoHeader):
                return records_in(path, lines, (time, value)), time
    for separator in (r"\s*[;|]\s*|\t", r"\s*,\s*|\s+"):
        cells = re.split(separator, first_row(lines))
        if len(cells) in (2, 3) and all(re.fullmatch(r"[-+(]*[0-9.][-+0-9.,eEj)]*", cell) for cell in cells):
            header = COLUMNS[: len(cells)]
            log.warning("%s has no header, so its columns are read as %s", path, ", ".join(header))
            return records_in(path, lines, header[:2], header), "tau"
    name = next(iter(time_names), "tau")
    cause = f"found no header with the columns {name} and value, or {name} and an observable of the table"
    is_of_shots = "bits" in heading or heading.lstrip().startswith("{")
    raise InputError(f"{path}: {cause}" + "; for bit strings, name their format with --shots" * is_of_shots)


def _observable_columns(record: Record, labels: Collection[str], by_column: dict[str, str]) -> dict[str, str]:
    """Of labels that differ only in letter case, the one as written wins."""
    columns = [name for name in record.cells if name in by_column]
    return {name: record.title(name) if record.title(name) in labels else by_column[name] for name in columns}


def _one_for_each_value(record: Record, time: str, wide: dict[str, str]) -> Iterator[Record]:
    cells = record.cells | {"tau": record.cells[time]}
    if not wide:
        yield replace(record, cells=cells)
    for column, label in wide.items():
        if cells[column]:
            yield replace(record, cells=cells | {"value": cells[column], "observable": label})


def _real(record: Record) -> Record:
    """One complex column makes NumPy write every column so."""
    cells = dict(record.cells)
    for name in COLUMNS:
        if found := _COMPLEX.fullmatch(cells.get(name, "")):
            real, imaginary = found[1] or "0", found[2]
            if abs(float(imaginary)) > ROUND_OFF * max(1, abs(float(real))):
                raise record.error(f"{name} has the imaginary part {imaginary}, but an observable's value is real")
            cells[name] = real
    return replace(record, cells=cells)


def read_tolerance(text: str) -> Fraction:
    with suppress(InputError):
        if 0 <= (tolerance := from_decimal(text)) <= 10**100:
            return tolerance
    raise InputError(f"--tolerance must be a number from 0 to 1e100, not '{text[:40]}'")


def read_confidence(text: str) -> Fraction:
    with suppress(InputError):
        if Fraction(1, 2) <= (confidence := from_decimal(text)) <= 1 - Fraction(1, 10**15):
            return confidence
    raise InputError(f"--confidence must be a number from 0.5 to just below 1, such as 0.99, not '{text[:40]}'")
