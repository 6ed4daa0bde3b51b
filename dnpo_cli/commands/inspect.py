"""dnpo inspect"""

from pathlib import Path

import click

from dnpo_cli.commands import options


@click.command(cls=options.Command)
@click.argument("config_path", metavar="CONFIG", type=options.FILE)
@options.tau
@options.overrides
@options.solver
def inspect(config_path: Path, tau: str | None, overrides: tuple[str, ...], solver: str | None) -> None:
    """Show the model, its symmetries and what a run would need.

    Nothing is solved.

    \b
    Example:
      dnpo example table1 > q.yaml
      dnpo inspect q.yaml --set hierarchy.n=all
    """
    from dnpo_cli.config.quench import load_config
    from dnpo_cli.runs.inspection import report

    for line in report(load_config(config_path, overrides, tau=tau, solver=solver)):
        click.echo(line)
