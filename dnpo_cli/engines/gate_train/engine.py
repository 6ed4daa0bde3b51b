"""Tensor trains with ever lower cutoffs. Gates are exact, so the cutoff is all there is to choose."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dnpo_cli import clock
from dnpo_cli.engines.bounds import SLACK, Bound, widened
from dnpo_cli.engines.costs import Power
from dnpo_cli.engines.gate_train.ordering import line_for
from dnpo_cli.engines.interface import Batch, RowBounds
from dnpo_cli.engines.mps.engine import reading_objection
from dnpo_cli.engines.mps.evolution import CHECKER_CUTOFF
from dnpo_cli.engines.mps.planning import Means
from dnpo_cli.engines.thresholds import Option, Thresholds
from dnpo_cli.engines.train.splitting import warm_up
from dnpo_cli.engines.train.train import ROUNDING_ROOM, Train
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import Quantity
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import Map, kernel_threads
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.checker.gate_recipe import TipRecord
from dnpo_cli.proof.checker.methods.gate_train import GateTrainArgument
from dnpo_cli.proof.circuits.trains import Start, Truncation
from dnpo_cli.proof.gates.evolution import intervals_by_pass
from dnpo_cli.proof.gates.light_cone import LightCone, Tip
from dnpo_cli.proof.gates.routing import move_count
from dnpo_cli.proof.gates.train_vector import LOST_AT, Line, LostState, TrainSetting

FIRST_CUTOFF, SECOND_CUTOFF, LEAST_CUTOFF = 3e-3, 5e-4, 1e-14
ROOM = 1 / 200
"""Of the width, on each side, for the checker's last digits."""
LEAST_SECONDS_PER_MOVE = 3e-5
SECONDS_PER_TICK = 1e-6
"""Work is counted by the clock, in these units."""
LASTING_TRAINS = 3
"""The state, a bra and a ket go on from time to time. Those made after them serve one time only."""
BOND_ROOM = 1.5
"""The checker keeps a few more directions than we did."""


class GateTrainEngine(Thresholds):
    first_thresholds = FIRST_CUTOFF, SECOND_CUTOFF
    width_power, word_power = Power(0.5, 0.1, 1), Power(-0.5, -3, -0.2)
    seconds_per_word = SECONDS_PER_TICK

    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        return reading_objection(quench, quantity)

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._run_of[:], self._sizes = 0, np.ones(len(batch.times))
        for row, number in enumerate(batch.operator_of):
            if self.objection(batch.config.quench, batch.operators[number]):
                self._least_seconds[row] = math.inf

    def _run(self, option: Option, deadline: float) -> Iterator[RowBounds]:
        warm_up()
        batch, started = self.batch, clock.now()
        rows_at = {int(tau): rows for tau, rows in batch.rows_by_time(option.rows).items()}
        asked = {passes: [batch.operators[batch.operator_of[row]] for row in rows] for passes, rows in rows_at.items()}

        def record(row: int, width: float, can_improve: bool) -> None:
            ticks = int((clock.now() - started) / SECONDS_PER_TICK) + 1
            self.record(row, option.threshold, width, ticks, started, can_improve and option.threshold > LEAST_CUTOFF)

        with kernel_threads(batch.threads) as each:
            try:
                run = _Run(batch, asked, option.threshold, each, deadline)
                for passes, bounds in run.bounds():
                    found = list(zip(rows_at.pop(passes), bounds, strict=True))
                    for row, bound in found:
                        record(row, max(bound.width, run.unclipped_width * batch.sizes[row]), run.can_improve)
                    yield found
            except LostState:
                for row in (row for rows in rows_at.values() for row in rows):
                    record(row, 4 * LOST_AT * batch.sizes[row], run.can_improve)
            except (TimeoutError, ProofError):
                self.record_miss([row for rows in rows_at.values() for row in rows], started, deadline)


class _Run:
    def __init__(self, batch: Batch, asked: dict[int, list[Any]], cutoff: float, each: Map, deadline: float) -> None:
        quench, quantities = batch.config.quench, list(dict.fromkeys(own for found in asked.values() for own in found))
        self._batch, self._asked, self._passes = batch, asked, max(asked)
        self._cone = cone = LightCone(quench.circuit, Tip.of(quantities))
        blocks = cone.blocks(self._passes)
        self._qubits = line_for(cone.qubits(self._passes, quantities), blocks[0] if blocks else ())
        line = Line(quench, self._qubits, blocks, quantities)
        clock.check(deadline - LEAST_SECONDS_PER_MOVE * sum(move_count(own, line.places) for own in blocks))
        self._means = Means(each, batch.threads, batch.memory / _trains_held(quantities), deadline)
        truncation = Truncation(cutoff, self._means.largest_bond([2] * len(line.places), line.start.inner))
        self._setting = TrainSetting(line, truncation, self._new_train, ROUNDING_ROOM)
        self._trains: list[Train] = []

    def _new_train(self, start: Start) -> Train:
        self._trains.append(self._means.train(start))
        return self._trains[-1]

    @property
    def unclipped_width(self) -> float:
        """A width that has reached the trivial one would not show what a lower cutoff gains."""
        distance = max(train.distance for train in self._trains)
        return 4 * distance if distance > 0.25 else 0.0

    @property
    def can_improve(self) -> bool:
        return any(train.lost > max(train.rounding, 2 * train.lost_to_cap) for train in self._trains)

    def bounds(self) -> Iterator[tuple[int, list[Bound]]]:
        cone_error = SLACK * self._cone.error(self._passes)
        for passes, found in intervals_by_pass(self._setting.initial_state(), self._asked, cone_error, ROUNDING_ROOM):
            argument = self._argument() if self._batch.keep_proofs else None
            yield passes, [Bound(*widened(own, ROOM), "mps", argument=argument) for own in found]
            del self._trains[LASTING_TRAINS:]

    def _argument(self) -> GateTrainArgument:
        (cutoff, most), trains = self._setting.truncation, self._trains
        return GateTrainArgument(
            tip=TipRecord.of(self._cone.tip),
            passes=self._passes,
            line=self._qubits,
            cutoff=cutoff * (1 if all(train.is_exactly_split for train in trains) else CHECKER_CUTOFF),
            bond_dimension=min(most, 16 + int(BOND_ROOM * max(train.largest_bond for train in trains))),
        )


def _trains_held(quantities: Sequence[Quantity]) -> int:
    if not isinstance(first := quantities[0], Correlator):
        return 1
    return LASTING_TRAINS + 2 * (len(first.evolved) - 1)
