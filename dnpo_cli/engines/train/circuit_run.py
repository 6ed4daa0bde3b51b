"""One evolution of the light cone of a circuit on tensor trains."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from dnpo_cli.engines.bounds import SLACK, widened
from dnpo_cli.engines.interface import Batch
from dnpo_cli.engines.train.core.means import Means
from dnpo_cli.engines.train.core.returns import Returns, largest_bond_going_back
from dnpo_cli.engines.train.core.train import CHECKER_CUTOFF, ROUNDING_ROOM, Train
from dnpo_cli.engines.train.ordering import line_for
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.gates.light_cone import ConeStart, ConeStartRecord, LightCone
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime, all_asked
from dnpo_cli.proof.quantities.quantity import Quantity, functional
from dnpo_cli.proof.quantities.schroedinger import evolve_states
from dnpo_cli.proof.train.arguments import GateTrainArgument
from dnpo_cli.proof.train.circuit import QubitLine
from dnpo_cli.proof.train.core.interface import Start, Truncation
from dnpo_cli.proof.train.core.state import TrainSetting, TrainState
from dnpo_cli.proof.train.routing import move_count
from dnpo_cli.proof.train.second_order.recipe import WayBack
from dnpo_cli.proof.train.second_order.state import traced

REPLAY_SHARE = 1 / 200
"""Of the width, on each side, for the checker's last digits."""
MOST_MOVES = 5_000_000
"""In one pass."""
LASTING_TRAINS = 3
"""The state, a bra and a ket. Those that are made after them serve one time only."""
BOND_ROOM = 1.5
"""The checker keeps a few more directions than we did."""


class Cap(NamedTuple):
    """A bond dimension that is meant to cut off much, which is then paid for to second order."""

    bond_dimension: int
    way_back: WayBack


class CircuitRun:
    def __init__(
        self, batch: Batch, asked: Asked, cutoff: float, each: Map, deadline: float, cap: Cap | None = None
    ) -> None:
        quench, quantities = batch.config.quench, all_asked(asked)
        self._batch, self._asked, self._passes = batch, asked, int(max(asked))
        self._cone = cone = LightCone(quench.circuit, ConeStart.of(quantities))
        blocks = cone.blocks(self._passes)
        self._qubits = line_for(cone.qubits(self._passes, quantities), blocks[0] if blocks else ())
        line = QubitLine(quench, self._qubits, blocks, quantities)
        require(move_count(blocks[0] if blocks else (), line.places) <= MOST_MOVES, "its qubits are too far apart")
        self._means = Means(each, batch.threads, batch.memory / _trains_held(quantities), deadline)
        most = cap.bond_dimension if cap else self._means.largest_bond([2] * len(line.places), line.start.inner)
        truncation, self._returns = Truncation(cutoff, most), Returns(cap.way_back, self._means) if cap else None
        self._line = line
        self._setting = TrainSetting(line.cells, line, line.start, truncation, self._new_train, room=ROUNDING_ROOM)
        self._trains: list[Train] = []

    def _new_train(self, start: Start) -> Train:
        self._trains.append(self._means.train(start))
        return self._trains[-1]

    def _initial_state(self) -> TrainState:
        return traced(self._setting.initial_state(), self._returns.walker if self._returns else None)

    @property
    def worst(self) -> Train:
        """The train that has lost most."""
        return max(self._trains, key=lambda train: train.distance)

    @property
    def largest_bond_going_back(self) -> int:
        return largest_bond_going_back(self.worst, self._means.memory)

    @property
    def unclipped_width(self) -> float:
        """A width that has reached the trivial one would not show what a lower cutoff gains."""
        distance = self.worst.distance
        return 4 * distance ** (2 if self._returns else 1) if distance > 0.25 else 0.0

    @property
    def can_improve(self) -> bool:
        return any(train.lost > max(train.rounding, 2 * train.lost_to_cap) for train in self._trains)

    def work_factor(self, passes: Fraction) -> float:
        """Return how many times as many moves it takes to get there as were made."""
        sweeps = (
            sweep for number in range(int(passes)) for sweep in self._line.sweeps(number, self._setting.is_operator)
        )
        return max(1, sum(len(sweep.moves) for sweep in sweeps) / max([1, *(train.gates for train in self._trains)]))

    def bounds(self) -> BoundsByTime:
        boundary, reasons = self._cone.boundary(self._passes, SLACK), self._batch.reasons
        for passes, intervals in evolve_states(self._initial_state, self._asked, boundary, reasons.append):
            intervals = list(map(self._returns.with_room, intervals)) if self._returns else intervals
            yield passes, [widened(interval, REPLAY_SHARE) for interval in intervals]
            del self._trains[LASTING_TRAINS + 1 :]

    def argument(self) -> GateTrainArgument:
        (cutoff, most), trains = self._setting.truncation, self._trains
        return GateTrainArgument(
            tip=ConeStartRecord.of(self._cone.tip),
            passes=self._passes,
            line=self._qubits,
            cutoff=cutoff * (1 if all(train.is_exactly_split for train in trains) else CHECKER_CUTOFF),
            bond_dimension=min(most, 16 + int(BOND_ROOM * max(train.largest_bond for train in trains))),
            way_back=self._returns.recipe if self._returns else None,
        )


def _trains_held(quantities: Sequence[Quantity]) -> int:
    sides = functional(quantities[0]).sides
    return LASTING_TRAINS + 2 * (len(sides[0]) - 1) if len(sides) > 1 else 1
