"""How a sweep shares out what it may lose. No bound depends on it, but with one rule a replay takes the same path."""

from collections.abc import Sequence

import numpy as np

from dnpo_cli.proof.train.core.interface import TIE

BONDS_SHARE = 0.88
EVEN_SHARE = 0.15
EDGE_SHARE = 0.1


class Shares:
    """A sweep goes from the last cell to the first, and then drops the first cells. All losses are 2-norms."""

    def __init__(self, tolerance: float, bonds: Sequence[int]) -> None:
        """`bonds` has about the dimension of the bond before each cell. Large ones save the most, and get the most."""
        squares = np.array(bonds, float) ** 2
        weights = squares / squares.sum() + EVEN_SHARE / len(bonds)
        self.tolerance, self._shares = 0.99 * tolerance, weights / np.cumsum(weights)

    def _left(self, squared_loss: float) -> float:
        return max(0.0, (BONDS_SHARE * self.tolerance) ** 2 - squared_loss)

    def of_bond(self, place: int, squared_loss: float) -> float:
        """Return the squared loss that the bond before this cell may add."""
        return self._left(squared_loss) * float(self._shares[place])

    def of_last_cell(self, squared_loss: float) -> float:
        return self._left(squared_loss) * EDGE_SHARE


def floor_within(weights: np.ndarray, squared_loss: float) -> float:
    """Return the weight up to which directions may be dropped. The heaviest stays, and a tie is not split."""
    rising = np.sort(weights)
    count = min(int(np.searchsorted(np.cumsum(rising**2), squared_loss, "right")), len(rising) - 1)
    return float(rising[count]) * (1 - TIE) if rising[count] else (0.0 if rising[-1] else -1.0)
