"""dnpo import"""

from pathlib import Path

import click

from dnpo_cli.commands import options


@click.command("import", cls=options.Command)
@click.argument("file", type=options.FILE)
@click.option("--modulated", is_flag=True, help="Give the pulse as Pulser says that the device's bandwidth shapes it.")
def import_program(file: Path, modulated: bool) -> None:
    """Print the config for a Pulser sequence or a Braket analog program.

    FILE is its JSON. Times are in microseconds, level 1 is Rydberg, and the atoms are the sites in the file's order.
    A Pulser sequence needs the extra pulser.

    \b
    Example:
      dnpo example aquila_program > program.json
      dnpo import program.json > pulse.yaml
    """
    from dnpo_cli.config.devices.programs import imported_config

    click.echo(imported_config(file, modulated), nl=False)
