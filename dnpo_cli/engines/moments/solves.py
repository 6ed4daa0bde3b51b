"""One row by the SDP hierarchy: a solve for each part and sign, each certified, then their sum."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache, partial
from time import perf_counter
from uuid import UUID, uuid4

from dnpo_cli.engines.bounds import Bound, Effort
from dnpo_cli.engines.moments.certified import OneSide, certified_side
from dnpo_cli.engines.moments.relaxation.evidence import part_argument
from dnpo_cli.engines.moments.relaxation.patch import Patch
from dnpo_cli.engines.moments.relaxation.plan import Part, Plan
from dnpo_cli.engines.moments.relaxation.program import Relaxation
from dnpo_cli.engines.moments.relaxation.tables import Layout, build_tables
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.moments.arguments import SdpArgument
from dnpo_cli.solvers.settings import SolverSettings


@dataclass(frozen=True)
class SideResult:
    side: OneSide
    layout: Layout | None
    """Only if a proof is to be written."""


@dataclass(frozen=True)
class _SolvedPart:
    part: Part
    below: SideResult
    above: SideResult

    @property
    def lower(self) -> Fraction:
        return len(self.part.copies) * self.below.side.value

    @property
    def upper(self) -> Fraction:
        return -len(self.part.copies) * self.above.side.value


@dataclass(frozen=True)
class PatchRef:
    """A patch that is recognized again after a trip to a worker, so that it is built only once there."""

    patch: Patch = field(compare=False)
    token: UUID = field(default_factory=uuid4)


@lru_cache(maxsize=8)
def relaxation_of(reference: PatchRef, static: bool, tolerance: float) -> tuple[Relaxation, Layout]:
    tables, layout = build_tables(reference.patch, static)
    return Relaxation(tables, reference.patch.timeline, tolerance, prices_leaks=reference.patch.prices_leaks), layout


def _one_side(reference: PatchRef, tau: Fraction, sign: int, keep_proof: bool, settings: SolverSettings) -> SideResult:
    started = perf_counter()
    relaxation, layout = relaxation_of(reference, not tau, settings.tolerance)
    building = perf_counter() - started
    side = certified_side(relaxation, tau, sign, settings)
    side = replace(side, effort=side.effort + Effort(building, building))
    return SideResult(side, layout) if keep_proof else SideResult(replace(side, certificate=None), None)


class SdpRuns:
    """The solves of one plan, at any time."""

    def __init__(self, quench: Quench, plan: Plan, keep_proof: bool) -> None:
        self.quench, self.plan, self.keep_proof = quench, plan, keep_proof
        self._references = [PatchRef(part.patch) for part in plan.parts]

    @property
    def task_count(self) -> int:
        return 2 * len(self._references)

    def task(self, place: int, tau: Fraction) -> Callable[[SolverSettings], SideResult]:
        """Places count the parts in order, each with its lower bound and then its upper one."""
        sign = -1 if place % 2 else 1
        return partial(_one_side, self._references[place // 2], tau, sign, self.keep_proof)

    def width_given(self, values: Mapping[int, float]) -> float:
        """Return the width if the solves at these places have got to these values; the others count by their norm."""
        width = 0.0
        for place in range(self.task_count):
            part = self.plan.parts[place // 2]
            norm = float(part.copies[0][1].one_norm())
            width -= len(part.copies) * max(-norm, values.get(place, -norm))
        return width

    def bound(self, results: Sequence[SideResult], solver: str) -> Bound:
        """Add up the results of all tasks. If the bounds of one part cross, so do those returned."""
        solved = [_SolvedPart(*outcome) for outcome in zip(self.plan.parts, results[::2], results[1::2], strict=True)]
        solved = [part for part in solved if part.lower > part.upper][:1] or solved
        arguments = []
        for solved_part in solved:
            layout, below, above = (
                solved_part.below.layout,
                solved_part.below.side.certificate,
                solved_part.above.side.certificate,
            )
            if layout is not None and below is not None and above is not None:
                arguments.append(part_argument(self.quench, solved_part.part, layout, below, above))
        return Bound(
            self.plan.constant + sum(part.lower for part in solved),
            self.plan.constant + sum(part.upper for part in solved),
            "sdp",
            tight=all(result.side.tight for result in results),
            effort=sum((result.side.effort for result in results), Effort()),
            level=self.plan.level,
            solver=solver,
            argument=SdpArgument(parts=arguments) if self.keep_proof else None,
        )
