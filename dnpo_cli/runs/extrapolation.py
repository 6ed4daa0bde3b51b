"""Bounds on a time series between and beyond its samples."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import partial

from dnpo_cli.config.settings import GENERAL_TOLERANCE
from dnpo_cli.errors import InputError, RunFailed
from dnpo_cli.model.extrapolation import FORMULATIONS, Sample, extrapolation_problem
from dnpo_cli.runs.general import PreparedProblem, combine, one_side, prepare
from dnpo_cli.runs.rows import Bounds, ExtrapolatedRow, MissingRow, Status
from dnpo_cli.runs.workers.local import run_locally
from dnpo_cli.runs.workers.resources import share_machine, usable_bytes, usable_cores
from dnpo_cli.runs.workers.tasks import Failure, Workplace
from dnpo_cli.solvers.registry import SOLVERS
from dnpo_cli.solvers.settings import SolverSettings

DEFAULT_LEVEL = 3


@dataclass(frozen=True)
class Extrapolation:
    samples: Sequence[Sample]
    e_max: Fraction
    level: int = DEFAULT_LEVEL
    formulation: str = "auto"
    solver: SolverSettings = field(default_factory=lambda: SolverSettings(tolerance=GENERAL_TOLERANCE))

    def prepared(self, tau: Fraction, formulation: str, memory: float) -> PreparedProblem:
        problem = extrapolation_problem(self.samples, self.e_max, tau, self.level, formulation)
        return prepare(*problem, self.solver, memory)

    def cheapest(self, memory: float) -> tuple[str, float]:
        """Return the formulation with the smaller SDP at a time beyond the samples, and the bytes it needs."""
        beyond = max(sample.tau for sample in self.samples) + 1
        needs: dict[str, float] = {}
        refusals = []
        for name in FORMULATIONS if self.formulation == "auto" else [self.formulation]:
            try:  # building gives up as soon as it is dearer than an earlier one
                needs[name] = self.prepared(beyond, name, min([memory, *needs.values()])).bytes_needed
            except InputError as error:
                refusals.append(error)
        if not needs:
            raise refusals[-1]
        return min(needs.items(), key=lambda item: item[1])

    def bounds(self, tau: Fraction, formulation: str, memory: float, workplace: Workplace) -> Bounds:
        prepared = self.prepared(tau, formulation, memory)
        sides = {sign: one_side(prepared, sign, self.solver, workplace) for sign in (1, -1)}
        return combine(prepared, sides, self.solver)


def extrapolated_rows(
    task: Extrapolation, times: Sequence[Decimal], jobs: int | None = None
) -> Generator[ExtrapolatedRow | MissingRow, None, None]:
    """Return the rows as they are finished. Bad input is raised at once, before any is asked for."""
    SOLVERS[task.solver.name].require()
    memory = usable_bytes()
    formulation, bytes_needed = task.cheapest(memory)
    tasks = [partial(task.bounds, Fraction(tau), formulation, memory) for tau in times]

    def rows() -> Generator[ExtrapolatedRow | MissingRow, None, None]:
        # Contradictory samples are a fact about all times, so they are looked for first, on their own.
        first = task.bounds(task.samples[0].tau, formulation, memory, Workplace(usable_cores(), lambda _: None))
        if first.status is Status.INFEASIBLE:
            yield from (ExtrapolatedRow(tau, first, formulation) for tau in times)
            return
        with closing(run_locally(tasks, *share_machine(jobs, len(tasks), bytes_needed, memory))) as results:
            for place, result in results:
                if isinstance(result, Failure):
                    yield MissingRow(times[place], "the observable", result.reason)
                else:
                    yield ExtrapolatedRow(times[place], result, formulation)

    return rows()


def extrapolate(
    samples: Sequence[Sample],
    e_max: float | Fraction,
    times: Sequence[float | Decimal],
    *,
    level: int = DEFAULT_LEVEL,
    formulation: str = "auto",
    jobs: int | None = None,
) -> list[ExtrapolatedRow]:
    """Return bounds at each time, in order. A float is read as the decimal that it prints as."""
    exact = [Sample(*(Fraction(str(part)) for part in (sample.tau, sample.value, sample.error))) for sample in samples]
    if not exact or not e_max > 0 or formulation not in ("auto", *FORMULATIONS):
        raise InputError(f"extrapolation needs samples, an e_max above 0, and auto or one of {', '.join(FORMULATIONS)}")
    task, rows = Extrapolation(exact, Fraction(str(e_max)), level, formulation), []
    for row in extrapolated_rows(task, sorted({Decimal(str(tau)) for tau in times}), jobs):
        if isinstance(row, MissingRow):
            raise RunFailed(str(row))
        rows.append(row)
    return sorted(rows, key=lambda row: row.tau)
