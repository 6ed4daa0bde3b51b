"""dnpo quench"""

import sys
from pathlib import Path

import click

from dnpo_cli.commands import options
from dnpo_cli.config.methods import BEST, DEFAULT, METHODS

_METHODS = "; ".join(f"{name}: {summary}" for name, summary in METHODS.items())


@click.command(cls=options.Command)
@click.argument("config_path", metavar="CONFIG", type=options.FILE)
@options.output
@options.tau
@options.overrides
@click.option(
    "--sweep",
    "sweeps",
    multiple=True,
    metavar="NAME=VALUES",
    help="Repeat the table for each value of a parameter, as in g=0.5:2:0.25. Repeatable.",
)
@options.solver
@options.jobs
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--resume", is_flag=True, help="Keep the rows already in the output file; compute the rest.")
@click.option("--no-header", is_flag=True, help="Leave out the header line.")
@options.plot
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    help=f"{_METHODS}. Default: {DEFAULT}, or {BEST} if a width is given.",
)
@click.option("--width", type=float, metavar="W", help="Refine each row until its interval is this narrow.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="The time to spend on each row.")
@click.option("--proofs", type=options.FILE, metavar="DIR", help="Write a proof file for each row, for dnpo verify.")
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
    from dnpo_cli.commands.quench_output import QuenchOutput
    from dnpo_cli.config.quench.sweeps import load_sweep
    from dnpo_cli.config.settings import Goal
    from dnpo_cli.output.table import COLUMNS
    from dnpo_cli.runs.sweep import Sweep

    swept = load_sweep(config_path, overrides, sweeps, COLUMNS, tau, solver)
    flags = Goal().overridden(method, width, time_limit)
    results = QuenchOutput(swept, width, output or swept.first.output, resume, not no_header, plot, proofs)
    sweep = Sweep(
        swept, flags, jobs=jobs, scheduler=scheduler, keep_proofs=proofs is not None, skip=results.kept_keys()
    )
    try:
        sys.exit(0 if results.deliver(sweep) else 1)
    except KeyboardInterrupt as interruption:
        interruption.add_note(results.resume_advice())
        raise
