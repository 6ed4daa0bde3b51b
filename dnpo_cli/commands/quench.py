"""dnpo quench"""

from pathlib import Path

import click

from dnpo_cli.commands import options
from dnpo_cli.config.methods import BEST, DEFAULT


@click.command(cls=options.Command)
@click.argument("config_path", metavar="CONFIG", type=options.FILE)
@options.output
@options.tau
@options.overrides
@options.sweeps
@options.solver
@options.jobs
@options.scheduler
@options.resume
@click.option("--no-header", is_flag=True, help="Leave out the header line.")
@options.plot
@options.method(f"{DEFAULT}, or {BEST} if a width is given")
@options.width
@options.time_limit
@options.proofs
def quench(
    config_path: Path,
    output: Path | None,
    tau: str | None,
    overrides: tuple[str, ...],
    sweeps: tuple[str, ...],
    solver: str | None,
    resume: bool,
    no_header: bool,
    plot: Path | None,
    proofs: Path | None,
    jobs: int | None,
    scheduler: str | None,
    method: str | None,
    width: float | None,
    time_limit: float | None,
) -> None:
    """Bound observables over time, and write them as CSV.

    \b
    Example:
      dnpo example table1 > q.yaml
      dnpo quench q.yaml --tau 0:1:0.5 --set hierarchy.n=4 -o bounds.csv
      dnpo quench q.yaml --tau 1 --width 1e-8
    """
    from dnpo_cli.commands.tables.quench_output import QuenchOutput
    from dnpo_cli.config.quench.sweeps import load_sweep
    from dnpo_cli.config.settings import Goal
    from dnpo_cli.output.table import COLUMNS

    swept = load_sweep(config_path, overrides, sweeps, COLUMNS, tau, solver)
    flags = Goal().overridden(method, width, time_limit)
    results = QuenchOutput(swept, width, output or swept.first.output, resume, not no_header, plot, proofs)
    results.run(flags, jobs, scheduler)
