"""Proved intervals from any engine, and the row that their intersection makes."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

from dnpo_cli.algebra.exact import float_above, float_below
from dnpo_cli.engines.findings import Effort, Finding
from dnpo_cli.errors import RunFailed
from dnpo_cli.model.quench import Observable, Quench, width_text
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.runs.rows import Row, Status


class Contradiction(RunFailed):
    """Two proved intervals for a state that exists do not meet. One of the proofs has a fault."""


def best_sides(findings: Sequence[Finding]) -> tuple[Finding, Finding]:
    """Return those with the highest lower bound and the lowest upper bound; the later one wins a tie."""
    latest_first = findings[::-1]
    return max(latest_first, key=lambda found: found.lower), min(latest_first, key=lambda found: found.upper)


def row_of(quench: Quench, tau: Decimal, observable: Observable, findings: Sequence[Finding], tight: bool) -> Row:
    below, above = best_sides(findings)
    sources = [below] if below is above else [below, above]
    lower, upper = (observable.constant + observable.scale * side for side in (below.lower, above.upper))
    empty = lower > upper
    if empty and isinstance(quench.state, ProductState):
        raise Contradiction(
            f"INTERNAL ERROR: {below.method} proved a value above {float(lower)!r} and {above.method} one below "
            f"{float(upper)!r}. Trust neither, and please report this with the config"
        )
    by_sdp = next((found for found in sources if found.level is not None), None)
    level = by_sdp and by_sdp.level
    return Row(
        tau,
        observable.label,
        None if empty else float_below(lower),
        None if empty else float_above(upper),
        Status.INFEASIBLE if empty else Status.OPTIMAL if tight else Status.LOOSE,
        "+".join(dict.fromkeys(found.method for found in sources)),
        level.k_sigma if level else None,
        level.k_t if level else None,
        width_text(level.n) if level else None,
        by_sdp.solver if by_sdp else None,
        sum((found.effort for found in findings), Effort()),
        tuple(found.argument for found in sources if found.argument is not None),
    )
