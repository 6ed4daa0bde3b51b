"""Evolves each observable as a dense matrix, on a cluster or on a small system whole."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from dnpo_cli import prices
from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.algebra.spins import Site
from dnpo_cli.engines.clusters import ROUNDING_ROOM, ClusterEngine, ClusterPlan, cluster_objection, own_states
from dnpo_cli.engines.interface import Batch, RowBounds
from dnpo_cli.engines.matrix.initial_states import Reading, reader_for, steady_block_sizes
from dnpo_cli.engines.pacing import FEW_STRETCHES, Pacing, Strengths
from dnpo_cli.engines.regions import Region
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.matrix.arguments import DenseArgument, DrivenDenseArgument, MatrixArgument
from dnpo_cli.proof.matrix.lindblad import Lindblad, lindblad_action
from dnpo_cli.proof.matrix.operator import MATRICES_HELD, MatrixSetting
from dnpo_cli.proof.matrix.steps import constant_steps, scheduled_steps
from dnpo_cli.proof.quantities.asked import Boundary
from dnpo_cli.proof.quantities.heisenberg import evolve_operators
from dnpo_cli.proof.quantities.quantity import Quantity, as_product
from dnpo_cli.proof.states.dense_states import Range, only_condition
from dnpo_cli.proof.time.steps import written_legs
from dnpo_cli.proof.time.taylor import TaylorSteps, vectors_held
from dnpo_cli.solvers.threads import BlasThreads

MOST_STEADY_STATES = 81
MOST_WHOLE_STATES = 2**6
STEP_PHASE = 4
"""A step times the bound on the norm of the generator is at most this."""
ORDERS_PER_STEP = 18
CALLS_PER_ORDER = 5
CALLS_TO_SET_UP = 1_000
CALLS_PER_ROW = 40
ENTRIES_PER_COMPLEX_ENTRY = 2
PRODUCTS_PER_STEADY_CUBE = 4
FINEST_TAIL = 1e-14
TAIL_SHARE = 0.01
"""Of the width that is asked for, what all series may leave out."""


class MatrixEngine(ClusterEngine):
    shares_whole_system = False

    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        most_states = MOST_STEADY_STATES if isinstance(only_condition(quench), SteadyStates) else MAX_DENSE_SIZE
        return cluster_objection(quench, quantity, most_states, is_padded=True)

    def offers_whole(self) -> bool:
        return own_states(self.batch.config.quench) <= MOST_WHOLE_STATES

    def __init__(self, batch: Batch) -> None:
        self.reader: tuple[Sequence[Site], Callable[[Approximate], Reading]] | None = None
        """That of the last cluster."""
        super().__init__(batch)

    def families(self, numbers: list[int]) -> list[list[int]]:
        groups: dict[object, list[int]] = {}
        for number in numbers:
            groups.setdefault(as_product(self.batch.quantities[number]).factors, []).append(number)
        return list(groups.values())

    def plan(self, region: Region, quantities: list[Quantity]) -> ClusterPlan | None:
        plan = _Plan(self, region, float(self.batch.config.quench.algebra.dimension) ** len(region.sites))
        return plan if plan.states <= MAX_DENSE_SIZE and plan.memory(np.zeros(0)) <= self.batch.memory else None

    @cached_property
    def preparing_seconds(self) -> float:
        """For a set of states."""
        quench = self.batch.config.quench
        if isinstance(only_condition(quench), SteadyStates):
            return PRODUCTS_PER_STEADY_CUBE * prices.BLAS_PRODUCT * float((steady_block_sizes(quench) ** 3.0).sum())
        return 0.0 if isinstance(quench.state, ProductState) else prices.EIGENBASIS * quench.hilbert_dimension**3


@dataclass(frozen=True)
class _Plan:
    engine: MatrixEngine
    region: Region
    states: float

    @cached_property
    def _strengths(self) -> Strengths:
        return [[part.norm_inside() / STEP_PHASE for _, part in drives] for drives in self.region.local.drives]

    def _steps(self, times: Sequence[Fraction]) -> float:
        """Under a schedule, each time has an evolution of its own."""
        if self.region.local.schedule.is_constant:
            return float(min(times[-1] * self._strengths[0][0], Fraction(10**30)))
        pacing = self.engine.pacing
        totals = np.cumsum([0, *pacing.steps(self._strengths)])
        return float((FEW_STRETCHES / 2 + np.interp(list(map(float, times)), [0, *pacing.stops], totals)).sum())

    def seconds(self, rows: np.ndarray) -> float:
        local, engine = self.region.local, self.engine
        entries = sum(4 + len(part.inside().terms) / 2 + 4 * len(part.jumps_inside()) for part in local.parts)
        entries = entries / len(local.drives) + (0 if local.schedule.is_constant else vectors_held(local.schedule))
        order = CALLS_PER_ORDER * prices.CALL + ENTRIES_PER_COMPLEX_ENTRY * prices.ENTRY * entries * self.states**2
        evolving = np.ceil(self._steps(list(engine.batch.rows_by_time(rows)))) * ORDERS_PER_STEP * order
        reading = engine.preparing_seconds * ((engine.reader is None) + len(rows) / 10)
        return float((CALLS_TO_SET_UP + CALLS_PER_ROW * len(rows)) * prices.CALL + evolving + reading)

    def memory(self, rows: np.ndarray) -> float:
        return MATRICES_HELD * prices.COMPLEX_BYTES * self.states**2

    def bounds(self, rows: np.ndarray, boundary: Boundary, accuracy: float, deadline: float) -> Iterator[RowBounds]:
        engine, batch, region = self.engine, self.engine.batch, self.region
        rows_at, local, sites = batch.rows_by_time(rows), region.local, list(region.sites)
        allowed = float((batch.targets / batch.sizes)[rows].min()) if region.cone.crossing else 0.0
        tail = max(FINEST_TAIL, TAIL_SHARE * min(allowed, 0.01) / max(1.0, self._steps([max(rows_at)])))
        if engine.reader is None or engine.reader[0] != sites:
            with BlasThreads(batch.threads).for_products(int(self.states)):
                engine.reader = sites, reader_for(batch.config.quench, sites)
        reader, read_fields = engine.reader[1], deque[dict[str, Any]]()

        def initial_range(operator: Approximate) -> Range:
            held, fields = reader(operator)
            read_fields.append(fields)
            return held

        legs_until = cache(lambda tau: Pacing(local.schedule, [tau], FEW_STRETCHES).legs(self._strengths) or [])
        step = (max(rows_at) or Fraction(1)) / max(1, math.ceil(self._steps([max(rows_at)])))
        if local.schedule.is_constant:
            steps = partial(constant_steps, Lindblad(local.parts[0], sites, step), step, tail, deadline)
        else:
            taylor = TaylorSteps(local.schedule, cache(partial(lindblad_action, local, sites)), tail, deadline)
            steps = partial(scheduled_steps, taylor, legs_until)
        setting = MatrixSetting(sites, steps, initial_range, ROUNDING_ROOM)
        for tau, intervals in evolve_operators(setting.operator, batch.asked(rows), boundary):
            argument: MatrixArgument = DenseArgument(
                sites=sites, reach=region.reach, tail=tail, step=rational_text(step)
            )
            if not local.schedule.is_constant:
                legs, horizon = written_legs(legs_until(tau)), rational_text(region.horizon)
                argument = DrivenDenseArgument(sites=sites, reach=region.reach, tail=tail, legs=legs, horizon=horizon)
            for row, interval in zip(rows_at[tau], intervals, strict=True):
                yield batch.bounds([row], [interval], "cluster", argument.model_copy(update=read_fields.popleft()))
