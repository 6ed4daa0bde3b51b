"""A table written to a pipe or a terminal, where rows cannot be put in order afterwards."""

import sys
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from dnpo_cli.output.table import Table, TableLine, csv_line
from dnpo_cli.runs.rows import RowKey


class OrderedStream(Table):
    """Writes each row, in one piece, as soon as all rows before it are out."""

    def __init__(self, path: Path | None, keys: Sequence[RowKey], header: Sequence[str] | None) -> None:
        """Without a path it writes to standard output."""
        self._file = None if path is None else path.open("a", encoding="utf-8")
        self._keys, self._unwritten = keys, deque(keys)
        self._cells: dict[RowKey, list[str] | None] = {}
        if header is not None:
            self._write(header)

    def _write(self, cells: Sequence[str]) -> None:
        stream = self._file or sys.stdout  # looked up late, as a progress bar may stand in for it
        stream.write(csv_line(cells))
        stream.flush()

    def add(self, lines: Sequence[TableLine]) -> None:
        self._cells |= {line.key: line.cells for line in lines}
        while self._unwritten and self._unwritten[0] in self._cells:
            self._write_next()

    def skip(self, key: RowKey) -> None:
        self._cells[key] = None
        self.add([])

    def _write_next(self) -> None:
        if cells := self._cells.get(self._unwritten.popleft()):
            self._write(cells)

    def close(self) -> None:
        """Write the rows that were waiting for one that will never come."""
        while self._unwritten:
            self._write_next()
        if self._file is not None:
            self._file.close()

    def rows(self) -> list[list[str]]:
        return [cells for key in self._keys if (cells := self._cells.get(key))]
