"""One row by the SDP hierarchy: a solve for each part and sign, each certified, then their sum."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache, partial
from time import perf_counter
from uuid import UUID, uuid4

from dnpo_cli.engines.findings import Effort, Finding
from dnpo_cli.engines.sdp.certified import OneSide, certified_side
from dnpo_cli.engines.sdp.relaxation.evidence import part_argument
from dnpo_cli.engines.sdp.relaxation.patch import Patch
from dnpo_cli.engines.sdp.relaxation.plan import Plan
from dnpo_cli.engines.sdp.relaxation.program import Relaxation
from dnpo_cli.engines.sdp.relaxation.tables import Layout, build_tables
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import SdpArgument
from dnpo_cli.solvers.settings import SolverSettings

SideResult = tuple[OneSide, Layout | None]


@dataclass(frozen=True)
class PatchRef:
    """A patch that is recognized again after a trip to a worker, so that it is built only once there."""

    patch: Patch = field(compare=False)
    token: UUID = field(default_factory=uuid4)


@lru_cache(maxsize=8)
def relaxation_of(reference: PatchRef, static: bool, tolerance: float) -> tuple[Relaxation, Layout]:
    tables, layout = build_tables(reference.patch, static)
    return Relaxation(tables, reference.patch.level.k_t, tolerance), layout


def _one_side(reference: PatchRef, tau: Fraction, sign: int, settings: SolverSettings, keep_proof: bool) -> SideResult:
    started = perf_counter()
    relaxation, layout = relaxation_of(reference, not tau, settings.tolerance)
    building = perf_counter() - started
    side = certified_side(relaxation, tau, sign, settings)
    side = replace(side, effort=side.effort + Effort(building, building))
    return (side, layout) if keep_proof else (replace(side, certificate=None), None)


class SdpRuns:
    """The solves of one plan, at any time."""

    def __init__(self, quench: Quench, plan: Plan, keep_proof: bool) -> None:
        self.quench, self.plan, self.keep_proof = quench, plan, keep_proof
        self._references = [PatchRef(part.patch) for part in plan.parts]

    def task(self, place: int, tau: Fraction, settings: SolverSettings) -> Callable[[], SideResult]:
        """Places count the parts in order, each with its lower bound and then its upper one."""
        sign = -1 if place % 2 else 1
        return partial(_one_side, self._references[place // 2], tau, sign, settings, self.keep_proof)

    def tasks(self, tau: Fraction, settings: SolverSettings) -> list[Callable[[], SideResult]]:
        return [self.task(place, tau, settings) for place in range(2 * len(self._references))]

    def finding(self, results: Sequence[SideResult], solver: str) -> Finding:
        """Add up the results of `tasks`. If the bounds of one part cross, so do those returned."""
        lower = upper = self.plan.constant
        triples = list(zip(self.plan.parts, results[::2], results[1::2], strict=True))
        crossed = [(part, below, above) for part, below, above in triples if below[0].value > -above[0].value]
        parts = []
        for part, (below, layout), (above, _) in crossed[:1] or triples:
            lower += len(part.copies) * below.value
            upper -= len(part.copies) * above.value
            if layout is not None and below.certificate is not None and above.certificate is not None:
                parts.append(part_argument(self.quench, part, layout, below.certificate, above.certificate))
        return Finding(
            lower,
            upper,
            "sdp",
            tight=all(side.tight for side, _ in results),
            effort=sum((side.effort for side, _ in results), Effort()),
            level=self.plan.level,
            solver=solver,
            argument=SdpArgument(parts=parts) if self.keep_proof else None,
        )
