"""One row by the SDP hierarchy: a solve for each part and sign, each certified, then their sum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from time import perf_counter
from uuid import UUID, uuid4

from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.certificate import Certificate
from dnpo_cli.proof.check import lower_bound
from dnpo_cli.relaxation.patch import Patch
from dnpo_cli.relaxation.plan import Plan
from dnpo_cli.relaxation.quench import QuenchRelaxation
from dnpo_cli.relaxation.tables import Layout, build_tables
from dnpo_cli.runs.rows import Effort
from dnpo_cli.solvers.registry import solve
from dnpo_cli.solvers.sdp import Solution
from dnpo_cli.solvers.settings import SolverSettings

SIGNS = (1, -1)
TIGHT_WITHIN = 10
"""A bound is `optimal` if it is within this many tolerances of the value at a feasible point."""


@dataclass(frozen=True)
class PatchRef:
    """A patch that is recognized again after a trip to a worker, so that it is built only once there."""

    patch: Patch = field(compare=False)
    token: UUID = field(default_factory=uuid4)


@dataclass(frozen=True)
class OneSide:
    """A proved lower bound on sign * <part>."""

    value: Fraction
    tight: bool
    effort: Effort
    proof: tuple[Layout, Certificate] | None = None


@lru_cache(maxsize=8)
def relaxation_of(reference: PatchRef, static: bool, tolerance: float) -> tuple[QuenchRelaxation, Layout]:
    tables, layout = build_tables(reference.patch, static)
    return QuenchRelaxation(tables, reference.patch.level.k_t, tolerance), layout


def bound_one_side(
    reference: PatchRef, tau: Fraction, sign: int, settings: SolverSettings, keep_proof: bool
) -> OneSide:
    started = perf_counter()
    relaxation, layout = relaxation_of(reference, not tau, settings.tolerance)
    sdp, tables = relaxation.sdp(tau, sign), relaxation.tables
    building = perf_counter() - started
    # Symmetry alone may settle the value, but only a solve can show that a set of states is empty.
    settled = not len(sdp.objective) or (not sdp.objective.any() and isinstance(reference.patch.state, ProductState))
    solution = Solution.empty(sdp) if settled else solve(sdp, settings)
    # The empty dual point proves the bound by the norm, which a failed solve may not reach.
    certificates = [relaxation.certificate(tau, candidate) for candidate in (solution, Solution.empty(sdp))]
    proved = [(value, found) for found in certificates if (value := lower_bound(tables, found, tau, sign)) is not None]
    if not proved:
        raise OverflowError("tau times the couplings is too large for floating point")
    value, certificate = max(proved, key=lambda pair: pair[0])
    gap = solution.primal_value - (float(value) - sign * tables.observable.middle[0]) / relaxation.scale
    effort = Effort(perf_counter() - started, building, solution.factorization_seconds)
    tight = settled or bool(gap <= TIGHT_WITHIN * settings.tolerance)
    return OneSide(value, tight, effort, (layout, certificate) if keep_proof else None)


def summed_bounds(plan: Plan, sides: Sequence[OneSide]) -> tuple[Fraction, Fraction] | None:
    """Add up `sides`, listed by part and then by sign. None means that no initial state exists."""
    lower = upper = plan.constant
    for part, below, above in zip(plan.parts, sides[::2], sides[1::2], strict=True):
        if below.value > -above.value:
            if isinstance(part.patch.state, ProductState):
                raise AssertionError("internal error: the proved bounds of a known state have crossed")
            return None
        lower += len(part.copies) * below.value
        upper -= len(part.copies) * above.value
    return lower, upper
