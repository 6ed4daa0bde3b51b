"""Chooses the sites on which to evolve whole vectors. Widths are known beforehand, and one run serves all its times."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.engines.bounds import SLACK, Bound
from dnpo_cli.engines.candidates import Candidate, KnownWidths, candidate
from dnpo_cli.engines.interface import Batch, Budget, RowBounds, Run
from dnpo_cli.engines.pacing import Pacing, Strengths
from dnpo_cli.engines.regions import QUICK_SECONDS, Region, growing_regions, whole_region
from dnpo_cli.engines.vector.gapped import SECONDS_PER_CUBE, block_sizes, size_objection
from dnpo_cli.engines.vector.lanczos import trial_states
from dnpo_cli.model.pairs import FEW_PARTNERS
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import looked_at, watched
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import Array
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_SIZE
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.word_matrices import sparse_matrix
from dnpo_cli.proof.states.dense_states import only_condition
from dnpo_cli.proof.time.steps import written_legs
from dnpo_cli.proof.time.taylor import vectors_held
from dnpo_cli.proof.vector.arguments import TrialStates, VectorsArgument
from dnpo_cli.proof.vector.ground import WholeSystem
from dnpo_cli.proof.vector.small_states import Asked, SmallEvolution, initial_matrix, most_states
from dnpo_cli.solvers.threads import BlasThreads

PHASE, STRETCHES, TAIL, ROOM = 8, 4, 1e-14, 2.0
WIDTH = 5e-10
"""About what rounding leaves."""
ENTROPY_PER_ERROR = 20
"""About how much more an entropy feels the boundary."""
ORDERS, SECONDS_PER_ORDER, SECONDS_PER_ENTRY, SECONDS_PER_EIGH_CUBE = 22, 5e-5, 1.5e-9, 1e-9
COMPLEX_BYTES = 16


@dataclass
class _Known:
    region: Region
    errors: np.ndarray
    """By row, the boundary error; infinite where it has nothing more to give."""


class VectorsEngine(KnownWidths):
    @staticmethod
    def objection(quench: Quench, quantity: Asked) -> str | None:
        condition, dimension, most = only_condition(quench), quench.algebra.dimension, most_states(quench)
        if isinstance(quantity, Correlator) and (quantity.summed or quench.schedule.has_jumps):
            return "it covers no sum over an infinite lattice" if quantity.summed else "jumps need a dense matrix"
        if not isinstance(quench.state, ProductState) and not isinstance(condition, Equilibrium):
            return "it covers product, ground and Gibbs states"
        if any(own.most_partners > FEW_PARTNERS for part in quench.schedule.parts for own in part.jumps.pairs):
            return "it does not cover jumps on distant pairs"
        if isinstance(quench.state, ProductState) and not quench.schedule.splits_jumps:
            return (
                f"its sites have more than {most:,} states"
                if dimension ** min(len(quantity.sites), 99) > most
                else None
            )
        if isinstance(condition, GroundStates) and not quench.schedule.has_jumps:
            return size_objection(quench, condition)
        is_small = dimension ** min(quench.lattice.site_count or 99, 99) <= most
        return None if is_small else f"it covers this state only on a whole system of up to {most:,} states"

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._quench = quench = batch.config.quench
        self._known: list[_Known] = []
        served = [number for number, own in enumerate(batch.operators) if not self.objection(quench, own)]
        self._is_small = quench.algebra.dimension ** min(quench.lattice.site_count or 99, 99) <= most_states(quench)
        groups: dict[object, list[int]] = {}
        for number in served:
            own = batch.operators[number]
            groups.setdefault(None if self._is_small else (own.sites, *looked_at(own)), []).append(number)
        self._unplanned = list(groups.values())
        self._start: tuple[Approximate, TrialStates | None] | None = None
        """That of a set of states."""

    def _plan(self, numbers: list[int]) -> None:
        batch, quench, rows = self.batch, self._quench, np.flatnonzero(np.isin(self.batch.operator_of, numbers))
        quantities, times = [batch.operators[number] for number in numbers], sorted({batch.times[row] for row in rows})
        if isinstance(quench.state, ProductState) and not quench.schedule.splits_jumps:
            regions = growing_regions(quench, quantities, times[-1])
            if self._is_small and self._offers_whole(whole_region(quench, quantities, times[-1]), rows):
                return
        else:
            regions = iter([whole_region(quench, quantities, times[-1])])
        columns = {seen: column for column, seen in enumerate(watched(quantities))}
        for region in regions:
            if not self._fits(region):
                return
            by_time, errors = (
                dict(zip(times, region.cone.errors(times), strict=True)),
                np.full(len(batch.times), np.inf),
            )
            for row in rows:
                seen = looked_at(batch.operators[batch.operator_of[row]])
                errors[row] = sum(by_time[batch.times[row]][columns[own]] for own in seen)
            self._known.append(_Known(region, errors))
            if (self._widths(errors) <= np.maximum(batch.targets, 1.1 * WIDTH))[rows].all():
                return

    def _fits(self, region: Region) -> bool:
        quench = self._quench
        held = self._entries(region) * (6 + vectors_held(quench.schedule)) + self._matrix_entries(region)
        is_small = quench.algebra.dimension ** len(region.sites) <= most_states(quench)
        return is_small and COMPLEX_BYTES * held <= self.batch.memory

    def _offers_whole(self, whole: Region, rows: np.ndarray) -> bool:
        """Offer it if it is so quick that no light cone is worth finding."""
        if not whole.cone.is_closed or not self._fits(whole) or self._seconds(whole, rows) > QUICK_SECONDS:
            return False
        errors = np.full(len(self.batch.times), np.inf)
        errors[rows] = 0
        self._known.append(_Known(whole, errors))
        return True

    @cached_property
    def _feels(self) -> np.ndarray:
        own = [2.05 if isinstance(found, Correlator) else ENTROPY_PER_ERROR for found in self.batch.operators]
        return np.array(own)[self.batch.operator_of]

    def _widths(self, errors: np.ndarray) -> np.ndarray:
        return self._feels * errors + WIDTH

    def _entries(self, region: Region) -> float:
        size = float(self._quench.algebra.dimension) ** len(region.sites)
        return size if most_states(self._quench) > MAX_SIZE else size**2

    def _matrix_entries(self, region: Region) -> float:
        words = sum(len(part.supports) + 4 + 8 * len(part.jumps) for part in region.local.parts)
        return words * float(self._quench.algebra.dimension) ** len(region.sites)

    @cached_property
    def _pacing(self) -> Pacing:
        return Pacing(self._quench.schedule, sorted(set(self.batch.times)), STRETCHES)

    def _seconds(self, region: Region, rows: np.ndarray) -> float:
        quench, sample = self._quench, self.batch.operators[self.batch.operator_of[rows[0]]]
        times = sorted({float(self.batch.times[row]) for row in rows})
        reached = np.cumsum([0, *self._pacing.steps(_strengths(region))])[
            np.searchsorted(self._pacing.stops, times, "right")
        ]
        steps = (2 if isinstance(sample, Correlator) else 1) * (
            reached[-1] + (len(looked_at(sample)) - 1) * reached.sum()
        )
        size, matrix = float(quench.algebra.dimension) ** len(region.sites), self._matrix_entries(region)
        work = matrix / size / len(region.local.drives) * self._entries(region)
        seconds = 0.02 + ORDERS * steps * (SECONDS_PER_ORDER + SECONDS_PER_ENTRY * work)
        seconds += SECONDS_PER_ENTRY * (matrix**2 / size + 10 * len(rows) * self._entries(region))
        if self._start is None and isinstance(condition := only_condition(quench), Equilibrium):
            is_ground = isinstance(condition, GroundStates)
            seconds += (
                SECONDS_PER_CUBE * (block_sizes(quench, condition) ** 3.0).sum()
                if is_ground
                else SECONDS_PER_EIGH_CUBE * size**3
            )
        return float(seconds)

    def candidates(self, budget: Budget, is_own_turn: bool) -> Iterator[Candidate]:
        """Planning each row of a long profile takes time, so it waits for this engine's turn."""
        deadline = clock.now() + budget.planning_seconds(1 / 4)
        while self._unplanned and (not self._known or (is_own_turn and clock.now() < deadline)):
            self._plan(self._unplanned.pop(0))
        for known in self._known:
            widths = self._widths(known.errors)
            if len(rows := self.rows_helped(budget, widths)):
                yield candidate(partial(self._run_for, known), rows, widths)

    def _run_for(self, known: _Known, rows: np.ndarray) -> Run:
        return Run(rows, self._seconds(known.region, rows), partial(self._run, known, rows))

    def _run(self, known: _Known, rows: np.ndarray, deadline: float) -> Iterator[RowBounds]:
        errors = known.errors.copy()
        known.errors[rows] = np.inf
        try:
            with suppress(TimeoutError):
                yield from self._bounds(known.region, errors, rows, partial(clock.check, deadline))
        except ProofError as error:
            self.batch.reasons.append(f"it could not go on: {error}")

    def _initial(self, region: Region, check_time: partial[None]) -> tuple[Approximate, TrialStates | None]:
        quench, system, trial, recipe = self._quench, None, None, None
        if isinstance(quench.state, ProductState):
            return initial_matrix(quench, region.sites, None, None), None
        if self._start is None:
            if isinstance(only_condition(quench), GroundStates):
                vectors, energies, next_level = trial = trial_states(
                    system := WholeSystem(quench, sparse_matrix, check_time)
                )
                recipe = TrialStates(vectors=Array.of(vectors), energies=energies, next_level=next_level)
            with BlasThreads(self.batch.threads).for_size(quench.algebra.dimension ** len(region.sites)):
                self._start = initial_matrix(quench, region.sites, system, trial), recipe
        return self._start

    def _bounds(
        self, region: Region, errors: np.ndarray, rows: np.ndarray, check_time: partial[None]
    ) -> Iterator[RowBounds]:
        batch, rows_at = self.batch, self.batch.rows_by_time(rows)
        if (legs := Pacing(region.local.schedule, list(rows_at), STRETCHES).legs(_strengths(region))) is None:
            return
        start, ground = self._initial(region, check_time)
        recipe = {"sites": list(region.sites), "reach": region.reach, "legs": written_legs(legs), "ground": ground}
        argument = VectorsArgument.model_validate(recipe | {"tail": TAIL, "horizon": rational_text(region.horizon)})
        asked = {tau: [batch.operators[batch.operator_of[row]] for row in own] for tau, own in rows_at.items()}
        evolution = SmallEvolution(self._quench, region.local, region.sites, start, sparse_matrix, check_time)
        for tau, found in evolution.intervals(asked, legs, TAIL, ROOM):
            bounds = [own(float(SLACK) * errors[row]) for row, own in zip(rows_at[tau], found, strict=True)]
            kept = argument if batch.keep_proofs else None
            yield [(row, Bound(*own, "cluster", argument=kept)) for row, own in zip(rows_at[tau], bounds, strict=True)]


def _strengths(region: Region) -> Strengths:
    return [[part.norm_inside() / PHASE for _, part in drives] for drives in region.local.drives]
