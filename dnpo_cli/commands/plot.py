"""dnpo plot"""

from pathlib import Path

import click

from dnpo_cli.commands import options


@click.command(cls=options.Command)
@click.argument("tables", metavar="TABLE.csv...", type=options.FILE, nargs=-1, required=True)
@click.option("-o", "--output", type=options.FILE, required=True, metavar="FILE", help="A PNG, SVG or PDF file.")
def plot(tables: tuple[Path, ...], output: Path) -> None:
    """Draw tables of bounds over each other.

    \b
    Example:
      dnpo example xy_infinite > q.yaml
      dnpo quench q.yaml --tau 0:1:0.2 --set hierarchy.n=3 -o sdp.csv
      dnpo quench q.yaml --tau 0:1:0.2 --width 1e-3 -o best.csv
      dnpo plot sdp.csv best.csv -o both.pdf
    """
    from dnpo_cli.output.bands import read_bands
    from dnpo_cli.output.plot import check_plot_path, draw

    check_plot_path(output, tables)
    draw(read_bands(*tables), output)
