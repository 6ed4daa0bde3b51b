"""The output of dnpo compare --shots."""

from decimal import Decimal
from pathlib import Path

import click

from dnpo_cli.commands.tables.display import show_table
from dnpo_cli.config.compared_values import read_confidence, read_tolerance
from dnpo_cli.config.devices.shots import FORMATS
from dnpo_cli.config.times import option_times, read_times
from dnpo_cli.errors import InputError
from dnpo_cli.output.comparison import label_of
from dnpo_cli.output.shots.verdicts import ShotTable, TestedRow

MOST_NAMED = 30


def report_shots(
    table: Path, file: Path, form: str, tau: str | None, confidence: str, tolerance: str, plot: Path | None
) -> int:
    """Return the exit status."""
    risk, room, time = 1 - read_confidence(confidence), read_tolerance(tolerance), _one_time(tau)
    rows = ShotTable(table)
    report = rows.test(FORMATS[form](file, rows.columns), time, float(risk), float(room))
    columns = *map(rows.records[0].title, rows.columns), "observable", "shots", "mean", "from", "to", "lower", "upper"
    show_table((*columns, "verdict"), (_cells(row, rows.columns) for row in report.rows))
    for reason, labels in report.skipped.items():
        names = ", ".join(label[:40] for label in list(labels)[:MOST_NAMED])
        others = f" and {len(labels) - MOST_NAMED:,} more" * (len(labels) > MOST_NAMED)
        click.echo(f"skipped, as {reason}: {names}{others}")
    for note in dict.fromkeys(report.notes):
        click.echo(note)
    excluded = sum(bool(row.gap) for row in report.rows)
    counts = f"{len(report.rows) - excluded} agree, {excluded} excluded, {len(report.lost)} without a row"
    click.echo(f"{counts}, at a confidence of {confidence} for all together")
    for cause in report.lost[:MOST_NAMED]:
        click.echo(f"error: {cause}", err=True)
    if plot is not None and report.rows:
        from dnpo_cli.output.shots.picture import draw_shots

        draw_shots(rows, report, confidence, plot)
    return 2 if report.lost else 1 if excluded else 0


def _one_time(text: str | None) -> Decimal | None:
    try:
        times = (None,) if text is None else read_times(option_times(text), {})
    except InputError as error:
        raise InputError(f"--tau: {error}") from None
    if len(times) > 1:
        raise InputError("--tau: shots are taken at one time")
    return times[0]


def _cells(row: TestedRow, columns: list[str]) -> list[str]:
    written = row.record.cells
    numbers = (f"{number:.6g}" for number in (row.mean, row.least, row.most))
    verdict = f"{row.verdict} by {row.gap:.2g}" if row.gap else str(row.verdict)
    setting = map(written.__getitem__, columns)
    return [*setting, label_of(row.record), str(row.shots), *numbers, written["lower"], written["upper"], verdict]
