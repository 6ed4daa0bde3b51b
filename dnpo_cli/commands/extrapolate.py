"""dnpo extrapolate"""

from __future__ import annotations

import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dnpo_cli.commands import options
from dnpo_cli.errors import InputError

if TYPE_CHECKING:
    from decimal import Decimal

    from dnpo_cli.runs.extrapolation import Extrapolation

COLUMNS = ("tau", "lower", "upper", "width", "status", "level", "formulation", "solver")


@click.command(cls=options.Command)
@click.argument("data", metavar="DATA.csv", type=options.FILE)
@click.option("--e-max", required=True, metavar="ENERGY", help="The energies lie between 0 and this.")
@click.option("--tau", required=True, metavar="TIMES", help=options.TIMES_HELP)
@options.output
@click.option("--level", type=click.IntRange(1, 50), metavar="N", help="The degree of the monomials in H and t.")
@click.option(
    "--formulation",
    type=click.Choice(["auto", "unitaries", "boundaries"], case_sensitive=False),
    default="auto",
    help="One unitary for each sample, or one with several boundaries. Default: the cheaper.",
)
@options.solver
@options.jobs
@options.plot
def extrapolate(
    data: Path,
    e_max: str,
    tau: str,
    output: Path | None,
    level: int | None,
    formulation: str,
    solver: str | None,
    jobs: int | None,
    plot: Path | None,
) -> None:
    """Bound a +-1-valued observable between and beyond its samples.

    DATA.csv has the columns tau, value and, optionally, error.

    \b
    Example:
      dnpo example three_samples > data.csv
      dnpo extrapolate data.csv --e-max 5 --tau 0.25,1.1 --level 2
    """
    from dnpo_cli.config.samples import load_samples
    from dnpo_cli.config.settings import GENERAL_TOLERANCE
    from dnpo_cli.config.times import option_times, read_times
    from dnpo_cli.config.values import bound_above, keyword
    from dnpo_cli.output.bands import Mark, bands_of_cells
    from dnpo_cli.output.files import check_writable
    from dnpo_cli.output.plot import check_plot_path, draw
    from dnpo_cli.runs.extrapolation import DEFAULT_LEVEL, Extrapolation
    from dnpo_cli.solvers.registry import SOLVERS
    from dnpo_cli.solvers.settings import SolverSettings

    samples, output = load_samples(data), options.table_path(output)
    with options.naming("--e-max"):
        energy = bound_above(e_max, {})  # a higher limit only admits more
        if not 0 < energy <= 10**12:
            raise InputError("must be above 0 and at most 1e12")
    with options.naming("--tau"):
        times = read_times(option_times(tau), {})
    with options.naming("--solver"):
        settings = SolverSettings(keyword(solver or "native", SOLVERS), GENERAL_TOLERANCE)
    if output is not None:
        check_writable(output, (data,))
    if plot is not None:
        check_plot_path(plot, (data,))
    rows = _deliver(Extrapolation(samples, energy, level or DEFAULT_LEVEL, formulation, settings), times, jobs, output)
    if plot is not None and (bands := bands_of_cells(COLUMNS, rows)):
        bands[0].marks = [Mark(float(found.tau), float(found.value), float(found.error)) for found in samples]
        draw(bands, plot)
    if infeasible := any("infeasible" in cells for cells in rows):
        click.echo(f"error: it is proved that no system with energies up to {e_max} gives these samples", err=True)
    sys.exit(1 if infeasible or len(rows) < len(times) else 0)


def _deliver(task: Extrapolation, times: tuple[Decimal, ...], jobs: int | None, output: Path | None) -> list[list[str]]:
    from dnpo_cli.commands.tables.delivery import delivery
    from dnpo_cli.config.times import time_text
    from dnpo_cli.output.table import PlainTable, TableLine, interval_cells
    from dnpo_cli.runs.extrapolation import extrapolated_rows
    from dnpo_cli.runs.rows import MissingRow

    results, keys = extrapolated_rows(task, times, jobs), [(tau, "") for tau in times]
    with delivery(output, keys, COLUMNS, True, lambda path: PlainTable(path, COLUMNS)) as target, closing(results):
        for row in results:
            if isinstance(row, MissingRow):
                target.lose((row.tau, ""), str(row))
                continue
            found = row.bounds
            details = [found.status.value, str(found.level), row.formulation, found.solver]
            target.add(
                [TableLine((row.tau, ""), [time_text(row.tau), *interval_cells(found.lower, found.upper), *details])]
            )
    return target.table.rows()
