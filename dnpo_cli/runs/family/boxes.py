"""The range over a box: one grid for all rows, as fine as their widths need and the time allows.

An interpolant with the error e gives a range that is e too wide on each side, and proves values that are e within the
true extremes. So the width that is asked for is shared as 4 e, and the tolerance of the search for the two extremes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from dnpo_cli.config.row_text import RowText
from dnpo_cli.model.families.members import Member
from dnpo_cli.proof.family.nodes import MAX_POINTS, grid, lebesgue_of_grid
from dnpo_cli.runs.family.box_samples import BoxSamples, Ranged
from dnpo_cli.runs.family.ensemble import MAX_RESULTS, Ensemble, Rounds
from dnpo_cli.runs.family.grids import Plan, count_of, plan_for
from dnpo_cli.runs.family.members import Widths
from dnpo_cli.runs.family.outcomes import Reduced
from dnpo_cli.runs.family.results import Cell
from dnpo_cli.runs.family.too_dear import advice_on
from dnpo_cli.runs.work import Wanted

REMAINDER_SHARE, MEMBER_SHARE, SEARCH_SHARE = 0.045, 0.185, 0.02
"""Of the width: for the remainder, for the members' half widths times Lebesgue's constant, and for each extreme."""
USUAL_WIDTH = 1e-3
"""Of the size of a row, where no width is asked for."""
NARROWER_STEPS, FEW_POINTS = (1e-6, 1e-4, 1e-2), 30
"""Such a row aims at the least of these multiples of that which takes so few points."""
WIDER_STEP = 3
ROUND_SHARE = 0.9
"""Of the time that is left, what a grid may be expected to take."""
QUICK_TRIAL = 0.05
"""Of the time. A first trial that took less may have spent most of that on loading."""
ATTEMPTS = 3
LEAST_GAIN = 30


@dataclass(eq=False)
class _OpenRow:
    text: RowText
    place: Decimal
    cells: list[Cell]
    width: float
    """The excess over the true range that makes it optimal."""
    aim: float
    best: Ranged | str
    slope: float = 1.0
    """How much of the errors of its parts goes into it."""
    least_member_width: float = 0.0
    remark: str = ""
    plans: dict[float, Plan | None] = field(default_factory=dict)

    @property
    def excess(self) -> float:
        return 0.0 if isinstance(self.best, str) else self.best.excess


class _Choice(NamedTuple):
    degrees: tuple[int, ...]
    aims: dict[_OpenRow, tuple[float, Plan]]

    @property
    def widths(self) -> Widths:
        widths: dict[Cell, float] = {}
        for row, (aim, _) in self.aims.items():
            for cell in row.cells:
                widths[cell] = min(widths.get(cell, math.inf), _member_width(row, aim, self.degrees))
        return widths

    def corner(self, side: int) -> Member:
        return Member(0, tuple(Decimal(side if degree else 0) for degree in self.degrees))


def _member_width(row: _OpenRow, aim: float, degrees: Sequence[int]) -> float:
    return 2 * MEMBER_SHARE * aim / (row.slope * lebesgue_of_grid(degrees))


class Boxes:
    def __init__(self, ensemble: Ensemble, rows: Sequence[Wanted]) -> None:
        self._ensemble, self._samples = ensemble, BoxSamples(ensemble, rows)
        self._rows = [self._opened(RowText.of(row.observable), row.tau) for row in rows]
        cells = len({cell for row in self._rows for cell in row.cells})
        self._most_points = min(MAX_POINTS, MAX_RESULTS // (ensemble.family.samples * max(1, cells)))
        self.first_widths: Widths = {cell: row.width for row in self._rows for cell in row.cells}

    def _opened(self, text: RowText, place: Decimal) -> _OpenRow:
        cells, best = self._samples.cells(text, place), self._samples.by_size(text, place)
        if (width := self._ensemble.goal.width) is not None:
            return _OpenRow(text, place, cells, width, width, best)
        width = USUAL_WIDTH * self._samples.size(text, place)
        row = _OpenRow(text, place, cells, width, width, best)
        plans = ((step * width, self._plan(row, step * width)) for step in NARROWER_STEPS)
        row.aim = next((aim for aim, plan in plans if plan and count_of(plan.degrees) <= FEW_POINTS), width)
        return row

    def _plan(self, row: _OpenRow, aim: float) -> Plan | None:
        if (allowed := REMAINDER_SHARE * aim / row.slope) not in row.plans:
            row.plans[allowed] = plan_for(self._samples.first_rows(row.text), row.place, allowed)
        return row.plans[allowed]

    def rounds(self) -> Rounds:
        rows = [row for row in self._rows if row.excess > row.aim]
        yield from self._trials(rows)
        for _ in range(ATTEMPTS):
            choice = self._choice(rows, self._affordable_points)
            if not choice.aims:
                return
            yield from self._ensemble.run(self._members(choice.degrees), choice.widths)
            self._ensemble.race_again()
            rows = [row for row, (aim, plan) in choice.aims.items() if self._goes_on(row, aim, plan, choice.degrees)]

    def _members(self, degrees: Sequence[int]) -> list[Member]:
        points = grid(degrees)
        return [Member(sample, point) for sample in range(self._ensemble.family.samples) for point in points]

    @property
    def _affordable_points(self) -> float:
        ensemble = self._ensemble
        seconds = ensemble.member_seconds * ensemble.family.samples
        return min(self._most_points, ROUND_SHARE * ensemble.seconds_left / seconds if seconds else math.inf)

    def _trials(self, rows: list[_OpenRow]) -> Rounds:
        """Solve a corner, to learn the slopes of the formulas, what a member costs and how narrow it gets."""
        ensemble = self._ensemble
        for side in (1, -1):
            choice = self._choice(rows, self._most_points)
            corner, widths = choice.corner(side), choice.widths
            yield from ensemble.trial(corner, widths, int(count_of(choice.degrees)) * ensemble.family.samples)
            for row in choice.aims:
                if failure := ensemble.failure([corner], row.cells):
                    row.best = failure
                    continue
                row.slope = self._samples.slope(row.text, row.place, corner)
                missed = [result for cell in row.cells if not (result := ensemble.results[cell][corner]).is_tight]
                row.least_member_width = max((result.width / WIDER_STEP for result in missed), default=0)
            rows[:] = [row for row in rows if row.excess]
            is_quick = ensemble.member_seconds * ensemble.workers < QUICK_TRIAL * ensemble.seconds
            if not is_quick or count_of(choice.degrees) <= self._affordable_points:
                return

    def _choice(self, rows: Sequence[_OpenRow], points: float) -> _Choice:
        """The cheapest rows choose first. Each aims as narrow as the grid can then be made."""

        def cost(row: _OpenRow) -> float:
            return count_of(plan.degrees) if (plan := self._plan(row, row.aim)) else math.inf

        degrees, aims = (0,) * len(self._ensemble.family.uncertain), {}
        for row in sorted(rows, key=cost):
            for aim in _ever_wider(row):
                if (plan := self._plan(row, aim)) is None:
                    continue
                joint = tuple(map(max, degrees, plan.degrees))
                if count_of(joint) <= points and _member_width(row, aim, joint) >= row.least_member_width:
                    degrees, aims[row] = joint, (aim, plan)
                    break
            is_short = row not in aims or aims[row][0] > row.width
            row.remark = advice_on(self._plan(row, row.width), points, self._samples) if is_short else ""
        return _Choice(degrees, aims)

    def _goes_on(self, row: _OpenRow, aim: float, plan: Plan, degrees: Sequence[int]) -> bool:
        """Take in the results. Say whether a narrower aim is worth another grid."""
        members = self._members(degrees)
        tolerance = SEARCH_SHARE * min(aim, row.width)
        ranged = self._samples.interpolated(row.text, row.place, members, degrees, plan.radii, tolerance)
        if isinstance(ranged, str) or ranged.excess < row.excess or row.excess == math.inf:
            row.best = ranged
        if isinstance(ranged, str) or row.excess <= row.width or aim > row.aim:
            return False
        if all(result.is_tight for parts in ranged.reduced.results for result in parts):
            row.aim *= float(np.clip(row.width / row.excess / 2, 1 / LEAST_GAIN, 1))
        return True

    def reduced(self) -> Iterator[Reduced | str]:
        """Yield for each row its bounds, or why it has none."""
        for row in self._rows:
            if isinstance(row.best, str):
                yield row.best
            else:
                is_tight = row.excess <= row.width
                remark = "" if is_tight else row.remark
                yield row.best.reduced._replace(is_tight=is_tight, remark=remark)


def _ever_wider(row: _OpenRow) -> Iterator[float]:
    """Up to what it has, or for an unbounded row a long way. The shares are cautious, so that still gains."""
    aim = row.aim
    while aim < min(WIDER_STEP * row.excess, 1e30 * row.aim):
        yield aim
        aim *= WIDER_STEP
