"""Tensor trains with ever lower cutoffs. Gates are exact, so the cutoff is all there is to choose."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli import clock
from dnpo_cli.engines.bounds import SLACK, widened
from dnpo_cli.engines.costs import Power
from dnpo_cli.engines.interface import Batch, RowBounds
from dnpo_cli.engines.thresholds import Option, Thresholds
from dnpo_cli.engines.train.core.means import Means
from dnpo_cli.engines.train.core.splitting import warm_up
from dnpo_cli.engines.train.core.train import CHECKER_CUTOFF, ROUNDING_ROOM, Train
from dnpo_cli.engines.train.ordering import line_for
from dnpo_cli.engines.train.states.engine import reading_objection
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import Map, kernel_threads
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError, require
from dnpo_cli.proof.gates.light_cone import ConeStart, ConeStartRecord, LightCone
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime, all_asked
from dnpo_cli.proof.quantities.quantity import Quantity, functional
from dnpo_cli.proof.quantities.schroedinger import evolve_states
from dnpo_cli.proof.train.arguments import GateTrainArgument
from dnpo_cli.proof.train.circuit import QubitLine
from dnpo_cli.proof.train.core.interface import Start, Truncation
from dnpo_cli.proof.train.core.state import LOST_AT, LostState, TrainSetting
from dnpo_cli.proof.train.routing import move_count

FIRST_CUTOFF = 2e-3
LEAST_CUTOFF = 1e-14
REPLAY_SHARE = 1 / 200
"""Of the width, on each side, for the checker's last digits."""
MOST_MOVES = 5_000_000
"""In one pass."""
TICK = 1e-6
"""Work is counted by the clock, in these seconds."""
LASTING_TRAINS = 3
"""The state, a bra and a ket. Those that are made after them serve one time only."""
BOND_ROOM = 1.5
"""The checker keeps a few more directions than we did."""


class GateTrainEngine(Thresholds):
    first_thresholds, openings, opening_seconds = (FIRST_CUTOFF, FIRST_CUTOFF), 1, 3.0
    width_power, word_power = Power(0.8, 0.1, 1), Power(-0.5, -3, -0.2)
    seconds_per_word, gives_up = TICK, True

    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        return reading_objection(quench, quantity)

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._run_of[:], self._sizes = 0, np.ones(len(batch.times))
        for row, number in enumerate(batch.quantity_of):
            if self.objection(batch.config.quench, batch.quantities[number]):
                self._least_seconds[row] = math.inf

    def _run(self, option: Option, deadline: float) -> Iterator[RowBounds]:
        warm_up()
        batch, started = self.batch, clock.now()
        rows_at, asked = batch.rows_by_time(option.rows), batch.asked(option.rows)
        with kernel_threads(batch.threads) as each:
            run = None
            try:
                run = _Run(batch, asked, option.threshold, each, deadline)
                for passes, intervals in run.bounds():
                    bounds = batch.bounds(
                        rows_at.pop(passes), intervals, "mps", run.argument() if batch.keep_proofs else None
                    )
                    for row, bound in bounds:
                        self._note(row, option, max(bound.width, run.unclipped_width * batch.sizes[row]), run, started)
                    yield bounds
            except LostState:
                assert run is not None
                for passes, rows in rows_at.items():
                    factor = run.work_factor(passes)
                    begun = clock.now() - factor * (clock.now() - started)
                    for row in rows:
                        self._note(row, option, 4 * LOST_AT * factor * batch.sizes[row], run, begun)
            except (TimeoutError, ProofError):
                self.record_miss([row for rows in rows_at.values() for row in rows], started, deadline)
                for passes, rows in rows_at.items():
                    needed = (clock.now() - started) * (run.work_factor(passes) if run else 1)
                    self._least_seconds[rows] = np.maximum(self._least_seconds[rows], needed)

    def _note(self, row: int, option: Option, width: float, run: _Run, started: float) -> None:
        ticks = int((clock.now() - started) / TICK) + 1
        self.record(row, option.threshold, width, ticks, started, run.can_improve and option.threshold > LEAST_CUTOFF)


class _Run:
    def __init__(self, batch: Batch, asked: Asked, cutoff: float, each: Map, deadline: float) -> None:
        quench, quantities = batch.config.quench, all_asked(asked)
        self._batch, self._asked, self._passes = batch, asked, int(max(asked))
        self._cone = cone = LightCone(quench.circuit, ConeStart.of(quantities))
        blocks = cone.blocks(self._passes)
        self._qubits = line_for(cone.qubits(self._passes, quantities), blocks[0] if blocks else ())
        line = QubitLine(quench, self._qubits, blocks, quantities)
        require(move_count(blocks[0] if blocks else (), line.places) <= MOST_MOVES, "its qubits are too far apart")
        self._means = Means(each, batch.threads, batch.memory / _trains_held(quantities), deadline)
        truncation = Truncation(cutoff, self._means.largest_bond([2] * len(line.places), line.start.inner))
        self._line = line
        self._setting = TrainSetting(line.cells, line, line.start, truncation, self._new_train, room=ROUNDING_ROOM)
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

    def work_factor(self, passes: Fraction) -> float:
        """Return how many times as many moves it takes to get there as were made."""
        sweeps = (
            sweep for number in range(int(passes)) for sweep in self._line.sweeps(number, self._setting.is_operator)
        )
        return max(1, sum(len(sweep.moves) for sweep in sweeps) / max([1, *(train.gates for train in self._trains)]))

    def bounds(self) -> BoundsByTime:
        boundary, reasons = self._cone.boundary(self._passes, SLACK), self._batch.reasons
        for passes, intervals in evolve_states(self._setting.initial_state, self._asked, boundary, reasons.append):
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
        )


def _trains_held(quantities: Sequence[Quantity]) -> int:
    sides = functional(quantities[0]).sides
    return LASTING_TRAINS + 2 * (len(sides[0]) - 1) if len(sides) > 1 else 1
