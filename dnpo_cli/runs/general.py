"""Solves a general problem."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from dnpo_cli.algebra.exact import float_above, float_below
from dnpo_cli.config.problem import parse_problem
from dnpo_cli.config.settings import ProblemConfig
from dnpo_cli.engines.moments.certified import OneSide, certified_side
from dnpo_cli.engines.moments.relaxation.general.moments import TooManyMoments
from dnpo_cli.engines.moments.relaxation.general.tables import build_general_tables
from dnpo_cli.engines.moments.relaxation.program import Relaxation
from dnpo_cli.errors import InputError, RunFailed, bytes_text
from dnpo_cli.model.problem import Hierarchy, Problem, level_name
from dnpo_cli.proof.moments.lower_bound import least_expectation
from dnpo_cli.runs.rows import Bounds, Status
from dnpo_cli.runs.workers.local import run_locally
from dnpo_cli.runs.workers.resources import share_machine, usable_bytes
from dnpo_cli.runs.workers.tasks import Failure, Workplace
from dnpo_cli.solvers.footprint import GroupShape
from dnpo_cli.solvers.registry import SOLVERS
from dnpo_cli.solvers.sdp import Outcome
from dnpo_cli.solvers.settings import SolverSettings

TRIAL_NORMS = (10, 100, 1_000, 10_000, 100_000, 1_000_000)
log = logging.getLogger("dnpo")


@dataclass(frozen=True)
class PreparedProblem:
    relaxation: Relaxation
    scale: Fraction
    """The relaxation bounds the objective divided by this."""
    level: int
    unbounded: list[str]
    bytes_needed: float
    products: tuple[str, ...]


def prepare(problem: Problem, hierarchy: Hierarchy, settings: SolverSettings, memory: float) -> PreparedProblem:
    """Build the relaxation, or raise an `InputError` if its level is too low or too high."""
    name = "this level" if hierarchy.level is None else f"level {level_name(hierarchy.level, hierarchy.products)}"
    try:
        built = build_general_tables(problem, hierarchy, memory)
    except TooManyMoments:
        raise InputError(f"{name} needs more than the {bytes_text(memory)} of memory available; lower it") from None
    relaxation = Relaxation(built.tables, None, settings.tolerance, bounded=not built.unbounded)
    (group,) = relaxation.sdp(Fraction(0), 1).groups
    needed = SOLVERS[settings.name].bytes_needed((GroupShape(group.count, tuple(m.size for m in group.matrices)),))
    if needed > memory:
        raise InputError(f"{name} needs about {bytes_text(needed)}, and {bytes_text(memory)} of memory is available")
    return PreparedProblem(relaxation, built.scale, built.level, built.unbounded, needed, hierarchy.products)


def one_side(prepared: PreparedProblem, sign: int, settings: SolverSettings, workplace: Workplace) -> OneSide:
    return certified_side(prepared.relaxation, Fraction(0), sign, replace(settings, threads=workplace.threads))


def combine(prepared: PreparedProblem, sides: dict[int, OneSide], settings: SolverSettings) -> Bounds:
    """`sides` holds the lower bound on sign * objective, by sign."""
    values: dict[int, Fraction | float] = {sign: side.value for sign, side in sides.items()}
    if prepared.unbounded:
        outcomes = {side.outcome for side in sides.values()}
        status = Status.UNBOUNDED if Outcome.UNBOUNDED in outcomes else Status.UNCERTIFIED
        values = {sign: side.value if side.tight else -math.inf for sign, side in sides.items()}
        if Outcome.INFEASIBLE in outcomes:
            values = {}
    else:
        observable = prepared.relaxation.tables.observable
        ceilings = {-1: -least_expectation(observable).lower(), 1: -least_expectation(-observable).lower()}
        status = Status.OPTIMAL if all(side.tight for side in sides.values()) else Status.LOOSE
        if any(value > -values.get(-sign, -ceilings[sign]) for sign, value in values.items()):
            status, values = Status.INFEASIBLE, {}
    values = {sign: value if value == -math.inf else prepared.scale * value for sign, value in values.items()}
    lower = float_below(values[1]) if 1 in values else None
    upper = float_above(-values[-1]) if -1 in values else None
    return Bounds(lower, upper, status, prepared.level, settings.name, prepared.products)


def solve_problem(config: ProblemConfig | Mapping[str, Any], *, jobs: int | None = None) -> Bounds:
    """Return the bounds that the problem asks for."""
    config = config if isinstance(config, ProblemConfig) else parse_problem(config)
    SOLVERS[config.solver.name].require()
    memory = usable_bytes()
    try:
        prepared = prepare(config.problem, config.hierarchy, config.solver, memory)
    except InputError as error:
        raise InputError(f"{config.name}: {error}") from None
    if prepared.unbounded:
        log.warning(
            "no norm bound is known for %s, so the result is not certified; give a `norm` or a two-sided constraint",
            ", ".join(prepared.unbounded),
        )
    tasks = [partial(one_side, prepared, sign, config.solver) for sign in config.signs]
    results = dict(run_locally(tasks, *share_machine(jobs, len(tasks), prepared.bytes_needed, memory)))
    for result in results.values():
        if isinstance(result, Failure):
            raise RunFailed(result.reason)
    sides = {sign: results[place] for place, sign in enumerate(config.signs)}
    for sign, side in sides.items():
        if prepared.unbounded and side.outcome is Outcome.STOPPED and _falls_without_end(config, sign, memory):
            sides[sign] = replace(side, outcome=Outcome.UNBOUNDED)
    return combine(prepared, sides, config.solver)


def _falls_without_end(config: ProblemConfig, sign: int, memory: float) -> bool:
    """Say whether the optimum falls faster and faster as a made-up bound on the norms is raised.

    A relaxation can be unbounded without a ray to show it, and then a solver merely stalls.
    """
    problem, values = config.problem, []
    for norm in map(Fraction, TRIAL_NORMS):
        operators = {
            name: replace(declared, norm=declared.norm or norm) for name, declared in problem.operators.items()
        }
        prepared = prepare(replace(problem, operators=operators), config.hierarchy, config.solver, memory)
        side = certified_side(prepared.relaxation, Fraction(0), sign, config.solver)
        if side.tight:
            values.append(prepared.scale * side.value)
        if len(values) == 3:
            first, second = values[0] - values[1], values[1] - values[2]
            return bool(second > 5 * first > 0 and second > 1e-4 * prepared.relaxation.scale * prepared.scale)
    return False
