"""The one loop that takes rows to their table, shows progress, and says which rows went missing."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import click

from dnpo_cli.commands.tables.display import ProgressBar, progress, share_bar, show_table
from dnpo_cli.config.times import time_text
from dnpo_cli.output.files import is_stream
from dnpo_cli.output.paced_table import PacedTable
from dnpo_cli.output.table import COLUMNS_BY_AXIS, STDERR, Table, TableLine, csv_line
from dnpo_cli.output.table_stream import OrderedStream
from dnpo_cli.runs.rows import Progress, RowKey

MOST_SHOWN, WIDEST_SHOWN = 30, 3
"""A table with more rows than the first is summed up, with so many of its rows."""


def is_file(output: Path | None) -> bool:
    return output is not None and not is_stream(output)


class Delivery:
    def __init__(self, table: Table, bar: ProgressBar, axis: str) -> None:
        self.table, self._bar, self._axis = table, bar, axis
        self.missing = 0

    def add(self, lines: Sequence[TableLine]) -> None:
        self.table.add(lines)
        self._bar.advance(len(lines))

    def lose(self, key: RowKey, message: str) -> None:
        self.missing += 1
        click.echo(f"error: {message}", err=True)
        self.table.skip(key)
        self._bar.advance(1)

    def show(self, news: Progress) -> None:
        tau, label = news.key[:2]
        state = f"{news.doing} {share_bar(news.share)}" if news.doing else f"width {news.width:.1e}"
        self._bar.say(f"{state} for {label[:20]} at {self._axis} = {time_text(tau)[:12]}")


@contextmanager
def delivery(
    output: Path | None,
    keys: Sequence[RowKey],
    columns: Sequence[str],
    header: bool,
    file_table: Callable[[Path], Table],
) -> Iterator[Delivery]:
    """A stream gets the rows in order. A file is kept by `file_table`, and is shown in short at the end."""
    paced = PacedTable(file_table(output)) if output is not None and is_file(output) else None
    table = paced or OrderedStream(output, keys, columns if header else None)
    try:
        with closing(table), progress(len(keys)) as bar:
            yield Delivery(table, bar, columns[0])
    finally:
        if paced is not None and paced.unwritten:
            text = "".join(csv_line(line.cells) for line in paced.unwritten)
            click.echo(f"these rows may not have reached {output}:\n{text}", err=True, nl=False)
    if paced is not None:
        _show_in_short(output, columns, table.rows())


def _show_in_short(path: Path | None, columns: Sequence[str], rows: list[list[str]]) -> None:
    status, width = columns.index("status"), columns.index("width")
    if len(rows) > MOST_SHOWN:
        counts = Counter(cells[status] for cells in rows)
        listed = ", ".join(f"{count:,} {name}" for name, count in counts.most_common())
        click.echo(f"{len(rows):,} rows are in {path}: {listed}. The widest:")
        rows = sorted(rows, key=lambda cells: -float(cells[width] or 0))[:WIDEST_SHOWN]
    swept_end = len(columns) - (columns[-1] == STDERR)
    shown = [*range(len(COLUMNS_BY_AXIS[columns[0]]), swept_end), *range(status + 1), *range(swept_end, len(columns))]
    show_table([columns[place] for place in shown], ([cells[place] for place in shown] for cells in rows))
