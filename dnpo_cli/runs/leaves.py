"""What is known of a leaf, and of a row that is put together from leaves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import cast

from dnpo_cli.engines.bounds import Bound, Effort
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import Argument
from dnpo_cli.proof.arithmetic.intervals import Span, Undefined
from dnpo_cli.proof.compounds.interface import Compound, Leaf
from dnpo_cli.proof.quantities.quantity import range_at_start, unit_of
from dnpo_cli.runs.refinement.ledger import PRINTING
from dnpo_cli.runs.rows import MissingRow, Outcome, Row, Status
from dnpo_cli.runs.sides import Sides, row_of, trivial_bound

EXACT = "exact"
TOO_FAST = (
    "  its integrand changes too fast for the times that an integral may take; try an earlier tau or a larger width"
)
ONLY_SHARE = 0.999  # of the width of a row, for its only leaf
JOINT_SHARE = 0.95  # the same for several together
RETRY_SHARE = 0.7  # a row that missed its width asks for this share of what seems enough
HOPELESS_SHARE = 0.99  # if so much of a row's width is not due to its open leaves, they are left as they are
LEAST_STEP = 0.02  # but for no less than this share of what it has


@dataclass(eq=False)
class LeafBound:
    leaf: Leaf
    row: Row
    """The narrowest so far."""
    size: float
    """The width of its trivial bound."""
    is_final: bool
    failure: str | None = None

    @classmethod
    def first(cls, quench: Quench, leaf: Leaf) -> LeafBound:
        unit = unit_of(leaf.quantity)
        bound = trivial_bound(quench, unit.unit)
        if (known := None if leaf.tau else range_at_start(quench, unit.unit)) is not None or not bound.width:
            bound = Bound(*(known or (bound.lower, bound.upper)), EXACT)
        row = row_of(quench, cast(Decimal, leaf.tau), unit, Sides(bound, bound), bound.tight, Effort())
        assert isinstance(row, Row)
        return cls(leaf, row, row.width or 0.0, bound.tight)

    @property
    def span(self) -> Span:
        assert self.row.lower is not None and self.row.upper is not None
        return self.row.lower, self.row.upper

    def take(self, outcome: Outcome, is_last: bool) -> None:
        if isinstance(outcome, MissingRow):
            self.failure, self.is_final = outcome.reason, True
            return
        if outcome.width is None or outcome.width <= (self.row.width or 0):
            self.row = outcome
        self.is_final = is_last or outcome.status is not Status.OPTIMAL


@dataclass(eq=False)
class CompoundRow:
    compound: Compound
    place: Decimal
    leaves: list[LeafBound]
    asked_width: float | None

    @property
    def width(self) -> float | None:
        """The one to reach. Unless it was asked for, it may follow what is known of the leaves."""
        return self.asked_width or self.compound.usual_width(lambda: [leaf.span for leaf in self.leaves])

    @property
    def _has_bounds(self) -> bool:
        return all(leaf.failure is None and leaf.row.width is not None for leaf in self.leaves)

    def _span(self) -> Span:
        return self.compound.bounds(self.place, [leaf.span for leaf in self.leaves])

    def _is_narrow(self, span: Span) -> bool:
        if (width := self.width) is None:
            return span[1] - span[0] < math.inf and all(leaf.row.status is Status.OPTIMAL for leaf in self.leaves)
        return span[1] - span[0] + PRINTING * max(span[1], -span[0]) <= width

    def is_done(self) -> bool:
        """Say whether it is narrow enough, or cannot get narrower."""
        try:
            return not self._has_bounds or all(leaf.is_final for leaf in self.leaves) or self._is_narrow(self._span())
        except Undefined:
            return True

    def targets(self, is_retry: bool) -> Iterator[tuple[LeafBound, float]]:
        """Share the width out. A leaf that weighs four times as much gets half the width."""
        leaves, width = self.leaves, self.width
        if width is None:
            yield from ((leaf, math.inf) for leaf in leaves if not leaf.is_final)
            return
        spans, spare = [leaf.span for leaf in leaves], width
        with suppress(Undefined):
            points = [span if leaf.is_final else (sum(span) / 2,) * 2 for leaf, span in zip(leaves, spans, strict=True)]
            lower, upper = self.compound.bounds(self.place, points)
            if upper - lower > max(width, HOPELESS_SHARE * (self._span()[1] - self._span()[0])):
                return
            spare = width - (upper - lower) if upper - lower < 0.9 * width else width / 10
        slopes = zip(leaves, self.compound.slopes(self.place, spans), strict=True)
        roots = {leaf: math.sqrt(slope * leaf.size) + 1e-150 for leaf, slope in slopes if not leaf.is_final}
        share = (ONLY_SHARE if len(leaves) == 1 else JOINT_SHARE) * spare / (sum(roots.values()) or 1)
        lower, upper = self._span()
        step = max(LEAST_STEP, RETRY_SHARE * width / (upper - lower)) if is_retry else math.inf
        for leaf, root in roots.items():
            now = leaf.row.width or 0.0
            if (target := min(share * leaf.size / root, step * now)) < now:
                yield leaf, max(target, 1e-300)

    def outcome(self, axis: str) -> Outcome:
        label, rows = self.compound.label, [leaf.row for leaf in self.leaves]
        if failure := next((leaf.failure for leaf in self.leaves if leaf.failure), None):
            return MissingRow(self.place, label, failure, axis)
        lower = upper = None
        status = Status.INFEASIBLE
        if self._has_bounds:
            try:
                lower, upper = span = self._span()
            except Undefined as error:
                return MissingRow(self.place, label, f"its formula has no value there, as {error}", axis)
            status = Status.OPTIMAL if self._is_narrow(span) else Status.LOOSE
        methods = dict.fromkeys(name for row in rows if row.method != EXACT for name in row.method.split("+"))
        by_sdp, arguments, numbers = next((row for row in rows if row.solver), None), list[Argument](), dict[int, int]()
        for argument in (argument for row in rows for argument in row.arguments if id(argument) not in numbers):
            arguments += [] if argument in arguments else [argument]
            numbers[id(argument)] = arguments.index(argument)
        remarks = [row.remark for row in rows if status is Status.LOOSE or row.status is Status.OPTIMAL]
        if status is Status.LOOSE and "panels" in self.compound.claim_keys():
            remarks.append(TOO_FAST)
        outcome = Row(
            self.place,
            label,
            lower,
            upper,
            status,
            "+".join(methods) or EXACT,
            *((by_sdp.k_sigma, by_sdp.k_t, by_sdp.n, by_sdp.solver) if by_sdp else (None,) * 4),
            effort=sum((row.effort for row in rows), Effort()),
            arguments=tuple(arguments),
            remark=next(filter(None, remarks), ""),
            uses=tuple(tuple(numbers[id(argument)] for argument in row.arguments) for row in rows),
            claim_keys=self.compound.claim_keys(),
        )
        return outcome
