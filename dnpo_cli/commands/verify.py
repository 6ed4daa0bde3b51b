"""dnpo verify"""

import sys
from pathlib import Path

import click

from dnpo_cli.commands import options
from dnpo_cli.errors import InputError


@click.command()
@click.argument("proofs", metavar="PROOF...", type=options.FILE, nargs=-1, required=True)
def verify(proofs: tuple[Path, ...]) -> None:
    """Re-check proof files in exact and ball arithmetic.

    A folder stands for the proofs in it. The exit status is 0 if all hold, 1 if one does not, and 2 if one cannot
    be read.

    \b
    Example:
      dnpo example table1 > q.yaml
      dnpo quench q.yaml --tau 1 --set hierarchy.n=4 --proofs proofs
      dnpo verify proofs
    """
    from dnpo_cli.output.proof_file import verify_proof
    from dnpo_cli.proof.exact_numbers import ProofError

    status = 0
    for path in (found for given in proofs for found in (given.is_dir() and sorted(given.glob("*.json"))) or [given]):
        try:
            click.echo(f"{path}: proved: {verify_proof(path)}")
        except ProofError as error:
            click.echo(f"{path}: REJECTED: {error}")
            status = max(status, 1)
        except InputError as error:
            click.echo(f"error: {error}", err=True)
            status = 2
    sys.exit(status)
