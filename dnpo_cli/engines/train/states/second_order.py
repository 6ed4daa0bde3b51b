"""Guesses, from the runs so far, what a way back will give and cost. Arrays are by row."""

from __future__ import annotations

import numpy as np

from dnpo_cli.engines.interface import Batch
from dnpo_cli.engines.train.core.returns import Shares, largest_bond_going_back, may_go_back
from dnpo_cli.engines.train.states.evolution import Evolution
from dnpo_cli.engines.train.states.planning import CUTOFF_SHARE

SHORT_WAY = Shares(cutoff=0.11, early=0.15, second_order=0.5, is_short=True)
"""Entanglement grows quickly, so the cap cuts only late. The cutoff loses so little that a way back can end there."""
LONG_WAY = Shares(cutoff=1.0, early=0.03, second_order=0.62)
FAR_WAY = Shares(cutoff=0.2, early=0.03, second_order=0.25)
SPARE_WAY = Shares(cutoff=CUTOFF_SHARE, early=0.3, second_order=0.25)
"""For a run that was planned to first order. Most is lost late, so even a part of a way back gains much."""
LONG_FROM_SWEEPS = 1000
LEAST_FACTOR = 3.8
"""A loss d to the bond dimension gives a width of about this times d^2, as a fraction of the one-norm."""
LONG_FACTOR = 14
"""On a long way the observable entangles the state further. This much is added, times the sensitivity."""
SHORT_COST, LONG_COST, LEAST_COST = 0.8, 1.7, 0.3
"""The time of a way back, over that of the way there."""
TRACING_COST = 1.1
SHORT_SECONDS, SHORT_PENALTY = 6, 6
"""A run shorter than this is mostly calls. A way back multiplies those, and a smaller bond saves none."""


class SecondOrder:
    def __init__(self, batch: Batch, has_far_terms: bool) -> None:
        self._memory, self._has_far_terms, self._is_long = batch.memory, has_far_terms, False
        self.is_possible = np.array(list(map(may_go_back, batch.quantities)))[batch.quantity_of]
        self._factors, self._costs = np.full((2, len(batch.times)), np.nan)
        """As measured."""
        self.bond_limit = 1
        """It is known once a bond dimension has cut something off."""

    @property
    def shares(self) -> Shares:
        return FAR_WAY if self._has_far_terms else LONG_WAY if self._is_long else SHORT_WAY

    def record_run(self, run: Evolution) -> None:
        if run.state.lost_to_cap and self.is_possible.any():
            self.bond_limit = largest_bond_going_back(run.state, self._memory / run.trains)
            self._is_long = run.trotter.firsts[-1] * run.trotter.sweeps_per_step(0) >= LONG_FROM_SWEEPS

    def record(self, rows: list[int], widths: np.ndarray, loss: float, cost: float) -> None:
        self._factors[rows] = np.maximum(LEAST_FACTOR, widths / max(loss, 1e-50) ** 2)
        self._costs[rows] = max(LEAST_COST, cost)

    def refuse(self, rows: list[int]) -> None:
        self.is_possible[rows] = False

    def widths(self, rows: np.ndarray, losses: np.ndarray, sensitivities: np.ndarray) -> np.ndarray:
        guess = LEAST_FACTOR + self._is_long * LONG_FACTOR * np.minimum(1, sensitivities)
        factors = np.where(np.isnan(self._factors[rows]), guess, self._factors[rows])
        return np.where(self.is_possible[rows], factors * losses**2, np.inf)

    def seconds(self, rows: np.ndarray, ways_there: np.ndarray, forward: float) -> float:
        """Return those of a run in which these rows go back. `ways_there` has the share of `forward` up to each."""
        costs = np.nan_to_num(self._costs[rows], nan=LONG_COST if self._is_long else SHORT_COST)
        penalty = SHORT_PENALTY / (1 + (forward / SHORT_SECONDS) ** 2)
        return forward * (TRACING_COST + float(costs @ ways_there) + penalty)
