"""dnpo spectrum"""

from functools import partial
from pathlib import Path

import click

from dnpo_cli.commands import options
from dnpo_cli.config.methods import BEST, LINES


@click.command(cls=options.Command)
@click.argument("config_path", metavar="CONFIG", type=options.FILE)
@click.option("--omega", required=True, metavar="VALUES", help="The frequencies: 1, or 1,2, or start:stop:step.")
@click.option(
    "--broadening", required=True, metavar="ETA", help="The standard deviation of each line, or its half width."
)
@click.option(
    "--lines", type=click.Choice(LINES, case_sensitive=False), default=LINES[0], help="The shape of each line."
)
@options.output
@options.overrides
@options.sweeps
@options.jobs
@options.scheduler
@options.resume
@options.plot
@options.method(BEST)
@options.width
@options.time_limit
@options.proofs
def spectrum(
    config_path: Path,
    omega: str,
    broadening: str,
    lines: str,
    output: Path | None,
    overrides: tuple[str, ...],
    sweeps: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    resume: bool,
    plot: Path | None,
    method: str | None,
    width: float | None,
    time_limit: float | None,
    proofs: Path | None,
) -> None:
    """Bound the broadened spectrum of each correlator, and write it as CSV.

    Each correlator has the form dag(A)(t) A(0), and the evolution leaves the state unchanged. The times are chosen
    here. Without a width, it aims at a hundredth of the highest peak that its total weight allows.

    \b
    Example:
      dnpo example spinons > q.yaml
      dnpo spectrum q.yaml --set lattice.size=8 --set 'correlators=Z4(t) Z4(0)' --omega 0:3:0.1 --broadening 0.3
    """
    from dnpo_cli.commands.tables.quench_output import QuenchOutput
    from dnpo_cli.config.quench.sweeps import load_sweep
    from dnpo_cli.config.settings import Goal
    from dnpo_cli.config.spectrum import spectrum_config
    from dnpo_cli.output.table import SPECTRUM_COLUMNS

    flags = Goal().overridden(method, width, time_limit)
    finish = partial(spectrum_config, omega=omega, broadening=broadening, width=flags.width, lines=lines)
    swept = load_sweep(config_path, overrides, sweeps, (*SPECTRUM_COLUMNS, "tau"), "0", None, finish)
    QuenchOutput(swept, width, output, resume, True, plot, proofs).run(flags, jobs, scheduler)
