"""Picks the next run from what the history expects of each."""

from __future__ import annotations

import math

import numpy as np

from dnpo_cli.engines.candidates import forecast_of, gain
from dnpo_cli.engines.interface import Budget, Forecast
from dnpo_cli.engines.train.states.history import History, RunOption
from dnpo_cli.engines.train.states.second_order import LONG_WAY

USED_SHARE = 0.8
MOST_GROWTH = 10
"""In time, from one run to the next."""
LEAST_GAIN = 0.85
SPARE_BONDS = (1.4,)
BACK_SPARE_BONDS = (1.25, 1.18, 1.12, 1.06)
"""Before a way back all of it is used, so the largest are only for a run that leaves no time for another."""
LONG_SPARE_SHARE = 0.95
"""On a long way back the spare bond dimension earns much of its time again, as more may then be lost on that way."""
LAST_CHANCE_SHARE = 0.4
HORIZONS = 8  # how many last times are tried for a run
EARLY_SHARE = 0.7  # a row counts as early up to this share of the last time of a run


class Choice:
    def __init__(self, history: History) -> None:
        self._history, self.batch = history, history.batch

    def _final_option(self, budget: Budget, usable: np.ndarray) -> RunOption | None:
        """Return the best run that the time allows. An earlier horizon can afford a finer one."""
        best, best_rank = None, (0.0, 0.0)
        ends = np.flatnonzero(np.diff(self._history.taus[usable], append=np.inf)) + 1
        for end in ends[np.unique(np.linspace(0, len(ends) - 1, HORIZONS).astype(int))]:
            rows = usable[:end]
            for option in self._history.options(rows):
                if option.seconds <= USED_SHARE * budget.seconds[rows].sum():
                    rank = (
                        round(gain(self.batch, budget, option.rows, option.widths, 1 / LEAST_GAIN), 2),
                        -option.seconds,
                    )
                    if rank[0] > 0 and (best is None or rank > best_rank):
                        best, best_rank = option, rank
        return best

    def _usable(self, budget: Budget) -> np.ndarray:
        return np.flatnonzero((budget.seconds > 0) & ~self._history.is_hopeless)

    def forecast(self, budget: Budget) -> Forecast:
        usable, expected = self._usable(budget), []
        usable = usable[self._history.bond[usable] > 0]
        while len(usable) and (option := self._final_option(budget, usable)) is not None:
            expected.append((option.rows, option.widths, option.seconds))
            usable = usable[len(option.payers) :]
        return forecast_of(expected, budget)

    def next_option(self, budget: Budget) -> RunOption | None:
        """Return the final run if it is near, and else the best on the way there that is much cheaper."""
        usable = self._usable(budget)
        if len(new := usable[self._history.bond[usable] == 0]):
            option = self._history.opening(new)
            if option.seconds <= budget.seconds[option.rows].sum():
                return option
        if not len(usable := usable[self._history.bond[usable] > 0]):
            return None
        if (final := self._final_option(budget, usable)) is None:
            return self._probe(budget, usable)
        final = self._early_rows_first(final, budget)
        spent = self._history.seconds[final.rows].max()
        if final.seconds <= MOST_GROWTH * spent and final.aim.bond_dimension <= 3 * self._history.bond[final.rows[-1]]:
            return self._history.with_spare_way_back(self._with_spare_bond(final, budget))
        limit = min(MOST_GROWTH * spent, max(final.seconds / 5, 2.5 * spent))
        nearer = [nearby for nearby in self._history.options(final.payers) if nearby.seconds <= limit]
        chosen = min(nearer, key=self._log_width, default=final)
        is_step = (
            chosen.aim.bond_dimension > self._history.bond[final.rows[-1]]
            or chosen.aim.distance < self._history.aim[final.rows[-1]]
        )
        return chosen if is_step else self._history.with_spare_way_back(final)

    def _early_rows_first(self, final: RunOption, budget: Budget) -> RunOption:
        """A run that is coarse for the sake of its late rows would use up the time of early ones that can do better."""
        while (
            earlier := final.rows[self._history.taus[final.rows] <= EARLY_SHARE * self._history.taus[final.rows[-1]]]
        ).size:
            if (option := self._final_option(budget, earlier)) is None:
                break
            reached = np.maximum(option.widths, self.batch.targets[option.rows])
            if not (reached < LEAST_GAIN * final.widths[: len(reached)]).any():
                break
            final = option
        return final

    def _log_width(self, option: RunOption) -> float:
        """Added over its rows, as shares of their trivial widths."""
        return float(np.log(option.widths / (2 * self.batch.sizes[option.rows])).sum())

    def _with_spare_bond(self, final: RunOption, budget: Budget) -> RunOption:
        """A run that just misses its width costs another, and bond dimension that is not needed costs nothing."""
        back, seconds = final.aim.back, budget.seconds[final.payers].sum()
        is_last_chance = final.seconds > LAST_CHANCE_SHARE * seconds
        share = LONG_SPARE_SHARE if back is LONG_WAY else USED_SHARE
        for factor in BACK_SPARE_BONDS[0 if is_last_chance else 2 :] if back else SPARE_BONDS:
            bond = math.ceil(factor * final.aim.bond_dimension)
            spare = self._history.option(final.payers, bond, 1.0, bool(back))
            if spare.seconds <= share * seconds and spare.aim.distance >= final.aim.distance:
                return spare
        return final

    def _probe(self, budget: Budget, usable: np.ndarray) -> RunOption | None:
        """No gain is in sight. But a state that was lost may yet be kept by a larger bond dimension."""
        lost = usable[np.isfinite(self._history.lost_at[usable])]
        if not len(lost) or self._history.bond[lost[0]] >= self._history.bond_limit:
            return None
        option = self._history.option(lost, 2 * self._history.bond[lost[0]], 1.0)
        return option if option.seconds <= budget.seconds[lost].sum() else None
