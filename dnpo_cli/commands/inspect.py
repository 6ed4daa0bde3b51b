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
@click.option("--plot", type=options.FILE, metavar="FILE", help="Draw the lattice and the initial state.")
def inspect(
    config_path: Path, tau: str | None, overrides: tuple[str, ...], solver: str | None, plot: Path | None
) -> None:
    """Show the model, its symmetries and what a run would need.

    Nothing is solved.

    \b
    Example:
      dnpo example table1 > q.yaml
      dnpo inspect q.yaml --set hierarchy.n=all
    """
    from dnpo_cli.config.quench.load import load_config
    from dnpo_cli.runs.inspection import report

    config = load_config(config_path, overrides, tau=tau, solver=solver)
    config = config if config.times else replace(config, times=(Decimal(0),))  # that of a spectrum needs none
    if plot is not None:
        from dnpo_cli.output.lattice_picture import draw_lattice
        from dnpo_cli.output.plot import check_plot_path

        check_plot_path(plot, config.inputs)
        draw_lattice(config, plot)
    for line in report(config):
        click.echo(line)
