"""Guesses, from the runs so far, what a larger bond dimension or a finer circuit will give and cost.

Two things limit a run. One is its *aim*, the distance that the cutoff, the step and the window are chosen for. The
other is what the bond dimension cuts off beyond that, which falls as a power of it. Arrays are by row.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnpo_cli.engines.costs import TIMED_FROM_SECONDS, Power, PowerLaw
from dnpo_cli.engines.interface import Batch
from dnpo_cli.engines.train.states.evolution import LOST_AT, Evolution
from dnpo_cli.engines.train.states.planning import Aim
from dnpo_cli.engines.train.states.second_order import SHORT_SECONDS, SPARE_WAY, TRACING_COST, SecondOrder

FIRST_DISTANCE = 0.03
FIRST_SECONDS = 0.3
FAR_FIRST_DISTANCE = 0.2
FAR_STEP_POWER = 0.6
"""Far terms take many gates, at second order."""
OVERHEAD_SECONDS = 2.5e-4
"""About what a gate costs however small its matrices are."""
ALGEBRA_POWER = Power(1.7, 1.7, 2.4)
FILLING_POWER = 0.2
"""The rest goes as these powers of the bond dimension and of one over the aim. Few gates reach the full dimension."""
FINEST_DISTANCE = 1e-9
CAP_LOSS_POWER = Power(-3.5, -7.0, -1.5)
AIM_SHARE = 0.8
"""Of its aim, a run loses about this much apart from the cap."""
BACK_AIM_SHARE = 0.45
"""Likewise for a row that goes back. The way back uses up what is left."""
AIM_PER_CAP_LOSS = 0.5
STEP_POWER = 0.22
"""The number of gates goes as this power of one over the aim."""
HIGH_STEP_POWER, HIGH_FROM_LAYERS = 0.15, 15  # for a formula of order 6
BOND_POWER = 0.2
"""The bond dimension that the cutoff alone would need goes as this power."""
BOND_FACTORS = 2 ** (np.arange(0, 25) / 6)
OPENING_GROWTH = 4
"""A far time needs a wide window and fine steps, which would hold up the early ones. So the horizon grows by turns."""
LAST_OPENING_GROWTH = 3
"""Each run starts again from 0, so one that would end this near the last time goes all the way."""
WORTHWHILE_LOSS = 0.15
"""A run stops short of the times by which it would lose more."""
LOST_AGAIN_AFTER = 1.5
"""A run with twice the bond dimension is taken to last at most this much longer before its state is lost."""
MOST_FUTILE_RUNS = 2
"""In a row. The first may only have misjudged its errors, which the next corrects."""
LUCKY_FACTOR = 4
"""A run that ends within its aim by more than this factor counts as one with a finer aim."""


@dataclass(frozen=True)
class RunOption:
    rows: np.ndarray
    aim: Aim
    gate_seconds: float
    seconds: float
    widths: np.ndarray
    beyond: np.ndarray
    """Later rows that are still out of reach. The run is a step towards them, so they help to pay for it."""

    @property
    def payers(self) -> np.ndarray:
        return np.concatenate([self.rows, self.beyond])


class History:
    def __init__(self, batch: Batch, first_bond: int, first_horizon: float, has_far_terms: bool) -> None:
        """The first run has this bond dimension, and may go to this share of the last time."""
        self._first_bond, self._first_horizon = first_bond, first_horizon
        self._first_distance = FAR_FIRST_DISTANCE if has_far_terms else FIRST_DISTANCE
        self._has_far_terms, self._filling = has_far_terms, np.ones(len(batch.times))
        self._step_power = FAR_STEP_POWER if has_far_terms else STEP_POWER
        self.batch, count = batch, len(batch.times)
        self.taus = np.array([float(tau / (batch.times[-1] or 1)) for tau in batch.times])
        self.bond_limit = 10**6
        self.bond, self.aim, self.seconds = np.zeros(count), np.full(count, self._first_distance), np.zeros(count)
        """Those of the last run. The bond dimension is 0 before the first."""
        self._cap_loss = PowerLaw(count, CAP_LOSS_POWER)
        self._algebra, self._overhead = PowerLaw(count, ALGEBRA_POWER), np.zeros(count)
        """The two parts of the seconds of a gate. The first is at an aim of 1, by the bond dimension used."""
        self._sensitivity = np.ones(count)
        """A small distance d gives a width of 4 d times this and the one-norm."""
        self._width = np.full(count, np.inf)
        self._futile_runs = np.zeros(count, int)
        self.is_hopeless = np.zeros(count, bool)
        self.lost_at = np.full(count, np.inf)
        self.second_order = SecondOrder(batch, has_far_terms)

    def record(
        self,
        rows: list[int],
        aim: Aim,
        sensitivities: Sequence[float],
        widths: Sequence[float],
        run: Evolution,
        seconds: float,
    ) -> None:
        self._sensitivity[rows] = sensitivities
        self._count_futile(rows, aim, np.array(widths), run)
        self._width[rows], self.lost_at[rows] = np.minimum(widths, self._width[rows]), np.inf
        self._remember(rows, aim, run, seconds)
        self._cap_loss.record(rows, aim.bond_dimension, run.state.lost_to_cap, self._cap_loss.values[rows] < LOST_AT)
        if run.is_complete:
            reached = self._distances_for(np.array(rows), np.array(widths)).max()
            self.aim[rows] = min(aim.distance, LUCKY_FACTOR * reached)

    def worth_going_back(self, rows: list[int], widths: Sequence[float], run: Evolution) -> list[int]:
        """Return those that miss their width for what truncation has lost."""
        is_missed = (np.array(widths) > self.batch.targets[rows]) & self.second_order.is_possible[rows]
        return np.array(rows)[is_missed & (run.state.lost > 0.2 * run.errors().distance)].tolist()

    def record_return(self, rows: list[int], aim: Aim, widths: Sequence[float], run: Evolution, cost: float) -> None:
        """`cost` is the time of one row over that of the way there."""
        beyond_aim = widths / self.batch.sizes[rows] - BACK_AIM_SHARE * self._aimed_widths(rows, aim.distance)
        is_missed = widths / self.batch.sizes[rows] > self._aimed_widths(rows, aim.distance)
        self.second_order.record(rows, np.where(is_missed, beyond_aim, 0), run.state.lost_to_cap, cost)
        self._futile_runs[rows] *= np.array(widths) > 0.95 * self._width[rows]
        self._width[rows] = np.minimum(widths, self._width[rows])

    def _count_futile(self, rows: list[int], aim: Aim, widths: np.ndarray, run: Evolution) -> None:
        """Give up on rows that rounding or the window limits.

        Steps and directions come in whole numbers, so a run can beat its aim by far, and a finer aim can then give the
        same circuit. A run without gain is therefore futile only if it missed its aim, or if there is no finer one.
        """
        aimed = self._aimed_widths(rows, aim.distance) * self.batch.sizes[rows]
        is_futile = (widths > 0.95 * self._width[rows]) & ((widths > aimed) | (aim.distance <= FINEST_DISTANCE))
        is_futile &= run.state.lost_to_cap < 0.2 * run.errors().distance
        self._futile_runs[rows] = np.where(is_futile, self._futile_runs[rows] + 1, 0)
        self.is_hopeless[rows] |= self._futile_runs[rows] >= MOST_FUTILE_RUNS

    def record_miss(self, rows: list[int], aim: Aim, run: Evolution, seconds: float) -> None:
        """The run ended before these rows: at its deadline, or because its state was lost."""
        rows = [*rows, *(row for row in range(rows[-1] + 1, len(self.taus)) if not self.bond[row])]
        reached = max(1e-3 * self.taus[rows[0]], float(run.time_reached / self.batch.times[-1]))
        if not run.is_lost:
            self.seconds[rows] = np.maximum(self.seconds[rows], 1.5 * seconds)
            return
        if run.state.lost_to_cap < 0.2 * run.errors().distance:  # not for want of bond dimension
            self.is_hopeless[rows] |= self.bond[rows] > 0
            aim = Aim(aim.distance / 10, aim.width, aim.bond_dimension)
        self.lost_at[rows] = reached
        self._remember(rows, aim, run, seconds)
        self.seconds[rows] *= np.minimum(LOST_AGAIN_AFTER, self.taus[rows] / reached)
        self._cap_loss.record(rows, aim.bond_dimension, LOST_AT * np.minimum(self.taus[rows] / reached, 30) ** 4, False)

    def record_beyond(self, option: RunOption, run: Evolution, seconds: float) -> None:
        bond = option.aim.bond_dimension
        self._cap_loss.record(option.beyond, bond, self._cap_losses(option.beyond, bond), False)
        self._remember(option.beyond.tolist(), option.aim, run, LOST_AGAIN_AFTER * seconds)

    def _remember(self, rows: list[int], aim: Aim, run: Evolution, seconds: float) -> None:
        each = max(1e-6, seconds / max(1, run.state.gates))
        self._overhead[rows] = overhead = min(OVERHEAD_SECONDS, 0.8 * each)
        algebra = (each - overhead) * self._cut_at(aim) ** FILLING_POWER
        self._algebra.record(rows, run.state.largest_bond, algebra, self.seconds[rows] > TIMED_FROM_SECONDS)
        if not self._has_far_terms:
            self._step_power = HIGH_STEP_POWER if len(run.trotter.formula) > HIGH_FROM_LAYERS else STEP_POWER
        self._filling[rows] = self._cut_at(aim) / aim.distance
        self.bond[rows], self.aim[rows], self.seconds[rows] = aim.bond_dimension, aim.distance, seconds

    def _cut_at(self, aim: Aim) -> float:
        """Return the aim of a run to first order that has the same cutoff."""
        plain = replace(aim, back=None)
        return aim.distance * aim.cutoff_share(self._has_far_terms) / plain.cutoff_share(self._has_far_terms)

    def _gate_seconds(self, row: int, bond: float, distance: float) -> float:
        return float(self._overhead[row] + self._algebra.at(row, bond) / distance**FILLING_POWER)

    def give_up(self, rows: np.ndarray) -> None:
        self.is_hopeless[rows] = True

    def _needed_distances(self, rows: np.ndarray) -> np.ndarray:
        return self._distances_for(rows, self.batch.targets[rows])

    def _distances_for(self, rows: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Solve 4 d (sensitivity + d) = width over the one-norm for d, roughly."""
        share = np.minimum(0.5, widths / self.batch.sizes[rows] / 4)
        return np.maximum(FINEST_DISTANCE, np.minimum(share / self._sensitivity[rows], np.sqrt(share)))

    def _aimed_widths(self, rows: np.ndarray | list[int], distance: float) -> np.ndarray:
        """As fractions of the one-norm."""
        return 4 * distance * np.maximum(self._sensitivity[rows], distance)

    def _aim_at(self, rows: np.ndarray, distance: float, bond: float, goes_back: bool = False) -> Aim:
        width = float(self._aimed_widths(rows, distance).min())
        if goes_back:
            return Aim(distance, width, int(min(bond, self.second_order.bond_limit)), self.second_order.shares)
        return Aim(distance, width, int(min(bond, self.bond_limit)))

    def opening(self, rows: np.ndarray) -> RunOption:
        horizon = max(self._first_horizon, OPENING_GROWTH * self.taus[rows[0]])
        if self.taus[rows[-1]] > LAST_OPENING_GROWTH * horizon:
            rows = rows[self.taus[rows] <= horizon]
        distance = max(self._first_distance, min(0.1, float(self._needed_distances(rows).min())))
        seconds = max(FIRST_SECONDS, float(self.seconds[rows].max()))
        aim = self._aim_at(rows, distance, self._first_bond)
        return RunOption(rows, aim, 1.5 * OVERHEAD_SECONDS, seconds, np.full(len(rows), np.inf), rows[:0])

    def _cap_losses(self, rows: np.ndarray, bond: float) -> np.ndarray:
        return self._cap_loss.at(rows, np.maximum(bond, self.bond[rows]))

    def option(self, rows: np.ndarray, bond: float, coarsening: float, goes_back: bool = False) -> RunOption:
        horizon = self.taus[rows][self._cap_losses(rows, bond) < WORTHWHILE_LOSS].max(initial=self.taus[rows[0]])
        rows, beyond = rows[self.taus[rows] <= horizon], rows[self.taus[rows] > horizon]
        last, cap_losses = rows[np.argmax(self.taus[rows] + self._cap_loss.values[rows])], self._cap_losses(rows, bond)
        needed = self._needed_distances(rows)
        paid = cap_losses
        if goes_back:  # as losses that would cost as much to first order
            squares = self.second_order.widths(rows, cap_losses, self._sensitivity[rows])
            paid = np.minimum(cap_losses, squares / (4 * np.maximum(self._sensitivity[rows], cap_losses)))
        distance = float(max(needed.min(), min(FIRST_DISTANCE, AIM_PER_CAP_LOSS * paid.max())))
        distance = min(distance * coarsening, float(self.aim[rows].max()))
        finer, used, was_capped = self.aim[last] / distance, self._algebra.knobs[last], self._cap_loss.values[last] > 0
        likely = bond if was_capped else min(bond, used * max(1, finer) ** BOND_POWER)
        if not was_capped and likely == bond:  # the cap may begin to matter
            cap_losses = cap_losses + self.aim[last] * (used / bond) ** (1 / BOND_POWER) / 4
        aim = self._aim_at(rows, distance, bond, goes_back)
        gate_seconds = self._gate_seconds(last, likely, self._cut_at(aim))
        distances = AIM_SHARE * distance + cap_losses
        sensitivities = np.minimum(np.maximum(1, self._sensitivity[rows]), self._sensitivity[rows] + distances)
        widths = 4 * distances * sensitivities * self.batch.sizes[rows]
        widths = np.where(distances <= needed, np.minimum(widths, self.batch.targets[rows]), widths)
        seconds = self.seconds[last] * finer**self._step_power
        seconds *= gate_seconds / self._gate_seconds(last, used, self._filling[last] * self.aim[last])
        if goes_back:
            aimed = self._aimed_widths(rows, distance)
            sharper = np.maximum(0.99 * aimed, BACK_AIM_SHARE * aimed + squares) * self.batch.sizes[rows]
            pays = (widths > self.batch.targets[rows]) & (sharper < widths)
            ways_there = np.minimum(1, self.seconds[rows] / max(self.seconds[last], 1e-9))
            seconds = self.second_order.seconds(rows[pays], ways_there[pays], seconds)
            widths = np.where(pays, sharper, widths)
        return RunOption(rows, aim, gate_seconds, seconds, widths, beyond)

    def _may_go_back(self, rows: np.ndarray, bond: int) -> bool:
        is_capped = self._cap_losses(rows, bond) > self._needed_distances(rows)
        return bool((is_capped & self.second_order.is_possible[rows]).any()) and bond <= self.second_order.bond_limit

    def with_spare_way_back(self, option: RunOption) -> RunOption:
        """Let a run that is going to miss its width for its cap go back for as long as time is left."""
        rows, aim = option.payers, option.aim
        if aim.back or len(rows) > 1 or option.seconds < SHORT_SECONDS or not self.second_order.shares.is_short:
            return option
        if option.widths[0] <= self.batch.targets[rows[0]] or not self._may_go_back(rows, aim.bond_dimension):
            return option
        return replace(option, aim=replace(aim, back=SPARE_WAY), seconds=TRACING_COST * option.seconds)

    def options(self, rows: np.ndarray) -> Iterator[RunOption]:
        bond = self.bond[rows[-1]]
        for factor in BOND_FACTORS[BOND_FACTORS * bond <= max(bond, self.bond_limit)]:
            if self._may_go_back(rows, round(factor * bond)):
                yield self.option(rows, round(factor * bond), 1.0, goes_back=True)
            for coarsening in 4.0 ** np.arange(10):
                option = self.option(rows, round(factor * bond), coarsening)
                yield option
                served, is_capped = option.rows, self._cap_loss.values[option.rows[-1]] > option.aim.distance
                if option.aim.distance >= self.aim[served].max() or is_capped:
                    break
