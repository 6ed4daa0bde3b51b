"""An observable as a tensor train through a noisy circuit, with ever lower tolerances."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.costs import Power
from dnpo_cli.engines.interface import Batch, RowBounds
from dnpo_cli.engines.thresholds import Option, Thresholds
from dnpo_cli.engines.train.core.splitting import warm_up
from dnpo_cli.engines.train.jumps.sweeps import FastSweeps
from dnpo_cli.engines.train.jumps.weights import for_layer
from dnpo_cli.engines.train.ordering import line_for
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import Map, kernel_threads
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError, require
from dnpo_cli.proof.gates.light_cone import ConeStart, LightCone
from dnpo_cli.proof.quantities.asked import Asked, all_asked
from dnpo_cli.proof.quantities.heisenberg import evolve_operators
from dnpo_cli.proof.quantities.quantity import Quantity, as_product
from dnpo_cli.proof.train.jumps.arguments import MAX_STEPS, GateOperatorArgument, LayerRecord
from dnpo_cli.proof.train.jumps.flow import EXACT_TOLERANCE, pieces_of
from dnpo_cli.proof.train.jumps.gates import WIDE_CHANNEL, GateChain, GateObservable, Layer, has_wide_channels
from dnpo_cli.proof.train.jumps.operators import Operator
from dnpo_cli.proof.train.routing import move_count

FIRST_WIDTH = 0.1
TOLERANCE_SHARE = 0.44
"""Of a width, what all layers together may lose."""
LATE_POWER = 3
"""Late layers are dear, so the tolerance grows as this power of their number."""
MOST_MOVES = 100_000
TICK = 1e-6
"""Work is counted by the clock, in these seconds."""
BYTES_PER_SQUARE = 600
LARGE_CELLS = 12
"""About so many cells come near the largest bond dimension."""


class GateOperatorEngine(Thresholds):
    first_thresholds, openings, opening_seconds = (FIRST_WIDTH, FIRST_WIDTH), 1, 3.0
    width_power, word_power = Power(1, 0.1, 1), Power(-0.5, -2, -0.2)
    seconds_per_word, gives_up = TICK, True

    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        if quench.circuit.qubits < 2:
            return "it needs two qubits"
        return WIDE_CHANNEL if has_wide_channels(quench) else None

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        numbers: dict[tuple, int] = {}
        for row in range(len(batch.times)):
            self._run_of[row] = numbers.setdefault(as_product(batch.quantity(row)).factors, len(numbers))

    def _run(self, option: Option, deadline: float) -> Iterator[RowBounds]:
        warm_up()
        batch, started = self.batch, clock.now()
        rows_at, asked = batch.rows_by_time(option.rows), batch.asked(option.rows)
        with kernel_threads(batch.threads) as each:
            try:
                run = _Run(batch, asked, option.threshold / batch.sizes[option.rows[0]], each, deadline)
                for passes, intervals in evolve_operators(run.start, asked):
                    bounds = batch.bounds(rows_at.pop(passes), intervals, "mps", run.argument())
                    for row, bound in bounds:
                        ticks, can_improve = int((clock.now() - started) / TICK) + 1, bound.width < 3 * option.threshold
                        self.record(row, option.threshold, bound.width, ticks, started, can_improve)
                    yield bounds
            except (TimeoutError, OverflowError, ProofError):
                self.record_miss([row for rows in rows_at.values() for row in rows], started, deadline)


class _Run:
    def __init__(self, batch: Batch, asked: Asked, width: float, each: Map, deadline: float) -> None:
        self._quench, quantities, passes = batch.config.quench, all_asked(asked), int(max(asked))
        operator = as_product(quantities[0]).looked_at[0]
        cone = LightCone(self._quench.circuit, ConeStart.of([operator]))
        qubits, blocks = cone.qubits(passes, quantities), cone.blocks(passes)[0] if passes else []
        if len(qubits) == 1:  # a train needs two cells
            qubits.append(int(not qubits[0]))
        self._line = line_for(qubits, blocks)
        places = {qubit: place for place, qubit in enumerate(self._line)}
        require(move_count(blocks, places) <= MOST_MOVES, "its qubits are too far apart")
        self._chain = GateChain(self._quench, operator, self._line, passes)
        count = sum(len(self._chain.layers(number)) for number in range(passes))
        require(count <= MAX_STEPS, "it has too many layers")
        shares = np.arange(1.0, count + 1) ** LATE_POWER
        self._tolerances = np.clip(TOLERANCE_SHARE * width * shares / (shares.sum() or 1), EXACT_TOLERANCE, 1)
        self._courses: list[list[LayerRecord]] = [[] for _ in pieces_of(operator, self._chain)]
        most = math.isqrt(int(batch.memory / (BYTES_PER_SQUARE * LARGE_CELLS)))
        self._sweeps = FastSweeps(each, deadline, most)

    def start(self, operator: Polynomial) -> GateObservable:
        return GateObservable(self._quench, self._chain, operator, self._sweeps, self._choose, is_stated=True)

    def _choose(self, piece: int, number: int, operator: Operator, layer: Layer) -> LayerRecord:
        tolerance = float(f"{self._tolerances[number]:.3g}")
        self._courses[piece].append(record := LayerRecord(tolerance=tolerance, weights=for_layer(operator, layer)))
        return record

    def argument(self) -> GateOperatorArgument:
        return GateOperatorArgument(line=self._line, courses=self._courses, bond_dimension=self._sweeps.largest_bond)
