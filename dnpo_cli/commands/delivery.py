"""Takes the rows of a sweep to their file or stream, and says what went wrong with any."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import click

from dnpo_cli.commands.display import progress, show_table
from dnpo_cli.commands.options import table_path
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.errors import InputError
from dnpo_cli.output.files import check_writable, is_stream
from dnpo_cli.output.plot import bands_of_cells, check_plot_path, draw
from dnpo_cli.output.proof_file import proof_name, write_proof
from dnpo_cli.output.table import COLUMNS, csv_line, row_cells
from dnpo_cli.output.table_store import TableStore
from dnpo_cli.output.table_stream import OrderedStream
from dnpo_cli.runs.rows import MissingRow, Row, RowKey, Status
from dnpo_cli.runs.sweep import Sweep

log = logging.getLogger("dnpo")
_STATUS, _WIDTH = COLUMNS.index("status"), COLUMNS.index("width")


def _is_short_of(cells: list[str], width: float | None) -> bool:
    return width is not None and float(cells[_WIDTH] or 0) > width


class Delivery:
    """Creating it checks every path, so that nothing is solved for a file that cannot be written."""

    def __init__(
        self,
        config: QuenchConfig,
        output: Path | None,
        resume: bool,
        header: bool,
        plot: Path | None,
        proofs: Path | None,
    ) -> None:
        self._output = table_path(output)
        self._header = header
        self._plot = plot
        self._missing = 0
        self._config = config
        self._proofs = proofs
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
        if proofs is not None:
            if str(proofs) == "-":
                raise InputError("--proofs needs a folder, as there is one file for each row")
            try:
                proofs.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{proofs}: cannot make this folder: {error.strerror}") from None
            check_writable(proofs / "proof.json")

    def kept_keys(self, width: float | None) -> set[RowKey]:
        """Return the resumed rows that are done: narrow enough, and with a proof if proofs are asked for."""
        return {
            key
            for key, cells in (self._store.cells if self._store else {}).items()
            if not _is_short_of(cells, width) and (self._proofs is None or (self._proofs / proof_name(*key)).exists())
        }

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
        short = any(_is_short_of(cells, sweep.goal.width) for cells in rows)
        return not (self._missing or short or Status.INFEASIBLE in statuses)

    def _run(self, sweep: Sweep, take: Callable[[Row | MissingRow], None]) -> None:
        with progress(sweep.task_count) as step, closing(sweep.run(step)) as rows:
            for row in rows:
                if isinstance(row, MissingRow):
                    self._missing += 1
                    click.echo(f"error: {row}", err=True)
                take(row)
                if isinstance(row, Row) and self._proofs is not None:
                    observable = next(found for found in self._config.observables if found.label == row.observable)
                    write_proof(self._proofs, self._config.tree, observable, row)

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
