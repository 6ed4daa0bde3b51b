"""Columns of numbers from a CSV, however a spreadsheet saved it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from dnpo_cli.algebra.exact import from_printed
from dnpo_cli.config.files.text import read_text
from dnpo_cli.errors import InputError

DELIMITERS = (",", ";", "\t", "|", " ")
MAX_LINES_ABOVE_HEADER = 50


@dataclass(frozen=True)
class Record:
    path: Path
    line: int
    cells: dict[str, str]
    """By lower-case column name, with every column present. One without a name is called by its place, as #3."""
    has_header: bool = True
    titles: Mapping[str, str] = field(default_factory=dict)
    """The names of the columns as written."""

    def title(self, column: str) -> str:
        return self.titles.get(column, column)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}:{self.line}: {cause}")

    def number(self, column: str) -> Decimal | None:
        """Return the cell's number, with a decimal point or comma, or None if it is empty."""
        text = self.cells.get(column, "").removeprefix("'")
        if not text:
            return None
        text = text if "." in text else text.replace(",", ".", 1)
        try:
            from_printed(text)
        except InputError as error:
            raise self.error(f"{column}: {error}") from None
        return Decimal(text)

    def side(self, column: str) -> Decimal | None:
        """Like `number`, for a bound, which may be infinite."""
        text = self.cells.get(column, "").removeprefix("'").lower()
        return Decimal(text) if text in ("inf", "-inf") else self.number(column)

    def required_number(self, column: str) -> Decimal:
        if (number := self.number(column)) is None:
            raise self.error(f"{column} is empty")
        return number


class NoHeader(InputError):
    """No line of a file names the columns that are needed."""


def read_records(path: Path, required: Sequence[str], default_header: Sequence[str] = ()) -> list[Record]:
    """Return the rows below the first line that names every required column.

    A file without such a line is read by `default_header`, if its first row has that many cells or more.
    """
    return records_in(path, read_text(path).split("\n"), required, default_header)


def records_in(
    path: Path, lines: list[str], required: Sequence[str], default_header: Sequence[str] = ()
) -> list[Record]:
    found = _find_header(path, lines, required) or _assume_header(lines, default_header)
    if found is None:
        raise NoHeader(f"{path}: found no header with the columns {', '.join(required)}")
    start, delimiter, written = found
    header = [name.lower() for name in written]
    names = [name or f"#{place + 1}" for place, name in enumerate(header)]
    titles = {name: title for name, title in zip(names, written, strict=True) if title}
    body = [line.strip() if delimiter == " " else line for line in lines[start + 1 :]]
    reader = csv.reader(io.StringIO("\n".join(body)), delimiter=delimiter, skipinitialspace=True)
    records = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            named = dict.fromkeys(names, "") | dict(zip(names, cells, strict=False))
            record = Record(path, start + 1 + reader.line_num, named, start >= 0, titles)
            if not any(cells) or _is_comment(cells[0]) or [cell.lower() for cell in cells] == header:
                continue
            if any(cell for place, cell in enumerate(cells) if place >= len(header)):
                hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
                raise record.error(f"the row has more cells than the header{hint}")
            records.append(record)
    except csv.Error as error:
        raise InputError(f"{path}:{start + 1 + reader.line_num}: {error}") from None
    _check_one_decimal_mark(records, required)
    return records


def _is_comment(cell: str) -> bool:
    """A spreadsheet's errors, such as #DIV/0! and #N/A, start with # too; their rows must not just vanish."""
    return cell.startswith("#") and not re.fullmatch(r"#[^\s]+[!?]|#N/?[A-Z]|##+", cell)


def _find_header(path: Path, lines: list[str], required: Sequence[str]) -> tuple[int, str, list[str]] | None:
    for number, line in enumerate(lines[:MAX_LINES_ABOVE_HEADER]):
        for delimiter in DELIMITERS:
            text = (line.strip() if delimiter == " " else line).removeprefix("#").replace("τ", "tau")[:10_000]
            written = [
                name.strip() for name in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            ]
            header = [name.lower() for name in written]
            # A title may mention the columns too, but it has other words between its spaces.
            if set(required) <= set(header) and (delimiter != " " or header[0] in required):
                if repeated := [name for name in header if name and header.count(name) > 1]:
                    raise InputError(f"{path}:{number + 1}: the column '{repeated[0]}' appears twice")
                return number, delimiter, written
    return None


def first_row(lines: list[str]) -> str:
    return next((line for line in map(str.strip, lines) if line and not _is_comment(line)), "")[:100_000]


def _assume_header(lines: list[str], header: Sequence[str]) -> tuple[int, str, list[str]] | None:
    first = first_row(lines)
    for delimiter in DELIMITERS if header else ():
        cells = next(csv.reader([first], delimiter=delimiter, skipinitialspace=True), [])
        if len(cells) == len(header) or (len(cells) > len(header) and re.fullmatch(r"[0-9.,]+", cells[0])):
            return -1, delimiter, [*header, *[""] * (len(cells) - len(header))]
    return None


def _check_one_decimal_mark(records: list[Record], columns: Sequence[str]) -> None:
    """Beside decimal points, 1,234 might be a thousand; beside decimal commas, so might 1.234."""
    cells = [(record, record.cells.get(column, "")) for record in records for column in columns]
    for mark, other in (".,", ",."):
        if any(other in text for _, text in cells):
            for record, text in cells:
                if re.fullmatch(rf"[+-]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}", text):
                    raise record.error(f"'{text}' is ambiguous, as the file has decimal points and decimal commas")
