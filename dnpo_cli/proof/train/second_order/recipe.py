"""What a proof file says of a way back, and the cutoffs that follow from it. Any are sound."""

from __future__ import annotations

import math

from pydantic import Field

from dnpo_cli.proof.arguments import Record
from dnpo_cli.proof.train.core.interface import Truncation
from dnpo_cli.proof.train.second_order.trail import Trail

LEAST_SHARE = 0.3
"""Of the squared distance, which is paid in any case. A finer way back would gain little."""
LEAST_LEFT = 0.3
"""After a bond dimension has used up the budget, each sweep still gets this much of its share."""
LARGEST_CUTOFF = 0.1
FIRST_LOSS_PER_CUTOFF = 10.0
MEMORY = 0.7  # the weight of the earlier sweeps in the loss for each cutoff


class WayBack(Record):
    from_distance: float = Field(ge=0, le=1)
    """What was lost up to this distance is paid to first order."""
    error: float = Field(ge=0, le=1)
    """What the losses of the way back may cost, together with half the squared distance."""
    bond_dimension: int = Field(ge=1, le=100_000)


class LossBudget:
    """A loss on the way back is multiplied by the distance d of the earlier states, so it may grow as that falls.

    A sweep costs about one over its loss. So the cheapest way gives each a loss that goes as one over the root of d.
    """

    def __init__(self, recipe: WayBack, trail: Trail, norm: float) -> None:
        square, self._bond_dimension = trail.last.distance**2, recipe.bond_dimension
        self.total = max(recipe.error - square / 2, LEAST_SHARE * square if recipe.error else 0) / norm
        self._left, self._roots, self._least_price = self.total, trail.roots, self.total / (trail.roots + 1e-100)
        self._losses = self._cutoffs = self._cutoff = 0.0

    def truncation(self, moves: int, distance: float) -> Truncation:
        price = max(self._left / (self._roots + 1e-100), LEAST_LEFT * self._least_price)
        loss_per_cutoff = max(1, self._losses / self._cutoffs) if self._cutoffs else FIRST_LOSS_PER_CUTOFF
        loss_per_cutoff = min(loss_per_cutoff, math.sqrt(1 + moves * self._bond_dimension / 8))  # else the cap has cut
        self._cutoff = min(LARGEST_CUTOFF, price / (math.sqrt(distance) + 1e-100) / loss_per_cutoff)
        return Truncation(self._cutoff, self._bond_dimension)

    def spend(self, loss: float, distance: float) -> None:
        self._left, self._roots = (
            self._left - loss * distance,
            max(math.sqrt(distance), self._roots - math.sqrt(distance)),
        )
        self._losses, self._cutoffs = MEMORY * self._losses + loss, MEMORY * self._cutoffs + self._cutoff
