"""What a person sees: a progress bar, and tables made for reading."""

import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

LONGEST_LABEL = 40
SHARE_MARKS = 10


@dataclass(frozen=True)
class ProgressBar:
    advance: Callable[[int], None] = lambda _: None
    say: Callable[[str], None] = lambda _: None
    """Shows a text beside the bar, until the next row is finished."""


@contextmanager
def progress(rows: int) -> Iterator[ProgressBar]:
    """The bar shows only on a terminal."""
    if not sys.stderr.isatty():
        yield ProgressBar()
        return
    text = TextColumn("{task.description}", markup=False)
    columns = ("solving", BarColumn(bar_width=16), MofNCompleteColumn(), TimeElapsedColumn(), text)
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("", total=rows)
        yield ProgressBar(
            lambda count: bar.update(task, advance=count, description=""),
            lambda words: bar.update(task, description=words),
        )


def share_bar(share: float) -> str:
    return f"[{'#' * int(SHARE_MARKS * share):{SHARE_MARKS}}] {share:.0%}"


def show_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A number is never cut or wrapped, as either could read as another bound. Rows too wide take several lines."""
    shown = [[_shown(name, cell) for name, cell in zip(columns, cells, strict=False)] for cells in rows]
    room = shutil.get_terminal_size(fallback=(sys.maxsize, 1)).columns
    widths = [max(map(len, column)) for column in zip(columns, *shown, strict=True)]
    if sum(widths) + 2 * (len(widths) - 1) <= room:
        for cells in (columns, *shown):
            print("  ".join(map(str.ljust, cells, widths)).rstrip())
        return
    for cells in shown:
        print(*_packed([f"{name} {cell}" for name, cell in zip(columns, cells, strict=True)], room), "", sep="\n")


def _shown(column: str, cell: str) -> str:
    if column == "width" and cell:
        return f"{float(cell):.2e}"
    if column == "observable" and len(cell) > LONGEST_LABEL:
        return cell[: LONGEST_LABEL - 3] + "..."
    return cell


def _packed(items: Sequence[str], room: int) -> list[str]:
    lines = [items[0]]
    for item in items[1:]:
        if len(lines[-1]) + 2 + len(item) <= room:
            lines[-1] += f"  {item}"
        else:
            lines.append(item)
    return lines
