"""What a person sees: a progress bar, and tables made for reading."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text


@contextmanager
def progress(total: int) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each step. The bar shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    columns = ("solving", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn())
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("", total=total)
        yield lambda: bar.advance(task)


def show_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Bounds keep every digit: cutting them short could round them the wrong way."""
    table = Table(*columns, box=None, pad_edge=False)
    for cells in rows:
        shown = (
            f"{float(cell):.2e}" if name == "width" and cell else cell[:40]
            for name, cell in zip(columns, cells, strict=False)
        )
        table.add_row(*map(Text, shown))
    Console(width=200).print(table)
