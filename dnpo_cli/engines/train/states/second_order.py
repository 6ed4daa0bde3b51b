"""Guesses, from the ways back so far, what the next will give and cost. Arrays are by row."""

from __future__ import annotations

import numpy as np

from dnpo_cli.engines.interface import Batch
from dnpo_cli.engines.train.core.returns import may_go_back

FIRST_FACTOR = 4.0
LEAST_FACTOR = 0.5
"""A loss d to the bond dimension gives a width of about this times d^2, as a fraction of the one-norm."""
FIRST_COST = 1.3
LEAST_COST = 0.5
"""The time of a way back, over that of the way there."""
TRACING_COST = 1.1


class SecondOrder:
    def __init__(self, batch: Batch) -> None:
        self.is_possible = np.array(list(map(may_go_back, batch.quantities)))[batch.quantity_of]
        self._factors, self._costs = np.full(len(batch.times), FIRST_FACTOR), np.full(len(batch.times), FIRST_COST)
        self.bond_limit = 0
        """It is known once a bond dimension has cut something off."""

    def record(self, rows: list[int], widths: np.ndarray, loss: float, cost: float) -> None:
        self._factors[rows] = np.maximum(LEAST_FACTOR, widths / max(loss, 1e-50) ** 2)
        self._costs[rows] = max(LEAST_COST, cost)

    def refuse(self, rows: list[int]) -> None:
        self.is_possible[rows] = False

    def widths(self, rows: np.ndarray, losses: np.ndarray) -> np.ndarray:
        return np.where(self.is_possible[rows], self._factors[rows] * losses**2, np.inf)

    def paid_losses(self, rows: np.ndarray, losses: np.ndarray, sensitivities: np.ndarray) -> np.ndarray:
        """Return the losses that would cost as much to first order."""
        return np.minimum(losses, self.widths(rows, losses) / (4 * np.maximum(sensitivities, losses)))

    def time_factor(self, rows: np.ndarray, ways_there: np.ndarray) -> float:
        """`ways_there` has the time up to each row, as a share of that of the run."""
        return TRACING_COST + float(self._costs[rows] @ ways_there)
