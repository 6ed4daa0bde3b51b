"""dnpo compare"""

from __future__ import annotations

import sys
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dnpo_cli.commands import options
from dnpo_cli.errors import InputError

if TYPE_CHECKING:
    from dnpo_cli.output.comparison import Match

MOST_EXPLAINED = 10
USUAL_CONFIDENCE = "0.99"
SHOT_FORMATS = click.Choice(["qiskit", "pulser", "braket", "csv"], case_sensitive=False)


@click.command(cls=options.Command)
@click.argument("table", metavar="TABLE.csv", type=options.FILE)
@click.argument("values", metavar="FILE", type=options.FILE)
@click.option("--plot", type=options.FILE, metavar="FILE", help="Draw the bounds and the values, as PNG, SVG or PDF.")
@click.option("--tolerance", default="0", metavar="E", help="Add this to each value's error.")
@click.option("--shots", type=SHOT_FORMATS, help="FILE holds measured bit strings, in this format.")
@click.option("--tau", metavar="TIME", help="The time of the shots, if FILE has none and the table has several.")
@click.option("--confidence", metavar="C", help=f"For shots, of all rows together.  [default: {USUAL_CONFIDENCE}]")
def compare(
    table: Path,
    values: Path,
    plot: Path | None,
    tolerance: str,
    shots: str | None,
    tau: str | None,
    confidence: str | None,
) -> None:
    """Test values from elsewhere, or the shots of a device, against a table of proved bounds.

    FILE is a CSV with the columns tau, value and, optionally, observable and error; or tau and a column for each
    observable. With --shots it holds bit strings, and each diagonal row is tested. The exit status is 0 if all
    agree, 1 if one is excluded, and 2 if one has no row.

    \b
    Example:
      dnpo example xy_infinite > q.yaml
      dnpo quench q.yaml --tau 0.25 --set hierarchy.n=3 -o bounds.csv
      printf 'tau,value,error\\n0.25,0.765,0.001\\n' > mine.csv
      dnpo compare bounds.csv mine.csv
    """
    from dnpo_cli.commands.tables.display import show_table
    from dnpo_cli.config.compared_values import read_tolerance
    from dnpo_cli.output.comparison import Comparison, Verdict
    from dnpo_cli.output.plot import check_plot_path, draw

    if plot is not None:
        check_plot_path(plot, (table, values))
    if shots is not None:
        from dnpo_cli.commands.tables.shot_report import report_shots

        sys.exit(report_shots(table, values, shots, tau, confidence or USUAL_CONFIDENCE, tolerance, plot))
    if tau is not None or confidence is not None:
        raise InputError("--tau and --confidence are for shots; name their format with --shots")
    comparison = Comparison(table, values, read_tolerance(tolerance))
    columns = (*comparison.swept, comparison.axis, "observable", "value", "error", "lower", "upper", "verdict")
    show_table(columns, (_cells(match, comparison.swept) for match in comparison.matches))
    verdicts = [match.verdict for match in comparison.matches]
    excluded, lost = verdicts.count(Verdict.EXCLUDED), verdicts.count(Verdict.NO_ROW)
    click.echo(f"{verdicts.count(Verdict.AGREES)} agree, {excluded} excluded, {lost} without a row")
    if roundings := list(filter(None, (match.explaining_rounding for match in comparison.matches))):
        click.echo(
            f"note: rounding to the decimals given would explain {len(roundings)} of the exclusions; "
            f"to allow for it add --tolerance {max(roundings) + Decimal(tolerance):g}",
            err=True,
        )
    for match in [match for match in comparison.matches if not match.rows][:MOST_EXPLAINED]:
        click.echo(f"error: {match.record.error(comparison.advice(match))}", err=True)
    if plot is not None and (bands := comparison.bands()):
        draw(bands, plot)
    sys.exit(2 if lost else 1 if excluded else 0)


def _cells(match: Match, swept: list[str]) -> list[str]:
    written = match.record.cells
    bounds = ["" if side is None else f"{side:g}" for side in (match.lower, match.upper)]
    verdict = f"{match.verdict} by {float(match.gap):.2g}" if match.gap else str(match.verdict)
    return [
        *(written[name] for name in (*swept, "tau")),
        match.label,
        written["value"],
        written.get("error", ""),
        *bounds,
        verdict,
    ]
