"""A table written to a pipe or a terminal, where rows cannot be put in order afterwards."""

import sys
from collections import deque
from collections.abc import Iterable, Sequence
from typing import TextIO

from dnpo_cli.output.table import COLUMNS, csv_line, row_cells
from dnpo_cli.runs.rows import MissingRow, Row, RowKey


class OrderedStream:
    """Writes each row, in one piece, as soon as all rows before it are out."""

    def __init__(self, keys: Iterable[RowKey], header: bool, stream: TextIO | None = None) -> None:
        self.cells: dict[RowKey, list[str]] = {}
        self._stream = stream
        self._unwritten = deque(keys)
        self._settled: set[RowKey] = set()
        if header:
            self._write(COLUMNS)

    def _write(self, cells: Sequence[str]) -> None:
        stream = self._stream or sys.stdout  # looked up late, as a progress bar may stand in for it
        stream.write(csv_line(cells))
        stream.flush()

    def add(self, row: Row | MissingRow) -> None:
        self._settled.add((row.tau, row.observable))
        if isinstance(row, Row):
            self.cells[row.tau, row.observable] = row_cells(row)
        while self._unwritten and self._unwritten[0] in self._settled:
            self._write_next()

    def _write_next(self) -> None:
        if (key := self._unwritten.popleft()) in self.cells:
            self._write(self.cells[key])

    def close(self) -> None:
        """Write the rows that were waiting for one that will never come."""
        while self._unwritten:
            self._write_next()
