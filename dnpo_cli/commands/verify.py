"""dnpo verify"""

import sys
from pathlib import Path

import click

from dnpo_cli.commands import options
from dnpo_cli.errors import InputError


@click.command(cls=options.Command)
@click.argument("proofs", metavar="PROOF...", type=options.FILE, nargs=-1, required=True)
@click.option(
    "--time-limit",
    type=click.FloatRange(min=0, min_open=True),
    metavar="SECONDS",
    help="Refuse a recipe that looks longer than this. Default: an hour.",
)
def verify(proofs: tuple[Path, ...], time_limit: float | None) -> None:
    """Re-check proof files, without any engine or solver.

    A folder stands for the proofs in it. The exit status is 0 if all hold, 1 if one does not, and 2 if one cannot
    be read.

    \b
    Example:
      dnpo example table1 > q.yaml
      dnpo quench q.yaml --tau 1 --set hierarchy.n=4 --proofs proofs
      dnpo verify proofs
    """
    from dnpo_cli.runs.verification import verify_proofs

    status = 0
    for path, verdict in verify_proofs((file for given in proofs for file in _files_in(given)), time_limit):
        if isinstance(verdict, str):
            click.echo(f"{path}: proved: {verdict}")
        elif isinstance(verdict, InputError):
            click.echo(f"error: {verdict}", err=True)
            status = 2
        else:
            click.echo(f"{path}: REJECTED: {verdict}")
            status = max(status, 1)
    sys.exit(status)


def _files_in(path: Path) -> list[Path]:
    """A folder without proofs is passed on as it is, and so reported as unreadable."""
    files = sorted(path.glob("*.json")) if path.is_dir() else []
    return files or [path]
