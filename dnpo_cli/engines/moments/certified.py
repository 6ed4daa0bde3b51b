"""One solve, and the check of its dual point. No number of a solver's gets past here unchecked."""

from dataclasses import dataclass, replace
from fractions import Fraction
from time import perf_counter

from dnpo_cli.engines.bounds import Effort
from dnpo_cli.engines.moments.relaxation.program import Relaxation
from dnpo_cli.proof.moments.certificate import Certificate, KnownMoments
from dnpo_cli.proof.moments.lower_bound import lower_bound
from dnpo_cli.solvers.registry import solve
from dnpo_cli.solvers.sdp import Outcome, Solution
from dnpo_cli.solvers.settings import SolverSettings

TIGHT_WITHIN = 10
"""A bound is `optimal` if it is within this many tolerances of the value at a feasible point."""


@dataclass(frozen=True)
class OneSide:
    """A lower bound on sign * <observable>, proved if no moment can exceed 1."""

    value: Fraction
    tight: bool
    outcome: Outcome
    effort: Effort
    certificate: Certificate | None


def certified_side(relaxation: Relaxation, tau: Fraction, sign: int, settings: SolverSettings) -> OneSide:
    started = perf_counter()
    sdp, tables = relaxation.sdp(tau, sign), relaxation.tables
    building = perf_counter() - started
    # Symmetry alone may settle the value, but only a solve can show that a set of states is empty.
    settled = isinstance(tables.initial, KnownMoments) and not sdp.objective.any()
    if (watch := settings.on_bound) is not None:
        constant = sign * tables.observable.middle[0]
        settings = replace(settings, on_bound=lambda value: watch(constant + relaxation.scale * value))
    solution = Solution.empty(sdp) if settled else solve(sdp, settings)
    # The empty dual point proves the bound by the norm, which a failed solve may not reach.
    converged = solution.outcome is Outcome.CONVERGED
    candidates = [solution] if converged and not relaxation.bounded else [solution, Solution.empty(sdp)]
    certificates = [relaxation.certificate(tau, candidate) for candidate in candidates]
    proved = [
        (value, certificate)
        for certificate in certificates
        if (value := lower_bound(tables, certificate, sign)) is not None
    ]
    if not proved:
        raise OverflowError("the coefficients are too large for floating point")
    value, certificate = max(proved, key=lambda pair: pair[0])
    gap = solution.primal_value - (float(value) - sign * tables.observable.middle[0]) / relaxation.scale
    allowed = TIGHT_WITHIN * settings.tolerance * max(1, abs(solution.primal_value))
    tight = settled or bool(gap <= allowed and (converged or relaxation.bounded))
    effort = Effort(perf_counter() - started, building, solution.factorization_seconds)
    return OneSide(value, tight, solution.outcome, effort, certificate)
