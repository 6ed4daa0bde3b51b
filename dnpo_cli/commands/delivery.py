"""Takes the rows of a sweep to their file or stream, and says what went wrong with any."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import click

from dnpo_cli.commands.display import progress, show_table
from dnpo_cli.commands.options import file_or_none
from dnpo_cli.errors import InputError
from dnpo_cli.files.plot import bands_of_cells, check_plot_path, draw
from dnpo_cli.files.table import COLUMNS, csv_line, row_cells
from dnpo_cli.files.table_store import TableStore
from dnpo_cli.files.table_stream import OrderedStream
from dnpo_cli.files.text import is_stream
from dnpo_cli.runs.config import QuenchConfig
from dnpo_cli.runs.rows import MissingRow, Row, RowKey, Status
from dnpo_cli.runs.sweep import Sweep

log = logging.getLogger("dnpo")
_STATUS = COLUMNS.index("status")


class Delivery:
    """Creating it checks every path, so that nothing is solved for a file that cannot be written."""

    def __init__(
        self, config: QuenchConfig, output: Path | None, resume: bool, header: bool, plot: Path | None
    ) -> None:
        self._output = file_or_none(output)
        self._header = header
        self._plot = plot
        self._missing = 0
        if plot is not None:
            check_plot_path(plot, (Path(config.name),))
            if output is not None and plot.resolve() == output.resolve():
                raise InputError(f"{plot}: the table and the plot need different files")
        self._store = (
            None if self._output is None or is_stream(self._output) else TableStore(self._output, config, header)
        )
        if resume:
            if self._store is None:
                raise InputError("--resume needs a file to resume; name it with -o")
            self._store.resume()

    def kept_keys(self) -> set[RowKey]:
        return set(self._store.cells) if self._store else set()

    def deliver(self, sweep: Sweep) -> bool:
        """Run the sweep, and say whether every row is all that was asked for."""
        rows = self._to_stream(sweep) if self._store is None else self._to_store(sweep, self._store)
        if self._plot is not None and (bands := bands_of_cells(COLUMNS, rows)):
            draw(bands, self._plot)
        statuses = [cells[_STATUS] for cells in rows]
        if Status.INFEASIBLE in statuses:
            click.echo("error: it is proved that no initial state meets the conditions", err=True)
        if loose := statuses.count(Status.LOOSE):
            log.warning("%d of %d rows are loose: proved, but wider than asked for", loose, len(rows))
        return not self._missing and Status.INFEASIBLE not in statuses

    def _run(self, sweep: Sweep, take: Callable[[Row | MissingRow], None]) -> None:
        with progress(sweep.task_count) as step, closing(sweep.run(step)) as rows:
            for row in rows:
                if isinstance(row, MissingRow):
                    self._missing += 1
                    log.warning("%s", row)
                take(row)

    def _to_stream(self, sweep: Sweep) -> list[list[str]]:
        with ExitStack() as stack:
            stream = None if self._output is None else stack.enter_context(open(self._output, "a", encoding="utf-8"))
            table = stack.enter_context(closing(OrderedStream(sweep.keys, self._header, stream)))
            self._run(sweep, table.add)
        return [table.cells[key] for key in sweep.keys if key in table.cells]

    def _to_store(self, sweep: Sweep, store: TableStore) -> list[list[str]]:
        def take(row: Row | MissingRow) -> None:
            if isinstance(row, Row):
                try:
                    store.add(row)
                except BaseException:
                    click.echo(
                        f"this row may not have reached {store.path}:\n{csv_line(row_cells(row))}", err=True, nl=False
                    )
                    raise

        self._run(sweep, take)
        rows = [store.cells[key] for key in store.ordered_keys()]
        show_table(COLUMNS[: _STATUS + 1], rows)
        return rows
