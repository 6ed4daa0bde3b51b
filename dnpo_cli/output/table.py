"""The CSV of bounds. Numbers are rounded outwards, so the printed interval is proved too."""

from __future__ import annotations

import csv
import io
import logging
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from pathlib import Path
from typing import TYPE_CHECKING

from dnpo_cli.config.files.spreadsheet import NoHeader, Record, read_records
from dnpo_cli.config.times import time_text
from dnpo_cli.output.files import replacing

if TYPE_CHECKING:
    from dnpo_cli.config.quench.sweeps import Point, SweptConfigs
    from dnpo_cli.runs.rows import Row, RowKey

COLUMNS = ("tau", "observable", "lower", "upper", "width", "status", "method", "k_sigma", "k_t", "n", "solver")
SPECTRUM_COLUMNS = ("omega", *COLUMNS[1:6])
COLUMNS_BY_AXIS = {"tau": COLUMNS, "omega": SPECTRUM_COLUMNS}
STDERR = "stderr"
DIGITS = 14
STDERR_DIGITS = 6
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
log = logging.getLogger("dnpo")


@dataclass(frozen=True)
class TableLine:
    """A row as it is written."""

    key: RowKey
    cells: list[str]
    seconds: dict[str, float] = field(default_factory=dict)


class Table:
    """Where rows go as they finish."""

    def add(self, lines: Sequence[TableLine]) -> None:
        raise NotImplementedError

    def skip(self, key: RowKey) -> None:
        """Take note that this row will not come."""

    def close(self) -> None:
        pass

    def rows(self) -> list[list[str]]:
        """Return the cells of all rows, in order."""
        raise NotImplementedError


def columns_of(swept: SweptConfigs) -> tuple[str, ...]:
    return *COLUMNS_BY_AXIS[swept.first.axis], *swept.names, *[STDERR] * swept.is_averaged


def point_cells(swept: SweptConfigs, cells: Sequence[str]) -> Sequence[str]:
    return cells[len(COLUMNS_BY_AXIS[swept.first.axis]) :][: len(swept.names)]


def rounded(value: float | Decimal, rounding: str, digits: int = DIGITS) -> Decimal:
    """Round in one direction, keeping trailing zeros so that all the digits show."""
    context = Context(prec=digits, rounding=rounding)
    number = context.create_decimal(Decimal(value)) if value else Decimal(0)
    if not number.is_finite():
        return number
    return number.quantize(Decimal(1).scaleb(number.adjusted() - digits + 1), context=context)


def _number_text(number: Decimal | None) -> str:
    if number is None:
        return ""
    if not number.is_finite():
        return str(float(number))
    return f"{number:f}" if not number or -5 <= number.adjusted() < DIGITS else f"{number:e}"


def interval_cells(lower: float | None, upper: float | None) -> tuple[str, str, str]:
    """Return the texts of lower, upper and width; what is not known is empty."""
    low = None if lower is None else rounded(lower, ROUND_FLOOR)
    high = None if upper is None else rounded(upper, ROUND_CEILING)
    width = ""
    if low is not None and high is not None:
        width = f"{float(Context(prec=DIGITS, rounding=ROUND_CEILING).subtract(high, low)):.{DIGITS}g}"
    return _number_text(low), _number_text(high), width


def label_cell(label: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the label as a formula."""
    return f"'{label}" if label.startswith(_FORMULA_STARTS) else label


def cell_label(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def read_table(path: Path) -> list[Record]:
    """In a spectrum the frequency is called tau too, and only its title tells."""
    try:
        return read_records(path, ("tau", "lower", "upper"), COLUMNS)
    except NoHeader as error:
        with suppress(NoHeader):
            return list(map(with_omega_as_tau, read_records(path, ("omega", "lower", "upper"))))
        raise error from None


def with_omega_as_tau(record: Record) -> Record:
    cells = {"tau" if name == "omega" else name: cell for name, cell in record.cells.items()}
    return replace(record, cells=cells, titles={**record.titles, "tau": "omega"})


def axis_of(record: Record) -> str:
    return "omega" if record.title("tau") == "omega" else "tau"


def swept_columns(records: Sequence[Record]) -> list[str]:
    """Return the columns after the usual ones that hold a number in every row. A note in one is no parameter."""
    names, usual = list(records[0].cells), COLUMNS_BY_AXIS[axis_of(records[0])]
    later = names[len(usual) :] if tuple(names[1 : len(usual)]) == usual[1:] and names[0] == "tau" else []
    later = later[:-1] if later[-1:] == [STDERR] else later
    return [name for name in later if all(re.fullmatch(r"'?[-+0-9.,eE]+", row.cells.get(name, "")) for row in records)]


def line_of(row: Row, point: Point = (), axis: str = "tau") -> TableLine:
    details = (row.status.value, row.method, row.k_sigma, row.k_t, row.n, row.solver)
    cells = [time_text(row.tau), label_cell(row.observable), *interval_cells(row.lower, row.upper)]
    cells += ["" if detail is None else str(detail) for detail in details]
    cells[len(COLUMNS_BY_AXIS[axis]) :] = map(time_text, point)
    if hasattr(row, "stderr"):
        cells.append("" if row.stderr is None else f"{row.stderr:.{STDERR_DIGITS}g}")
    return TableLine(
        (row.tau, row.observable, *point), cells, {name: round(value, 3) for name, value in asdict(row.effort).items()}
    )


def csv_line(cells: Iterable[str]) -> str:
    cells, line = list(cells), io.StringIO()
    # Some spreadsheets split at semicolons, which would start a new cell inside a label.
    quoting = csv.QUOTE_ALL if any(";" in cell for cell in cells) else csv.QUOTE_MINIMAL
    csv.writer(line, lineterminator="\n", quoting=quoting).writerow(cells)  # type: ignore[arg-type]
    return line.getvalue()


def warn_of_other_format(path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix in (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps", ".gif"):
        log.warning("%s gets the table as CSV text, not a picture; for a picture write --plot FILE", path)
    elif suffix in (".xlsx", ".xls", ".ods", ".json", ".yaml", ".tsv", ".npy", ".npz", ".h5", ".hdf5", ".mat", ".gz"):
        log.warning("%s gets the table as CSV text, whatever its name; write %s", path, path.with_suffix(".csv"))


def write_table(path: Path | None, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Write a whole table at once; None stands for standard output."""
    text = "".join(map(csv_line, [columns, *rows]))
    if path is None:
        print(text, end="", flush=True)
        return
    with replacing(path) as stream:
        stream.write(text.encode())


class PlainTable(Table):
    """A file that is rewritten as rows come. Unlike a `TableStore` it has no record, and cannot be resumed."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self._path, self._columns = path, columns
        self._cells: dict[RowKey, list[str]] = {}

    def add(self, lines: Sequence[TableLine]) -> None:
        self._cells |= {line.key: line.cells for line in lines}
        write_table(self._path, self._columns, self.rows())

    def rows(self) -> list[list[str]]:
        return [self._cells[key] for key in sorted(self._cells)]
