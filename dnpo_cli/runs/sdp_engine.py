"""One row by the SDP hierarchy: a solve for each part and sign, each certified, then their sum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from time import perf_counter
from uuid import UUID, uuid4

from dnpo_cli.model.states.product import ProductState
from dnpo_cli.relaxation.patch import Patch
from dnpo_cli.relaxation.plan import Plan
from dnpo_cli.relaxation.program import Relaxation
from dnpo_cli.relaxation.tables import Layout, build_tables
from dnpo_cli.runs.certified import OneSide, certified_side
from dnpo_cli.runs.rows import Effort
from dnpo_cli.solvers.settings import SolverSettings

SIGNS = (1, -1)


@dataclass(frozen=True)
class PatchRef:
    """A patch that is recognized again after a trip to a worker, so that it is built only once there."""

    patch: Patch = field(compare=False)
    token: UUID = field(default_factory=uuid4)


@lru_cache(maxsize=8)
def relaxation_of(reference: PatchRef, static: bool, tolerance: float) -> tuple[Relaxation, Layout]:
    tables, layout = build_tables(reference.patch, static)
    return Relaxation(tables, reference.patch.level.k_t, tolerance), layout


def bound_one_side(
    reference: PatchRef, tau: Fraction, sign: int, settings: SolverSettings, keep_proof: bool
) -> OneSide:
    started = perf_counter()
    relaxation, layout = relaxation_of(reference, not tau, settings.tolerance)
    building = perf_counter() - started
    side = certified_side(relaxation, tau, sign, settings)
    return replace(side, effort=side.effort + Effort(building, building), certificate=None)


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
