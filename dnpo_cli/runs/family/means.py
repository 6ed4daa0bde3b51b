"""The mean over samples. It is as wide as its samples are on average."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from dnpo_cli.config.row_text import RowText
from dnpo_cli.errors import InputError
from dnpo_cli.model.families.members import Member
from dnpo_cli.proof.family.mean import mean_of, standard_error
from dnpo_cli.runs.family.ensemble import MAX_RESULTS, Ensemble, Rounds
from dnpo_cli.runs.family.members import Widths
from dnpo_cli.runs.family.outcomes import Reduced
from dnpo_cli.runs.family.results import Cell
from dnpo_cli.runs.refinement.ledger import PRINTING
from dnpo_cli.runs.work import Wanted

MEMBER_SHARE = 0.99
"""Of the width. The rest is for rounding."""
SPARE_SHARE = 0.25
"""Of the time, what has to be left for a second attempt."""


class Means:
    def __init__(self, ensemble: Ensemble, rows: Sequence[Wanted]) -> None:
        self._ensemble, self._width, samples = ensemble, ensemble.goal.width, ensemble.family.samples
        if samples * len(rows) > MAX_RESULTS:
            cause = (
                f"{samples:,} samples of {len(rows):,} rows are more than {MAX_RESULTS:,} results, which is the limit"
            )
            raise InputError(f"{ensemble.config.name}: samples: {cause}; ask for fewer rows at a time")
        self._cells = [Cell(RowText.of(row.observable), row.tau) for row in rows]
        self._members = list(map(Member, range(samples)))
        self.first_widths = self._widths(self._cells)

    def _widths(self, cells: Sequence[Cell]) -> Widths:
        return dict.fromkeys(cells, self._width and MEMBER_SHARE * self._width)

    def rounds(self) -> Rounds:
        ensemble, widths = self._ensemble, self.first_widths
        members = ensemble.wanting(self._members, widths)
        if len(members) > ensemble.workers:
            yield from ensemble.trial(members[0], widths, len(members))
            members = members[1:]
        yield from ensemble.run(members, widths)
        if len(self._members) > 1 and ensemble.seconds_left > SPARE_SHARE * ensemble.seconds:
            short = [cell for cell, reduced in zip(self._cells, self.reduced(), strict=True) if _is_short(reduced)]
            ensemble.race_again()
            yield from ensemble.run(self._members, self._widths(short))

    def reduced(self) -> Iterator[Reduced | str]:
        """Yield for each row its bounds, or why it has none."""
        return (self._ensemble.failure(self._members, [cell]) or self._mean(cell) for cell in self._cells)

    def _mean(self, cell: Cell) -> Reduced:
        results = list(map(self._ensemble.results[cell].__getitem__, self._members))
        spans, by_member = np.array([result[:2] for result in results]), [[result] for result in results]
        if (spans[:, 0] > spans[:, 1]).any():
            return Reduced(None, True, by_member)
        lower, upper = mean_of(spans)
        if self._width is None:
            is_tight = all(result.is_tight for result in results)
        else:
            is_tight = upper - lower + PRINTING * max(upper, -lower) <= self._width
        return Reduced((lower, upper), is_tight, by_member, standard_error(spans))


def _is_short(reduced: Reduced | str) -> bool:
    return not isinstance(reduced, str) and not reduced.is_tight
