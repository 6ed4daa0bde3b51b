"""Climbs whichever ladder promises most for its time, until the width is reached or nothing is left."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from dnpo_cli import clock
from dnpo_cli.algebra.exact import float_above, float_below
from dnpo_cli.config.settings import Goal, Method, QuenchConfig
from dnpo_cli.engines.cluster.ladder import ClusterLadder
from dnpo_cli.engines.enclosure import NotCovered
from dnpo_cli.engines.findings import Effort, Finding
from dnpo_cli.engines.interface import Ladder, Request
from dnpo_cli.engines.pauli.ladder import PauliLadder
from dnpo_cli.engines.sdp.ladder import SdpLadder
from dnpo_cli.model.quench import Observable
from dnpo_cli.runs.findings import best_sides, row_of
from dnpo_cli.runs.rows import Row

LADDERS: dict[Method, Callable[[Request], Ladder]] = {
    Method.CLUSTER: ClusterLadder,
    Method.PROPAGATION: PauliLadder,
    Method.SDP: SdpLadder,
}
DEFAULT_WIDTH = 1e-9
"""Relative to the size of the observable, where no width is asked for."""
WORD_BYTES = 6e9
"""Propagation fills any memory within minutes, for little gain. Under `best` it gets at most this."""
PRINTING = 3e-13
"""Rounding the bounds outwards for the table can widen them by this fraction of their size."""


def request_for(
    config: QuenchConfig, observable: Observable, tau: Decimal, goal: Goal, memory: float, keep_proof: bool
) -> Request:
    width = DEFAULT_WIDTH * float(observable.unit.one_norm())
    if goal.width is not None:
        width = float(min(max(Fraction(goal.width) / observable.scale, Fraction(1, 10**100)), Fraction(10**100)))
    return Request(config, observable.unit, Fraction(tau), width, memory, keep_proof)


def _is_reached(below: Finding, above: Finding, observable: Observable, request: Request, goal: Goal) -> bool:
    """A width that was asked for has to hold as printed."""
    if goal.width is None:
        return above.upper - below.lower <= request.width
    lower = float_below(observable.constant + observable.scale * below.lower)
    upper = float_above(observable.constant + observable.scale * above.upper)
    return upper - lower + PRINTING * max(upper, -lower) <= goal.width


def objections(request: Request, method: Method) -> dict[Method, str]:
    """Return why each engine that `method` stands for does not cover the request, if it does not."""
    reasons = {}
    for name in LADDERS if method is Method.BEST else [method]:
        try:
            LADDERS[name](request)
        except NotCovered as reason:
            reasons[name] = str(reason)
    return reasons


def _ladders(request: Request, goal: Goal) -> list[Ladder]:
    if goal.method is Method.SDP:
        return [SdpLadder(request, climb=goal.width is not None)]
    ladders = []
    for name in LADDERS if goal.method is Method.BEST else [goal.method]:
        capped = name is Method.PROPAGATION and goal.method is Method.BEST
        with suppress(NotCovered):
            ladders.append(
                LADDERS[name](replace(request, memory=min(request.memory, WORD_BYTES)) if capped else request)
            )
    return ladders


def refine_row(request: Request, observable: Observable, tau: Decimal, goal: Goal) -> Row:
    started = clock.now()
    deadline, norm = started + goal.seconds, request.observable.one_norm()
    findings = [Finding(-norm, norm, "norm", tight=False)]
    spent = dict.fromkeys(_ladders(request, goal), 0.0)
    while True:
        below, above = best_sides(findings)
        width = float(above.upper - below.lower)
        reached = _is_reached(below, above, observable, request, goal)
        left = deadline - clock.now()
        if reached or width <= 0 or left <= 0:
            break
        attempts = {ladder: attempt for ladder in spent if (attempt := ladder.propose(width, left)) is not None}
        if not attempts:
            break
        # Where no gain is in sight, the engine that has had the least time goes on.
        ranks = {
            ladder: (attempt.gain_rate(width, spent[ladder], request.width), -spent[ladder] - attempt.seconds)
            for ladder, attempt in attempts.items()
        }
        ladder = max(ranks, key=ranks.__getitem__)
        before = clock.now()
        try:
            findings += filter(None, [attempts[ladder].run(deadline)])
            spent[ladder] += clock.now() - before
        except MemoryError:  # an estimate was too low; what is proved so far still stands
            del spent[ladder]
    at_fixed_level = goal.method is Method.SDP and goal.width is None
    row = row_of(request.config.quench, tau, observable, findings, findings[-1].tight if at_fixed_level else reached)
    return replace(row, effort=Effort(clock.now() - started, row.effort.building, row.effort.factoring))
