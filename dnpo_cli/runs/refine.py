"""Refines a batch of rows with whichever engines pay, until each row is narrow enough or has no time left.

Rows share their evolutions, so they are first attempted together. Those that are left with time to spare get further
attempts: apart from a row whose engine failed, apart from rows that are out of reach, and last for a wider interval.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

from dnpo_cli.model.states.product import ProductState
from dnpo_cli.runs.refinement.assignment import Assignment
from dnpo_cli.runs.refinement.attempt import Attempt
from dnpo_cli.runs.refinement.ledger import Ledger, OpenRow
from dnpo_cli.runs.workers.tasks import Workplace
from dnpo_cli.watchdog import Watchdog

APART_RATIO = 30
"""A time this much later than the one before it gains nothing from that one's evolution, and spoils its plans."""
SPARE_SHARE = 0.25
"""Of its time, what a row needs to have left for a further attempt."""
NEAR_ROUNDING = 1e-7
"""Of the trivial width. What is narrower than this was limited by rounding, and not by other rows."""
GAIN = 0.9
"""An attempt has helped a row if it leaves under this share of its width."""
MOST_VAIN_ATTEMPTS = 2
MOST_HALVINGS = 40
"""For finding the rows that make an engine fail."""
ALL_BUT_TRIVIAL = 0.5
"""Of the trivial width."""
WIDER_STEP = 30
"""A last resort aims at a width this many times below the one so far."""


def refine(assignment: Assignment, workplace: Workplace) -> None:
    """Report each row as soon as it is finished."""
    with Watchdog() as watchdog:
        _Refinement(Ledger(assignment, workplace.report), workplace.threads, watchdog).run()


class _Refinement:
    def __init__(self, ledger: Ledger, threads: int, watchdog: Watchdog) -> None:
        self._ledger, self._threads, self._watchdog = ledger, threads, watchdog
        self._halvings_left = MOST_HALVINGS

    def run(self) -> None:
        is_settled = {row: row.is_settled for row in self._ledger.rows}
        self._ledger.close(row for row in is_settled if is_settled[row])
        for rows in self._by_scale_of_time([row for row in is_settled if not is_settled[row]]):
            left = self._attempt(rows)
            failed, others = ([row for row in left if bool(row.setbacks.faults) == fails] for fails in (True, False))
            if len(rows) > 1:
                failed, others = self._apart_from_faults(failed), self._apart_from_later_rows(others)
            self._ledger.close(failed)
            self._for_wider_intervals(others)

    def _by_scale_of_time(self, rows: list[OpenRow]) -> Iterator[list[OpenRow]]:
        """A set of states may take most of the work to prepare, and under jumps one run may serve all later times."""
        quench, times = self._ledger.assignment.config.quench, [row.wanted.tau for row in rows]
        gains_nothing = isinstance(quench.state, ProductState) and not quench.has_jumps
        gaps = (place for place in range(1, len(rows)) if 0 < APART_RATIO * times[place - 1] < times[place])
        cuts = [0, *(gaps if gains_nothing else ()), len(rows)]
        return (rows[start:stop] for start, stop in pairwise(cuts) if start < stop)

    def _may_go_on(self, row: OpenRow) -> bool:
        if row.setbacks.faults:
            return row.seconds_left > 0
        is_far = row.sides.width > NEAR_ROUNDING * row.trivial_width
        has_time = row.seconds_left > SPARE_SHARE * self._ledger.seconds_each
        return is_far and has_time and not self._ledger.assignment.goal.at_stated_level

    def _attempt(self, rows: Sequence[OpenRow], wider_targets: Sequence[float] | None = None) -> list[OpenRow]:
        """Return the rows that are still open."""
        return Attempt(self._ledger, rows, self._threads, self._watchdog, wider_targets).run(self._may_go_on)

    def _apart_from_faults(self, rows: list[OpenRow]) -> list[OpenRow]:
        """Try each observable by itself, and halve the times of one that still fails."""
        by_label: dict[str, list[OpenRow]] = {}
        for row in rows:
            by_label.setdefault(row.wanted.observable.label, []).append(row)
        return [row for alike in by_label.values() for row in self._halved_while_failing(alike)]

    def _halved_while_failing(self, rows: list[OpenRow]) -> list[OpenRow]:
        for row in rows:
            row.setbacks.faults.clear()
        left = self._attempt(rows)
        if len(rows) == 1 or not self._halvings_left or not any(row.setbacks.faults for row in left):
            return left
        self._halvings_left -= 1
        halves = left[: len(left) // 2], left[len(left) // 2 :]
        return [row for half in halves if half for row in self._halved_while_failing(half)]

    def _apart_from_later_rows(self, rows: list[OpenRow]) -> list[OpenRow]:
        """Try the earliest row alone. While that helps, go on with twice as many each time."""
        left: list[OpenRow] = []
        count, vain_attempts = 1, 0
        while rows and vain_attempts < MOST_VAIN_ATTEMPTS:
            group, rows = rows[:count], rows[count:]
            widths = [row.sides.width for row in group]
            still_open = self._attempt(group)
            if group[0].sides.width < GAIN * widths[0]:
                left, count, vain_attempts = left + still_open, 2 * count, 0
            elif count > 1:
                rows, count = still_open + rows, 1
            else:
                left, vain_attempts = left + still_open, vain_attempts + 1
        return left + rows

    def _for_wider_intervals(self, rows: list[OpenRow]) -> None:
        """A run for a narrow width may be too long to give anything."""
        is_wanting = {row: row.sides.width > ALL_BUT_TRIVIAL * row.trivial_width for row in rows}
        while True:
            self._ledger.close(row for row in is_wanting if not is_wanting[row])
            if not (rows := [row for row in is_wanting if is_wanting[row]]):
                return
            targets = {row: max(row.target, row.sides.width / WIDER_STEP) for row in rows}
            left = self._attempt(rows, list(targets.values()))
            is_wanting = {row: row.target < row.sides.width <= targets[row] for row in left}
