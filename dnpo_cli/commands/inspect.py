"""dnpo inspect"""

from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import click

from dnpo_cli.commands import options


@click.command(cls=options.Command)
@click.argument("config_path", metavar="CONFIG", type=options.FILE)
@options.tau
@options.overrides
@options.solver
@click.option(
    "--width", type=float, metavar="W", help="Try each method for a few seconds, and say what this width takes."
)
@click.option("--plot", type=options.FILE, metavar="FILE", help="Draw the lattice and the initial state.")
def inspect(
    config_path: Path,
    tau: str | None,
    overrides: tuple[str, ...],
    solver: str | None,
    width: float | None,
    plot: Path | None,
) -> None:
    """Show the model, its symmetries and what a run would need.

    Nothing is solved, but for the trials of --width.

    \b
    Example:
      dnpo example table1 > q.yaml
      dnpo inspect q.yaml --set hierarchy.n=all
      dnpo inspect q.yaml --tau 1 --width 1e-6
    """
    from dnpo_cli.config.quench.load import load_config
    from dnpo_cli.config.settings import positive_float
    from dnpo_cli.runs.inspection.report import report

    config = load_config(config_path, overrides, tau=tau, solver=solver)
    config = config if config.times else replace(config, times=(Decimal(0),))  # that of a spectrum needs none
    if plot is not None:
        from dnpo_cli.output.lattice_picture import draw_lattice
        from dnpo_cli.output.plot import check_plot_path

        check_plot_path(plot, config.inputs)
        draw_lattice(config, plot)
    width = positive_float("--width", width)
    for line in report(config, width):
        click.echo(line)
