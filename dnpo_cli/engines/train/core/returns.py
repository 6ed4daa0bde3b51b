"""The ways back of one run: their recipe, and what the checker has to be told."""

from __future__ import annotations

import math

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.bounds import widened
from dnpo_cli.engines.train.core.means import Means
from dnpo_cli.engines.train.core.train import CHECKER_CUTOFF, ROUNDING_ROOM, Train
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.quantities.quantity import Quantity
from dnpo_cli.proof.train.core.interface import AnyTrain
from dnpo_cli.proof.train.second_order.snapshots import Snapshot
from dnpo_cli.proof.train.second_order.trail import BACK_GROWTH
from dnpo_cli.proof.train.second_order.way_back import Walker, WayBack

EARLY_CUTOFF_SHARE = 0.11
EARLY_SHARE = 0.15
"""A way back stops at this distance. The cutoff keeps below it, so that only the sweeps at the cap are walked."""
BACK_CUTOFF_SHARE = 0.06
BACK_BOND_FACTOR = 1.15
FEWEST_SNAPSHOTS = 9
"""The checkpoints of a trail and of its gaps, and the states that are being contracted."""
REPLAY_SHARE = 1 / 100
"""Of the width, on each side. The checker loses other directions, which moves the middle of its interval."""
REPLAY_DISTANCE = 0.8
"""It goes this much further back, so that it pays no more to first order than we did."""


def may_go_back(quantity: Quantity) -> bool:
    return isinstance(quantity, Polynomial) or (isinstance(quantity, Correlator) and quantity.is_in_time_order)


def way_back_for(distance: float, width: float, loss_per_cutoff: float, bond_dimension: int) -> WayBack:
    """The first two are what a run aims at, and the third is that of one sweep."""
    return WayBack(
        from_distance=min(1.0, EARLY_SHARE * distance),
        cutoff=min(1.0, BACK_CUTOFF_SHARE * width / 4 / loss_per_cutoff),
        bond_dimension=min(100_000, math.ceil(BACK_BOND_FACTOR * bond_dimension)),
    )


def largest_bond_going_back(train: Train, memory: float) -> int:
    """Return that of a train of this shape which can go back in this memory."""
    snapshot = Snapshot.of(train.copy())
    needed = BACK_GROWTH * snapshot.working_bytes(None) + FEWEST_SNAPSHOTS * snapshot.bytes_beyond(None)
    return int(train.largest_bond * math.sqrt(memory / needed))


class Returns:
    def __init__(self, recipe: WayBack, means: Means) -> None:
        self.walker = Walker(recipe, means.each, means.memory, ROUNDING_ROOM, self._note)
        self.is_exactly_split, self.largest_bond = True, 1

    def _note(self, train: AnyTrain) -> None:
        assert isinstance(train, Train)
        self.is_exactly_split &= train.is_exactly_split
        self.largest_bond = max(self.largest_bond, train.largest_bond)

    def with_room(self, interval: Interval) -> Interval:
        return widened(interval, REPLAY_SHARE)

    def recipe(self) -> WayBack:
        planned = self.walker.recipe
        return WayBack(
            from_distance=REPLAY_DISTANCE * planned.from_distance,
            cutoff=planned.cutoff * (1 if self.is_exactly_split else CHECKER_CUTOFF),
            bond_dimension=planned.bond_dimension,
        )
