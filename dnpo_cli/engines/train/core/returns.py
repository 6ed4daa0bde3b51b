"""What every engine on tensor trains chooses for a way back, and what it tells the checker."""

from __future__ import annotations

import math
from typing import NamedTuple

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.bounds import widened
from dnpo_cli.engines.train.core.means import Means
from dnpo_cli.engines.train.core.train import ROUNDING_ROOM, Train
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.quantities.quantity import Quantity
from dnpo_cli.proof.train.second_order.recipe import WayBack
from dnpo_cli.proof.train.second_order.snapshots import Snapshot
from dnpo_cli.proof.train.second_order.trail import BACK_GROWTH
from dnpo_cli.proof.train.second_order.way_back import Walker


class Shares(NamedTuple):
    """Of the distance or the width that a run aims at."""

    cutoff: float
    early: float
    """A way back stops at this distance."""
    second_order: float
    is_short: bool = False

    def way_back(self, distance: float, width: float, bond_dimension: int) -> WayBack:
        return WayBack(
            from_distance=min(1.0, self.early * distance),
            error=min(1.0, self.second_order * width / 4),
            bond_dimension=min(100_000, math.ceil(BACK_BOND_FACTOR * bond_dimension)),
        )


BACK_BOND_FACTOR = 1.2
FEWEST_SNAPSHOTS = 9
"""The checkpoints of a trail and of its gaps, and the states that are being contracted."""
REPLAY_SHARE = 1 / 100
"""Of the width, on each side. The checker loses other directions, which moves the middle of its interval."""
REPLAY_DISTANCE = 0.8
REPLAY_ERROR = 0.9
"""It is told to go further back and to lose less on the way, so that it pays no more than we did."""


def may_go_back(quantity: Quantity) -> bool:
    return isinstance(quantity, Polynomial) or (isinstance(quantity, Correlator) and quantity.is_in_time_order)


def largest_bond_going_back(train: Train, memory: float) -> int:
    """Return that of a train of this shape which can go back in this memory."""
    snapshot = Snapshot.of(train.copy())
    needed = BACK_GROWTH * snapshot.working_bytes(None) + FEWEST_SNAPSHOTS * snapshot.bytes_beyond(None)
    return int(train.largest_bond * math.sqrt(memory / needed))


class Returns:
    def __init__(self, planned: WayBack, means: Means) -> None:
        self.walker = Walker(planned, means.each, means.memory, ROUNDING_ROOM)
        self.recipe = WayBack(
            from_distance=REPLAY_DISTANCE * planned.from_distance,
            error=REPLAY_ERROR * planned.error,
            bond_dimension=planned.bond_dimension,
        )

    def with_room(self, interval: Interval) -> Interval:
        return widened(interval, REPLAY_SHARE)
