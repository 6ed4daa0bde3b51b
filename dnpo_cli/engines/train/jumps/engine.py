"""Each operator has runs of its own, with ever larger bond dimensions. A run aims at the width that is asked for."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli import clock, prices
from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.engines.costs import Power
from dnpo_cli.engines.interface import Batch, Budget, Forecast, RowBounds, Run
from dnpo_cli.engines.thresholds import FIRST_THRESHOLD, Option, Thresholds
from dnpo_cli.engines.train.equilibrium.origin import Origin
from dnpo_cli.engines.train.jumps.chains import ever_wider_cells, reach_of, why_no_chain
from dnpo_cli.engines.train.jumps.course import Steering
from dnpo_cli.engines.train.jumps.sweeps import FastSweeps
from dnpo_cli.engines.train.layouts.whole_layout import whole_layout, why_no_whole_layout
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.parallel import Map, kernel_threads
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime
from dnpo_cli.proof.quantities.heisenberg import evolve_operators
from dnpo_cli.proof.quantities.quantity import Quantity, as_product, sites_needed
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.train.jumps.arguments import Course, LindbladArgument
from dnpo_cli.proof.train.jumps.chain import AtEdge, OpenChain
from dnpo_cli.proof.train.jumps.flow import OperatorFlow, phase_of, pieces_of, train_of
from dnpo_cli.proof.train.jumps.observable import FlowingObservable
from dnpo_cli.proof.train.jumps.operators import NearOperator
from dnpo_cli.proof.train.jumps.readings import Reader, Settling

FIRST_MATRIX = 128  # the cap on the bond dimension starts at this over the size of a cell
CAP_POWER = -0.25  # and goes as this power of the threshold
LEAST_CAP = 4
CALLS_PER_CELL = 20
PRODUCTS_PER_CUBE = 8
AIM_SHARE = 0.49
COARSEST_AIM = 0.3
LATE_POWER = 8  # about how the error grows with the time, once it is too large to be of use
HOPELESS_WIDTH = 1e6


class _TooWide(Exception):
    """The error is too large to be of use."""


class LindbladEngine(Thresholds):
    width_power, word_power = Power(1, 0.1, 1.5), Power(-0.5, -0.8, -0.5)
    openings, most_growth = 1, 20

    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        condition = only_condition(quench)
        if as_product(quantity).summed or not as_product(quantity).is_in_time_order:
            return "with jumps or steady states it covers no sum over the lattice, and nothing out of time order"
        if not (isinstance(quench.state, ProductState) or isinstance(condition, Equilibrium | SteadyStates)):
            return "it covers product, ground, Gibbs and steady states"
        if reason := why_no_chain(quench, sites_needed([quantity])[:1] or [(0,) * quench.lattice.axes]):
            return reason
        return why_no_whole_layout(quench) if isinstance(condition, Equilibrium) else None

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        quench, self._origin = batch.config.quench, None
        self._is_steady = isinstance(only_condition(quench), SteadyStates)
        self._whole = whole_layout(quench) if isinstance(only_condition(quench), Equilibrium) else None
        if self._whole:
            self._origin = Origin(batch, self._whole)
        objections = np.array([bool(self.objection(quench, quantity)) for quantity in batch.quantities])
        self._least_seconds[objections[batch.quantity_of]] = np.inf
        numbers: dict[object, int] = {}
        for row in np.flatnonzero(~objections[batch.quantity_of]).tolist():
            shared = as_product(batch.quantity(row)).looked_at, phase_of(quench.schedule, batch.times[row])
            self._run_of[row] = numbers.setdefault(row if self._is_steady else shared, len(numbers))
        self._wider: dict[int, Iterator[OpenChain]] = {}
        self._chains: dict[int, OpenChain | None] = {}

    def forecast(self, budget: Budget) -> Forecast:
        if self._origin is None:
            return super().forecast(budget)
        return self._origin.hopeful(super().forecast(self._origin.evolving(budget)), self._runs == 0)

    def propose(self, budget: Budget) -> Run | None:
        if self._origin is None:
            return super().propose(budget)
        return self._origin.propose(budget) or super().propose(self._origin.evolving(budget))

    def _ever_wider_chains(self, number: int) -> Iterator[OpenChain]:
        quench, rows = self.batch.config.quench, np.flatnonzero(self._run_of == number)
        sites = sites_needed({self.batch.quantity(row) for row in rows.tolist()})
        options = [self._whole.cells(sites, 0)] if self._whole else ever_wider_cells(quench, sites)
        return (OpenChain(quench, cells, reach_of(quench)) for cells in options)

    def _run(self, option: Option, deadline: float) -> Iterator[RowBounds]:
        rows, number, started = option.rows.tolist(), int(self._run_of[option.rows[0]]), clock.now()
        if number not in self._wider:
            self._wider[number] = self._ever_wider_chains(number)
            self._chains[number] = next(self._wider[number], None)
        if (chain := self._chains[number]) is None:
            self._least_seconds[rows] = np.inf
            return
        batch, rows_at, reached = self.batch, self.batch.rows_by_time(option.rows), 0
        with kernel_threads(batch.threads) as each:
            try:
                run = _Run(self.batch, chain, self._origin, rows, option.threshold, each, deadline)
                for tau, intervals in run.bounds(batch.asked(option.rows)):
                    bounds = batch.bounds(rows_at[tau], intervals, "mps", run.argument() if batch.keep_proofs else None)
                    for row, bound in bounds:
                        self.record(row, option.threshold, bound.width, run.work, started, run.is_capped)
                    reached += len(bounds)
                    yield bounds
            except _TooWide:
                self._record_lost(rows[reached:], option.threshold, run, started)
            except AtEdge:
                if (wider := next(self._wider[number], None)) is None:
                    self._least_seconds[rows[reached:]] = np.inf
                self._chains[number] = wider or chain
            except (TimeoutError, OverflowError, ProofError):
                self.record_miss(rows[reached:], started, deadline)

    def _record_lost(self, rows: Sequence[int], threshold: float, run: _Run, started: float) -> None:
        """Guess how far each row is out of reach, so that two such runs still show what a finer one would gain."""
        for row in rows:
            later = float(min(self.batch.times[row] / run.elapsed, Fraction(10))) if run.elapsed else 1.0
            width = 2 * self.batch.sizes[row] * min(HOPELESS_WIDTH, max(1.0, later) ** LATE_POWER)
            self.record(row, threshold, width, run.work, started, run.is_capped)


class _Run:
    def __init__(
        self,
        batch: Batch,
        chain: OpenChain,
        origin: Origin | None,
        rows: Sequence[int],
        threshold: float,
        each: Map,
        deadline: float,
    ) -> None:
        quench, self._horizon = batch.config.quench, batch.times[rows[-1]]
        self._chain = chain
        prepared, self._fields = (origin.prepared, origin.fields) if origin else (None, {})
        self._distance = prepared.distance if prepared else 0.0
        cell = max(map(chain.basis.size, range(len(chain.cells))))
        cap = FIRST_MATRIX / cell * (threshold / batch.sizes[rows[-1]] / FIRST_THRESHOLD) ** CAP_POWER
        self._cap = max(LEAST_CAP, round(cap))
        self._sweeps = FastSweeps(each, deadline, _largest_bond(chain, cell, batch.memory))
        is_steady = isinstance(only_condition(quench), SteadyStates)
        reader = Settling(quench, chain) if is_steady else Reader(quench, chain, prepared)
        (operator,) = as_product(batch.quantity(rows[0])).looked_at
        self._pieces = pieces_of(operator, chain)
        aim = AIM_SHARE * float((batch.targets / batch.sizes)[rows].min())
        aim = max(aim / 2, aim - 2.1 * self._distance * math.sqrt(prepared.states if prepared else 1))
        self._aim = min(COARSEST_AIM, aim / float(sum(piece.weight for piece in self._pieces)))
        starts = (train_of(piece.operator, chain, self._sweeps) for piece in self._pieces)
        flows = [OperatorFlow(chain, self._sweeps, start, self._horizon) for start in starts]
        self._steerings = [
            Steering(flow, self._sweeps, self._horizon, self._aim / (4 if is_steady else 1), self._cap)
            for flow in flows
        ]
        self._settling: list[Steering] = []
        self._settled: list[Course] = []
        self._observable = FlowingObservable(
            self._pieces, flows, self._reach, reader, self._settle, self._distance, True
        )

    @property
    def is_capped(self) -> bool:
        return any(steering.is_capped for steering in self._steerings + self._settling)

    @property
    def elapsed(self) -> Fraction:
        return min(steering.flow.elapsed for steering in self._steerings)

    @property
    def work(self) -> int:
        """In the words of `Thresholds`, and on the high side."""
        seconds = CALLS_PER_CELL * prices.CALL * self._sweeps.cells
        seconds += PRODUCTS_PER_CUBE * prices.BLAS_PRODUCT * self._sweeps.cubes
        return 1 + round(10 * seconds / Thresholds.seconds_per_word)

    def _reach(self, number: int, tau: Fraction) -> None:
        if not self._steerings[number].reach(tau):
            raise _TooWide

    def _settle(self, number: int, flow: OperatorFlow) -> tuple[NearOperator, Fraction]:
        self._settling.append(Steering(flow, self._sweeps, None, self._aim, self._cap))
        if (settled := self._settling[-1].settled()) is None:
            raise _TooWide
        self._settled.append(settled[0])
        return settled[1:]

    def bounds(self, asked: Asked) -> BoundsByTime:
        return evolve_operators(lambda _: self._observable, asked)

    def argument(self) -> LindbladArgument:
        return LindbladArgument(
            cells=list(map(list, self._chain.cells)),
            reach=self._chain.reach,
            horizon=rational_text(self._horizon),
            courses=[steering.course for steering in self._steerings],
            settling=self._settled or None,
            bond_dimension=self._sweeps.largest_bond,
            **self._fields,
        )


def _largest_bond(chain: OpenChain, cell: int, memory: float) -> int:
    """A sweep holds a basis for each of some twenty cells, and a step a few dozen trains."""
    cells, parts = min(20, len(chain.cells)), max(map(len, chain.drives))
    return max(LEAST_CAP, int(math.sqrt(memory / prices.REAL_BYTES / cell / (cells * (cell + 12 * parts) + 10 * cell))))
