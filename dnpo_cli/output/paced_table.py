"""A file of rows is replaced as a whole, so rows that come in quick succession are written together."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from dnpo_cli.output.table import Table, TableLine

PAUSE_SECONDS = 0.7
"""From the start of one write to that of the next. No finished row waits for longer."""


class PacedTable(Table):
    """A timer writes the rows that wait, as the next row may take minutes. Its error is raised by the next call."""

    def __init__(self, table: Table) -> None:
        self._table, self._lock = table, threading.RLock()
        self.unwritten: list[TableLine] = []
        self._due = -math.inf
        self._timer: threading.Timer | None = None
        self._failure: Exception | None = None

    def add(self, lines: Sequence[TableLine]) -> None:
        with self._lock:
            self.unwritten += lines
            if self._failure is not None or (wait := self._due - time.monotonic()) <= 0:
                self._write()
            elif self._timer is None:
                self._timer = threading.Timer(wait, self._write_when_due)
                self._timer.daemon = True
                self._timer.start()

    def _write_when_due(self) -> None:
        with self._lock, suppress(Exception):  # it is kept in `_failure`
            self._write()

    def _write(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        if self._failure is not None:
            raise self._failure
        if self.unwritten:
            self._due = time.monotonic() + PAUSE_SECONDS
            try:
                self._table.add(self.unwritten)
            except Exception as error:
                self._failure = error
                raise
            self.unwritten = []

    def close(self) -> None:
        with self._lock:
            self._write()

    def rows(self) -> list[list[str]]:
        return self._table.rows()
