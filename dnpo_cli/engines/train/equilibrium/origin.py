"""A ground or Gibbs state that the runs of a batch start from. It is prepared ever more finely, as they need."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from dnpo_cli import clock
from dnpo_cli.engines.interface import Batch, Budget, Forecast, RowBounds, Run
from dnpo_cli.engines.train.core.means import Means
from dnpo_cli.engines.train.core.splitting import warm_up
from dnpo_cli.engines.train.core.train import ROUNDING_ROOM
from dnpo_cli.engines.train.equilibrium.gibbs import GibbsSource
from dnpo_cli.engines.train.equilibrium.ground import GroundSource
from dnpo_cli.engines.train.layouts.whole_layout import WholeLayout
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.quantities.schroedinger import read_states
from dnpo_cli.proof.train.arguments import MpsArgument
from dnpo_cli.proof.train.core.interface import Truncation
from dnpo_cli.proof.train.core.state import TrainSetting
from dnpo_cli.proof.train.equilibrium.prepared import Prepared

EVOLVING_SHARE = 0.12  # of the distance that a row after an evolution can afford
STATIC_SHARE = 0.8  # the same for a row at the start
FIRST_DISTANCE = 1e-4
DISTANCE_STEP = 30
FINEST_DISTANCE = 1e-11
FIRST_TIME_SHARE = 0.75  # of the time at hand; what a first attempt leaves is for the SDP, should it fail
LATER_TIME_SHARE = 0.25
COST_GROWTH = 3
HOPED_SECONDS = 1.0  # for cells of two states
CELL_POWER = 4
MOST_HOPED_SECONDS = 60
"""Wide cells seldom get their gap, so a whole vector that is sure to need less goes first."""
OUT_OF_TIME = "its share of the time limit ran out"


class Origin:
    def __init__(self, batch: Batch, layout: WholeLayout) -> None:
        self._batch, self._layout = batch, layout
        is_thermal = isinstance(layout.system.condition, GibbsStates)
        self._source = GibbsSource(layout.system) if is_thermal else GroundSource(layout.system, batch.config.quench)
        self.is_static = np.array([not tau for tau in batch.times])
        self._hoped_seconds = min(MOST_HOPED_SECONDS, HOPED_SECONDS * (max(layout.system.states) / 2) ** CELL_POWER)
        self.prepared: Prepared | None = None
        self.fields: dict[str, Any] = {}
        self._asked, self._seconds, self.is_final = math.inf, 0.0, False

    def propose(self, budget: Budget) -> Run | None:
        """Every open row pays, as every one gains."""
        batch, rows = self._batch, np.flatnonzero(budget.seconds > 0)
        if self.is_final or not len(rows):
            return None
        shares = np.where(self.is_static[rows], STATIC_SHARE, EVOLVING_SHARE)
        wanted = max(FINEST_DISTANCE, float((shares * batch.targets[rows] / batch.sizes[rows]).min()) / 4)
        if self.prepared is None:
            first = wanted if wanted > FIRST_DISTANCE / 10 else FIRST_DISTANCE
            return Run(
                rows, self._hoped_seconds - HOPED_SECONDS, partial(self._run, rows, min(0.01, first), FIRST_TIME_SHARE)
            )
        share = 1.0 if self.is_static[rows].all() else LATER_TIME_SHARE
        seconds, is_near = COST_GROWTH * self._seconds, self.prepared.distance <= 2 * wanted
        if (is_near and not self.is_static[rows].any()) or seconds > share * budget.seconds.sum():
            return None
        distance = max(self._asked / DISTANCE_STEP, self._asked * min(0.5, 0.8 * wanted / self.prepared.distance))
        return Run(rows, seconds, partial(self._run, rows, distance, share))

    def _run(self, rows: np.ndarray, distance: float, share: float, deadline: float) -> Iterator[RowBounds]:
        warm_up()
        batch, started, before = self._batch, clock.now(), self.prepared
        with kernel_threads(batch.threads) as each:
            means = Means(each, batch.threads, batch.memory, started + share * (deadline - started))
            try:
                prepared, fields = self._prepared(distance, means)
            except (ProofError, TimeoutError) as error:
                self.is_final = True
                if before is None:
                    aim = (
                        "the Gibbs state" if isinstance(self._source, GibbsSource) else "a gap above the ground states"
                    )
                    batch.reasons.append(f"it could not prove {aim}: {str(error) or OUT_OF_TIME}")
                return
            self._seconds = clock.now() - started if before else (clock.now() - started) / COST_GROWTH
            self._asked = distance
            self.is_final = distance <= FINEST_DISTANCE or (
                before is not None and prepared.distance > 0.8 * before.distance
            )
            if before is None or prepared.distance < before.distance:
                self.prepared, self.fields = prepared, fields
                yield self._at_start(rows[self.is_static[rows]].tolist(), prepared, means)

    def _prepared(self, distance: float, means: Means) -> tuple[Prepared, dict[str, Any]]:
        """Other batches of the table may have a state that will do."""
        known = self._layout.prepared
        if self.prepared is None and known is not None and known[0].distance <= distance:
            return known
        self._layout.prepared = self._source.prepared(distance, means)
        return self._layout.prepared

    def _at_start(self, rows: list[int], prepared: Prepared, means: Means) -> RowBounds:
        batch, chain = self._batch, self._layout.chain
        start = prepared.system.for_evolution(prepared.start, chain)
        setting = TrainSetting(chain, None, start, Truncation(0, 1), means.train, prepared.distance, ROUNDING_ROOM)
        state = setting.initial_state()
        read = partial(read_states, state, state, boundary=lambda _: Fraction(0), on_unreadable=batch.reasons.append)
        idle: dict[str, Any] = {"formula": ["1"], "legs": [], "patch": 1, "cutoff": 0, "bond_dimension": 1}
        lifetimes, cells = [0] * len(chain.bond_states), list(map(list, chain.cells))
        argument = MpsArgument(cells=cells, lifetimes=lifetimes, reach=chain.reach, **idle, **self.fields)
        return batch.bounds(rows, prepared.bounds_at_start(list(map(batch.quantity, rows)), read), "mps", argument)

    def evolving(self, budget: Budget) -> Budget:
        """Return the budget of the rows that an evolution can serve now."""
        seconds = np.where(self.is_static, 0, budget.seconds)
        return replace(budget, seconds=seconds if self.prepared else np.zeros(len(seconds)))

    def hopeful(self, forecast: Forecast, is_untried: np.ndarray) -> Forecast:
        """Where a state can be prepared at all, that is mostly quickest. So it is tried first."""
        is_untried = np.where(self.is_static, not self.is_final, is_untried)
        if self.prepared or not self.is_final:
            forecast.widths[is_untried] = self._batch.targets[is_untried]
            forecast.seconds[is_untried] = self._hoped_seconds / len(is_untried)
        return forecast
