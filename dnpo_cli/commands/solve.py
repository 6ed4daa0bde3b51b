"""dnpo solve"""

import math
import sys
from pathlib import Path

import click

from dnpo_cli.commands import options

COLUMNS = ("lower", "upper", "status", "level", "solver")


@click.command(cls=options.Command)
@click.argument("problem_path", metavar="PROBLEM", type=options.FILE)
@options.output
@options.overrides
@options.solver
@options.jobs
def solve(
    problem_path: Path, output: Path | None, overrides: tuple[str, ...], solver: str | None, jobs: int | None
) -> None:
    """Bound a general differential non-commutative problem.

    \b
    Example:
      dnpo example chsh > chsh.yaml
      dnpo solve chsh.yaml --set hierarchy.level=2
    """
    from dnpo_cli.commands.tables.display import show_table
    from dnpo_cli.config.problem import load_problem
    from dnpo_cli.output.files import check_writable
    from dnpo_cli.output.table import interval_cells, write_table
    from dnpo_cli.runs.general import solve_problem

    config = load_problem(problem_path, overrides, solver=solver)
    output = options.table_path(output or config.output)
    if output is not None:
        check_writable(output, (problem_path,))
    bounds = solve_problem(config, jobs=jobs)
    cells = [*interval_cells(bounds.lower, bounds.upper)[:2], bounds.status.value, bounds.level_name, bounds.solver]
    write_table(output, COLUMNS, [cells])
    if output is not None:
        show_table(COLUMNS, [cells])
    sides = [side for side in (bounds.lower, bounds.upper) if side is not None]
    if bounds.status == "infeasible":
        fault = "it is proved that nothing meets the constraints"
    elif bounds.status == "unbounded":
        fault = "the problem is unbounded, at least at this level; bound the norms of its operators"
    elif not sides:
        fault = "the solver finds the constraints infeasible, which without norm bounds is not proved"
    elif not all(map(math.isfinite, sides)):
        fault = "the solver found no finite bound; bound the norms of the operators"
    else:
        return
    click.echo(f"error: {fault}", err=True)
    sys.exit(1)
