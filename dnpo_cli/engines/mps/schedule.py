"""Picks the next run from what the forecast expects of each."""

from __future__ import annotations

import math

import numpy as np

from dnpo_cli.engines.interface import Outlook, Standing
from dnpo_cli.engines.mps.forecast import Forecast, Option

USED_SHARE = 0.8
MOST_GROWTH = 10
"""In time, from one run to the next."""
LEAST_GAIN = 0.85
HORIZONS, EARLIER = 8, 0.7
"""How many last times are tried for a run; and the share of its last time up to which a row counts as early."""


class Schedule:
    def __init__(self, forecast: Forecast) -> None:
        self._forecast, self.batch = forecast, forecast.batch

    def _gain(self, option: Option, widths: np.ndarray) -> float:
        targets = self.batch.targets[option.rows]
        reached = np.maximum(option.widths, targets)
        ratios = widths[option.rows] / reached
        return float(np.log(ratios[ratios > 1 / LEAST_GAIN]).sum() + (option.widths <= targets).sum())

    def _final_option(self, standing: Standing, usable: np.ndarray) -> Option | None:
        """Return the best run that the time allows. An earlier horizon can afford a finer one."""
        best, best_rank = None, (0.0, 0.0)
        ends = np.flatnonzero(np.diff(self._forecast.taus[usable], append=np.inf)) + 1
        for end in ends[np.unique(np.linspace(0, len(ends) - 1, HORIZONS).astype(int))]:
            rows = usable[:end]
            for option in self._forecast.options(rows):
                if option.seconds <= USED_SHARE * standing.seconds[rows].sum():
                    rank = (round(self._gain(option, standing.widths), 2), -option.seconds)
                    if rank[0] > 0 and (best is None or rank > best_rank):
                        best, best_rank = option, rank
        return best

    def _usable(self, standing: Standing) -> np.ndarray:
        return np.flatnonzero((standing.seconds > 0) & ~self._forecast.is_hopeless)

    def outlook(self, standing: Standing) -> Outlook:
        widths, seconds, usable = (
            np.full(len(self._forecast.taus), np.inf),
            standing.seconds.copy(),
            self._usable(standing),
        )
        usable = usable[self._forecast.bond[usable] > 0]
        while len(usable) and (option := self._final_option(standing, usable)) is not None:
            widths[option.rows], seconds[option.rows] = option.widths, option.seconds / len(option.rows)
            usable = usable[len(option.payers) :]
        return Outlook(widths, seconds)

    def next_option(self, standing: Standing) -> Option | None:
        """Return the final run if it is near, and else the best on the way there that is much cheaper."""
        usable = self._usable(standing)
        if len(new := usable[self._forecast.bond[usable] == 0]):
            option = self._forecast.opening(new)
            if option.seconds <= standing.seconds[option.rows].sum():
                return option
        if not len(usable := usable[self._forecast.bond[usable] > 0]):
            return None
        if (final := self._final_option(standing, usable)) is None:
            return self._probe(standing, usable)
        final = self._early_rows_first(final, standing)
        spent = self._forecast.seconds[final.rows].max()
        if final.seconds <= MOST_GROWTH * spent and final.aim.bond_dimension <= 3 * self._forecast.bond[final.rows[-1]]:
            return self._with_spare_bond(final, standing)
        limit = min(MOST_GROWTH * spent, max(final.seconds / 5, 2.5 * spent))
        nearer = [found for found in self._forecast.options(final.payers) if found.seconds <= limit]
        chosen = min(nearer, key=self._log_width, default=final)
        is_step = (
            chosen.aim.bond_dimension > self._forecast.bond[final.rows[-1]]
            or chosen.aim.distance < self._forecast.aim[final.rows[-1]]
        )
        return chosen if is_step else final

    def _early_rows_first(self, final: Option, standing: Standing) -> Option:
        """A run that is coarse for the sake of its late rows would use up the time of early ones that can do better."""
        while (
            earlier := final.rows[self._forecast.taus[final.rows] <= EARLIER * self._forecast.taus[final.rows[-1]]]
        ).size:
            if (option := self._final_option(standing, earlier)) is None:
                break
            reached = np.maximum(option.widths, self.batch.targets[option.rows])
            if not (reached < LEAST_GAIN * final.widths[: len(reached)]).any():
                break
            final = option
        return final

    def _log_width(self, option: Option) -> float:
        """Added over its rows, as shares of their trivial widths."""
        return float(np.log(option.widths / (2 * self.batch.sizes[option.rows])).sum())

    def _with_spare_bond(self, final: Option, standing: Standing) -> Option:
        """A run that just misses its width costs another, and bond dimension that is not needed costs nothing."""
        spare = self._forecast.option(final.payers, math.ceil(1.4 * final.aim.bond_dimension), 1.0)
        is_affordable = spare.seconds <= USED_SHARE * standing.seconds[final.payers].sum()
        return spare if is_affordable and spare.aim.distance >= final.aim.distance else final

    def _probe(self, standing: Standing, usable: np.ndarray) -> Option | None:
        """No gain is in sight. But a state that was lost may yet be kept by a larger bond dimension."""
        lost = usable[np.isfinite(self._forecast.lost_at[usable])]
        if not len(lost) or self._forecast.bond[lost[0]] >= self._forecast.bond_limit:
            return None
        option = self._forecast.option(lost, 2 * self._forecast.bond[lost[0]], 1.0)
        return option if option.seconds <= standing.seconds[lost].sum() else None
