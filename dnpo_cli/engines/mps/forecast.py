"""Guesses, from the runs so far, what a larger bond dimension or a finer circuit will give and cost.

Two things limit a run. One is its *aim*, the distance that the cutoff, the step and the window are chosen for. The
other is what the bond dimension cuts off beyond that, which falls as a power of it. Arrays are by row.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dnpo_cli.engines.interface import Batch, Outlook, Standing
from dnpo_cli.engines.mps.evolution import LOST_AT, Evolution
from dnpo_cli.engines.mps.planning import Aim, gate_seconds

FIRST_BOND, FIRST_DISTANCE, FIRST_SECONDS = 16, 0.03, 0.3
FINEST_DISTANCE = 1e-9
FIRST_POWER, POWERS = 3.5, (1.5, 7.0)
"""The loss goes as this power of one over the bond dimension, until two runs have shown it within this range."""
AIM_SHARE = 0.8
"""Of its aim, a run loses about this much apart from the cap."""
AIM_PER_CAP_LOSS = 0.5
STEP_POWER = 0.27
"""The number of gates goes as this power of one over the aim."""
BOND_POWER = 0.2
"""So does the bond dimension that the cutoff alone would need."""
USED_SHARE = 0.8
MOST_GROWTH = 10
"""In time, from one run to the next."""
LEAST_GAIN = 0.85
BOND_FACTORS = 2 ** (np.arange(0, 25) / 6)
HORIZONS = 8
LOST_AGAIN_AFTER = 1.5
"""A run with twice the bond dimension is taken to last at most this much longer before its state is lost."""


@dataclass(frozen=True)
class Option:
    rows: np.ndarray
    aim: Aim
    likely_bond: float
    seconds: float
    widths: np.ndarray


class Forecast:
    def __init__(self, batch: Batch) -> None:
        self.batch, count = batch, len(batch.times)
        self._taus = np.array([float(tau / batch.times[-1]) for tau in batch.times])
        self.bond_limit, self.cell_states = 10**6, 2
        self._bond, self._used_bond = np.zeros(count), np.ones(count)
        """That of the last run, and as much of it as was used. 0 before the first."""
        self._aim, self._cap_loss = np.full(count, FIRST_DISTANCE), np.zeros(count)
        self._power, self._seconds = np.full(count, FIRST_POWER), np.zeros(count)
        self._sensitivity = np.ones(count)
        """A small distance d gives a width of 4 d times this and the one-norm."""
        self._width = np.full(count, np.inf)
        self._is_hopeless = np.zeros(count, bool)
        self._lost_at = np.full(count, np.inf)

    def record(
        self,
        rows: list[int],
        aim: Aim,
        values: Sequence[float],
        widths: Sequence[float],
        run: Evolution,
        seconds: float,
    ) -> None:
        state, before = run.state, self._cap_loss[rows]
        grown = np.log(aim.bond_dimension / np.maximum(1, self._bond[rows]))
        known = (before > 0) & (before < LOST_AT) & (grown > 0.1) & (state.lost_to_cap > 0)
        power = np.log(np.maximum(before, 1e-300) / max(state.lost_to_cap, 1e-300)) / np.maximum(grown, 0.1)
        self._power[rows] = np.where(known, np.clip(power, *POWERS), self._power[rows])
        is_stuck = (np.array(widths) > 0.95 * self._width[rows]) & (state.lost_to_cap < 0.2 * run.errors().distance)
        self._is_hopeless[rows] |= is_stuck & (aim.distance < self._aim[rows])  # rounding or the window is the limit
        sines = np.sqrt(np.maximum(0, 1 - np.square(values)))
        self._sensitivity[rows] = np.minimum(1, sines + 2 * min(run.errors().distance, 0.01))
        self._width[rows], self._lost_at[rows] = np.minimum(widths, self._width[rows]), np.inf
        self._remember(rows, aim, run, state.lost_to_cap, seconds)

    def record_miss(self, rows: list[int], aim: Aim, run: Evolution, seconds: float) -> None:
        """The run ended before these rows: at its deadline, or because its state was lost."""
        reached = max(1e-3 * self._taus[rows[0]], float(run.time_reached / self.batch.times[-1]))
        if not run.is_lost:
            self._seconds[rows] = np.maximum(self._seconds[rows], 1.5 * seconds)
            return
        if run.state.lost_to_cap < 0.2 * run.errors().distance:  # not for want of bond dimension
            self._is_hopeless[rows] |= self._bond[rows] > 0
            aim = Aim(aim.distance / 10, aim.width, aim.bond_dimension)
        self._lost_at[rows] = reached
        self._remember(rows, aim, run, 1.0, seconds * np.minimum(LOST_AGAIN_AFTER, self._taus[rows] / reached))
        self._cap_loss[rows] = LOST_AT * np.minimum(self._taus[rows] / reached, 30) ** 4

    def _remember(self, rows: list[int], aim: Aim, run: Evolution, loss: float, seconds: float | np.ndarray) -> None:
        self._bond[rows], self._used_bond[rows] = aim.bond_dimension, run.state.largest_bond
        self._aim[rows], self._cap_loss[rows], self._seconds[rows] = aim.distance, loss, seconds

    def give_up(self, rows: np.ndarray) -> None:
        self._is_hopeless[rows] = True

    def _needed_distances(self, rows: np.ndarray) -> np.ndarray:
        """Solve 4 d (sensitivity + d) = width over the one-norm for d, roughly."""
        share = np.minimum(0.5, self.batch.targets[rows] / self.batch.sizes[rows] / 4)
        return np.maximum(FINEST_DISTANCE, np.minimum(share / self._sensitivity[rows], np.sqrt(share)))

    def _aim_at(self, rows: np.ndarray, distance: float, bond: float) -> Aim:
        return Aim(distance, 4 * distance * float(self._sensitivity[rows].min()), int(min(bond, self.bond_limit)))

    def _opening(self, rows: np.ndarray) -> Option:
        distance = max(FIRST_DISTANCE, min(0.1, float(self._needed_distances(rows).min())))
        seconds = max(FIRST_SECONDS, float(self._seconds[rows].max()))
        return Option(rows, self._aim_at(rows, distance, FIRST_BOND), FIRST_BOND, seconds, np.full(len(rows), np.inf))

    def _option(self, rows: np.ndarray, bond: float, coarsening: float) -> Option:
        last = rows[np.argmax(self._taus[rows] + self._cap_loss[rows])]
        cap_losses = self._cap_loss[rows] * np.minimum(1, self._bond[rows] / bond) ** self._power[rows]
        needed = self._needed_distances(rows)
        distance = float(max(needed.min(), AIM_PER_CAP_LOSS * min(FIRST_DISTANCE / AIM_PER_CAP_LOSS, cap_losses.max())))
        distance = min(distance * coarsening, float(self._aim[rows].max()))
        finer = self._aim[last] / distance
        likely = bond if self._cap_loss[last] else min(bond, self._used_bond[last] * max(1, finer) ** BOND_POWER)
        if not self._cap_loss[last] and likely == bond:  # the cap may begin to matter
            cap_losses = cap_losses + self._aim[last] * (self._used_bond[last] / bond) ** (1 / BOND_POWER) / 4
        dearer = gate_seconds(self.cell_states, likely) / gate_seconds(self.cell_states, self._used_bond[last])
        distances = AIM_SHARE * distance + cap_losses
        widths = 4 * distances * np.minimum(1, self._sensitivity[rows] + distances) * self.batch.sizes[rows]
        widths = np.where(distances <= needed, np.minimum(widths, self.batch.targets[rows]), widths)
        seconds = self._seconds[last] * dearer * finer**STEP_POWER
        return Option(rows, self._aim_at(rows, distance, bond), likely, seconds, widths)

    def _options(self, rows: np.ndarray) -> Iterator[Option]:
        bond = self._bond[rows[-1]]
        for factor in BOND_FACTORS[BOND_FACTORS * bond <= max(bond, self.bond_limit)]:
            for coarsening in 4.0 ** np.arange(10):
                option = self._option(rows, round(factor * bond), coarsening)
                yield option
                if option.aim.distance >= self._aim[rows].max() or self._cap_loss[rows[-1]] > option.aim.distance:
                    break

    def _gain(self, option: Option, widths: np.ndarray) -> float:
        targets = self.batch.targets[option.rows]
        reached = np.maximum(option.widths, targets)
        ratios = widths[option.rows] / reached
        return float(np.log(ratios[ratios > 1 / LEAST_GAIN]).sum() + (option.widths <= targets).sum())

    def _final_option(self, standing: Standing, usable: np.ndarray) -> Option | None:
        """Return the best run that the time allows. An earlier horizon can afford a finer one."""
        best, best_rank = None, (0.0, 0.0)
        ends = np.flatnonzero(np.diff(self._taus[usable], append=np.inf)) + 1
        for end in ends[np.unique(np.linspace(0, len(ends) - 1, HORIZONS).astype(int))]:
            rows = usable[:end]
            for option in self._options(rows):
                if option.seconds <= USED_SHARE * standing.seconds[rows].sum():
                    rank = (round(self._gain(option, standing.widths), 2), -option.seconds)
                    if rank[0] > 0 and (best is None or rank > best_rank):
                        best, best_rank = option, rank
        return best

    def _usable(self, standing: Standing) -> np.ndarray:
        return np.flatnonzero((standing.seconds > 0) & ~self._is_hopeless)

    def outlook(self, standing: Standing) -> Outlook:
        widths, seconds, usable = np.full(len(self._taus), np.inf), standing.seconds.copy(), self._usable(standing)
        usable = usable[self._bond[usable] > 0]
        while len(usable) and (option := self._final_option(standing, usable)) is not None:
            widths[option.rows], seconds[option.rows] = option.widths, option.seconds / len(option.rows)
            usable = usable[len(option.rows) :]
        return Outlook(widths, seconds)

    def next_option(self, standing: Standing) -> Option | None:
        """Return the final run if it is near, and else the best on the way there that is much cheaper."""
        usable = self._usable(standing)
        if len(new := usable[self._bond[usable] == 0]):
            option = self._opening(new)
            if option.seconds <= standing.seconds[new].sum():
                return option
        if not len(usable := usable[self._bond[usable] > 0]):
            return None
        if (final := self._final_option(standing, usable)) is None:
            return self._probe(standing, usable)
        spent = self._seconds[final.rows].max()
        if final.seconds <= MOST_GROWTH * spent and final.aim.bond_dimension <= 3 * self._bond[final.rows[-1]]:
            return self._with_spare_bond(final, standing)
        limit = min(MOST_GROWTH * spent, max(final.seconds / 5, 2.5 * spent))
        nearer = [found for found in self._options(final.rows) if found.seconds <= limit]
        chosen = min(nearer, key=lambda option: float(np.log(option.widths).sum()), default=final)
        is_step = (
            chosen.aim.bond_dimension > self._bond[final.rows[-1]] or chosen.aim.distance < self._aim[final.rows[-1]]
        )
        return chosen if is_step else final

    def _with_spare_bond(self, final: Option, standing: Standing) -> Option:
        """A run that just misses its width costs another, and bond dimension that is not needed costs nothing."""
        spare = self._option(final.rows, math.ceil(1.4 * final.aim.bond_dimension), 1.0)
        is_affordable = spare.seconds <= USED_SHARE * standing.seconds[final.rows].sum()
        return spare if is_affordable and spare.aim.distance >= final.aim.distance else final

    def _probe(self, standing: Standing, usable: np.ndarray) -> Option | None:
        """No gain is in sight. But a state that was lost may yet be kept by a larger bond dimension."""
        lost = usable[np.isfinite(self._lost_at[usable])]
        if not len(lost) or self._bond[lost[0]] >= self.bond_limit:
            return None
        rows = lost[self._taus[lost] == self._taus[lost[0]]]
        option = self._option(rows, 2 * self._bond[rows[0]], 1.0)
        return option if option.seconds <= standing.seconds[rows].sum() else None
