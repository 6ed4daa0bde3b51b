"""dnpo export"""

from pathlib import Path

import click

from dnpo_cli.commands import options


@click.command(cls=options.Command)
@click.argument("config_path", metavar="CONFIG", type=options.FILE)
@click.option("-o", "--output", type=options.FILE, required=True, metavar="FILE", help="The file, or - to print.")
@options.tau
@options.overrides
@click.option("--observable", metavar="LABEL", help="Which one, if the config has several.")
@click.option("--upper", is_flag=True, help="Minimize minus the observable, for its upper bound.")
def export(
    config_path: Path, output: Path, tau: str | None, overrides: tuple[str, ...], observable: str | None, upper: bool
) -> None:
    """Write the SDP of one bound in sparse SDPA format.

    Its minimum is the lower bound, or with --upper minus the upper bound.

    \b
    Example:
      dnpo example table1 > q.yaml
      dnpo export q.yaml --tau 1 --set hierarchy.n=4 -o q.dat-s
    """
    from dnpo_cli.config.quench.load import load_config
    from dnpo_cli.output.files import check_writable
    from dnpo_cli.output.sdpa import write_sdpa
    from dnpo_cli.runs.single_sdp import single_sdp

    check_writable(output, (config_path,))
    config = load_config(config_path, overrides, tau=tau)
    label, sdp, scale, offset = single_sdp(config, observable, -1 if upper else 1)
    meaning = "minus the upper" if upper else "the lower"
    write_sdpa(
        output, sdp, scale, offset, f"dnpo: the minimum is {meaning} bound on {label[:60]} at tau = {config.times[0]}"
    )
