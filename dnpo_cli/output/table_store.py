"""A table on disk that is valid at every moment, and the record beside it that makes it resumable."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import logging
import platform
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal, InvalidOperation
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.text import read_bytes
from dnpo_cli.config.quench.model import read_quench
from dnpo_cli.config.quench.schema import MODEL_KEYS, QuenchFile
from dnpo_cli.config.quench.sweeps import Point, SweptConfigs
from dnpo_cli.config.row_text import RowText
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.config.times import time_text
from dnpo_cli.errors import InputError
from dnpo_cli.model.fingerprint import fingerprint
from dnpo_cli.model.quench import Observable
from dnpo_cli.output.files import check_writable, replacing
from dnpo_cli.output.journal import family_digest
from dnpo_cli.output.lock import turn_at
from dnpo_cli.output.table import COLUMNS_BY_AXIS, Table, TableLine, cell_label, columns_of, csv_line, point_cells
from dnpo_cli.runs.rows import RowKey

RECORD_FORMAT = "dnpo-run"
PLAIN_VERSION, SWEPT_VERSION, FAMILY_VERSION = 1, 2, 3
MAX_STORED_BYTES = 500_000_000
_LIBRARIES = ("dnpo", "numpy", "scipy", "numba", "picos", "qics", "scs")
log = logging.getLogger("dnpo")


def record_path(table: Path) -> Path:
    return Path(f"{table}.json")


@dataclass
class _Digests:
    """What the rows of one point were computed for."""

    model: str
    observables: dict[str, str]
    """By label, in the order of the table."""
    samples: int | None = None
    """Only a family has this."""

    @property
    def recorded(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    @classmethod
    def of(cls, config: QuenchConfig) -> _Digests:
        if config.family is not None:
            texts = {row.label: _digest(repr(tuple(RowText.of(row)))) for row in config.rows}
            return cls(family_digest(config), texts, config.family.samples)
        digests = {row.label: fingerprint(row.operator if isinstance(row, Observable) else row) for row in config.rows}
        return cls(fingerprint(config.quench), digests)


def _point_text(point: Point) -> str:
    return ",".join(map(time_text, point))


class TableStore(Table):
    """Holds the finished rows. Nothing on disk is touched until the first of them arrives.

    Several commands may add to one table: each takes in the others' rows before it writes.
    """

    def __init__(self, path: Path, swept: SweptConfigs, header: bool = True) -> None:
        for target in (path, record_path(path)):
            check_writable(target, swept.first.inputs)
        self.path = path
        self.cells: dict[RowKey, list[str]] = {}
        self._lines: dict[RowKey, str] = {}
        self._order: list[RowKey] = []
        """It is sorted again for each write, which is quick as little of it is new."""
        self._ranks: dict[RowKey, tuple] = {}
        self._seconds: dict[str, str] = {}
        """Entries of the record in JSON, by the digest of their row, which ties each row of the table to it."""
        self._usual = COLUMNS_BY_AXIS[swept.first.axis]
        self._swept, self._columns = swept, columns_of(swept)
        self._header = csv_line(self._columns) if header else ""
        self._digests = {point: _Digests.of(config) for point, config in swept.configs.items()}
        self._seen: bytes | None = None
        """The table as last read or written. None while whatever is on disk is to be replaced."""
        self._is_adding = False
        self._started = time.time()
        self._versions = {"python": platform.python_version()} | {name: metadata.version(name) for name in _LIBRARIES}

    def resume(self) -> None:
        """Keep the rows of an existing table, or raise an `InputError` if they may be of another model."""
        with turn_at(self.path):
            self._take_in_stored_rows()

    def _take_in_stored_rows(self) -> None:
        stored = read_bytes(self.path, MAX_STORED_BYTES) if self.path.exists() else b""
        if stored == self._seen:
            return
        self._seen = stored
        rows = [cells for cells in _csv_rows(stored) if cells and tuple(cells[: len(self._usual)]) != self._usual]
        if not rows:
            return
        recorded, seconds, tree = self._read_record()
        checked: set[Point] = set()
        outdated = 0
        for cells in rows:
            digest, swept = _digest(csv_line(cells)), point_cells(self._swept, cells)
            if digest not in seconds or (stored_for := recorded.get(",".join(swept))) is None:
                raise self._refusal(f"its row '{','.join(cells)[:40]}...' was edited or comes from another run")
            label, point = cell_label(cells[1]), tuple(map(Decimal, swept))
            if point not in self._digests:
                self._digests[point] = _Digests.of(self._swept.config_at(point))
            if point not in checked and not self._is_same_model(point, stored_for.model, tree):
                raise self._refusal("it was made from a different model")
            checked.add(point)
            if stored_for.samples != self._digests[point].samples:
                if self._is_adding:
                    raise self._refusal("its rows are means over another count of samples")
                outdated += 1
                continue
            operator = stored_for.observables.get(label)
            if self._digests[point].observables.setdefault(label, operator or "") != operator:
                raise self._refusal(f"its observable '{label[:40]}' was a different operator")
            self._keep((Decimal(cells[0]), label, *point), cells, seconds[digest])
        if outdated:
            log.warning("%s: its %d rows for another count are replaced; their samples are kept", self.path, outdated)

    def _is_same_model(self, point: Point, stored: str, tree: dict[str, Any]) -> bool:
        """A stored digest may lack the lists of an `interp` under `pairs`. The recorded config then tells."""
        if stored == self._digests[point].model:
            return True
        if self._swept.first.family or stored != fingerprint(self._swept.config_at(point).quench, without="ramps"):
            return False
        model = {key: value for key, value in tree.items() if key in MODEL_KEYS}
        document = self._swept.document_at(point, Document(str(record_path(self.path)), model))
        return fingerprint(read_quench(document, document.validated(QuenchFile))[0]) == self._digests[point].model

    def _read_record(self) -> tuple[dict[str, _Digests], dict[str, dict[str, float]], dict[str, Any]]:
        """Return the digests by the text of their point, the seconds by the digest of their row, and the config."""
        path = record_path(self.path)
        if not path.exists():
            raise self._refusal(f"{path.name}, which says what model it was made from, is missing")
        try:
            record = json.loads(read_bytes(path, MAX_STORED_BYTES))
            if record["format"] != RECORD_FORMAT or record["version"] not in (
                PLAIN_VERSION,
                SWEPT_VERSION,
                FAMILY_VERSION,
            ):
                raise self._refusal(f"{path.name} was written by a newer version of dnpo")
            names, points = (
                (record["sweep"], record["points"]) if record["version"] != PLAIN_VERSION else ([], {"": record})
            )
            if tuple(names) != self._swept.names:
                raise self._refusal(f"it sweeps {' and then '.join(names) or 'no parameter'}, unlike this command")
            digests = {
                text: _Digests(own["model"], dict(own["observables"]), own.get("samples"))
                for text, own in dict(points).items()
            }
            return digests, dict(record["row_seconds"]), dict(record["config"])
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError, InvalidOperation, RecursionError):
            raise self._refusal(f"{path.name} is damaged") from None

    def _refusal(self, cause: str) -> InputError:
        if self._is_adding:
            return InputError(f"{self.path}: something else changed it during this run: {cause}; write to another file")
        return InputError(f"{self.path}: cannot resume: {cause}; write to another file, or leave out --resume")

    def _keep(self, key: RowKey, cells: list[str], seconds: dict[str, float]) -> None:
        if key not in self.cells:
            self._order.append(key)
        self.cells[key], self._lines[key] = cells, csv_line(cells)
        digest = _digest(self._lines[key])
        self._seconds[digest] = f'"{digest}": {json.dumps(seconds)}'

    def rows(self) -> list[list[str]]:
        return [self.cells[key] for key in self._ordered_keys()]

    def _ordered_keys(self) -> list[RowKey]:
        places = cache(lambda point: {label: place for place, label in enumerate(self._digests[point].observables)})
        for key in self._order[len(self._ranks) :]:
            self._ranks[key] = key[2:], key[0], places(key[2:])[key[1]]
        self._order.sort(key=self._ranks.__getitem__)
        return self._order

    def add(self, lines: Sequence[TableLine]) -> None:
        self._is_adding = True
        with turn_at(self.path):
            if self._seen is not None:
                self._take_in_stored_rows()
            for line in lines:
                self._keep(line.key, line.cells, line.seconds)
            self._write()

    def _write(self) -> None:
        """The record goes first: a row that it does not know would not be resumed."""
        self._seen = (self._header + "".join(self._lines[key] for key in self._ordered_keys())).encode()
        with replacing(self.path) as table:
            table.write(self._seen)
            table.flush()
            with replacing(record_path(self.path)) as stream:
                stream.write(self._record().encode())

    def _record(self) -> str:
        config = self._swept.first
        points = {_point_text(point): digests.recorded for point, digests in self._digests.items()}
        version = FAMILY_VERSION if config.family else SWEPT_VERSION if self._swept.names else PLAIN_VERSION
        digests = points[""] if version == PLAIN_VERSION else {"sweep": self._swept.names, "points": points}
        record = {
            "format": RECORD_FORMAT,
            "version": version,
            **digests,
            "versions": self._versions,
            "wall_seconds": round(time.time() - self._started, 3),
        }
        seconds = ", ".join(self._seconds.values())
        return f'{json.dumps(record)[:-1]}, "config": {self._config_json}, "row_seconds": {{{seconds}}}}}'

    @cached_property
    def _config_json(self) -> str:
        config = self._swept.first
        solver = {name: getattr(config.solver, name) for name in ("name", "tolerance", "max_iterations")}
        resolved = {"hierarchy": asdict(config.level) | {"symmetry": config.symmetric}, "solver": solver}
        return json.dumps({key.lower(): value for key, value in config.tree.items()} | resolved)


def _csv_rows(stored: bytes) -> list[list[str]]:
    """A label may be longer than the limit on a field, which belongs to the whole process."""
    limit = csv.field_size_limit(MAX_STORED_BYTES)
    try:
        return list(csv.reader(io.StringIO(stored.decode("utf-8-sig", errors="replace"), newline="")))
    finally:
        csv.field_size_limit(limit)


def _digest(line: str) -> str:
    return hashlib.sha256(line.encode()).hexdigest()[:16]
