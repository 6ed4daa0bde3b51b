"""Chooses the sites on which to evolve each observable as a dense matrix. Widths are known beforehand."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.engines.bounds import SLACK, Bound
from dnpo_cli.engines.candidates import Candidate, KnownWidths, candidate
from dnpo_cli.engines.interface import Batch, Budget, RowBounds, Run
from dnpo_cli.engines.matrix.evolution import PHASE, DrivenLindblad, Lindblad, step_for
from dnpo_cli.engines.matrix.initial_states import Reading, reader_for, steady_block_sizes
from dnpo_cli.engines.pacing import Pacing, Strengths
from dnpo_cli.engines.regions import Region, growing_regions, whole_region
from dnpo_cli.model.pairs import FEW_PARTNERS
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import sites_needed
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import StateSet, Stationary
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_SIZE
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.arithmetic.word_matrices import unit_matrix
from dnpo_cli.proof.matrix.arguments import DenseArgument, DenseRecipe, DrivenDenseArgument
from dnpo_cli.proof.states.dense_states import assembled, evolved_factors, only_condition
from dnpo_cli.proof.time.steps import written_legs
from dnpo_cli.proof.time.taylor import vectors_held
from dnpo_cli.solvers.threads import BlasThreads

MOST_STEADY_STATES = 81
STRETCHES = 4
MATRICES_HELD, COMPLEX_BYTES = 40, 16
ORDERS, SECONDS_PER_ENTRY, SECONDS_PER_ORDER = 18, 2.5e-9, 1e-4
SECONDS_PER_CUBE, SECONDS_PER_STEADY_CUBE = 1.5e-9, 1e-10
FINEST_TAIL, TAIL_SHARE = 1e-14, 0.01
CHECKER_ROOM = 0.5
"""Of our error. The checker's last digits differ, by far less than the bounds on them."""
ROUNDING = 1e-10
"""About the width that it leaves."""


@dataclass
class _Known:
    operator: int
    region: Region
    errors: np.ndarray
    """By row, the boundary error over the norm of the observable; infinite where it has nothing more to give."""


class DenseEngine(KnownWidths):
    @staticmethod
    def objection(quench: Quench, operator: Polynomial | Correlator) -> str | None:
        state, dimension, condition = quench.state, quench.algebra.dimension, only_condition(quench)
        whole_states = dimension ** min(quench.lattice.site_count or 99, 99)
        if isinstance(operator, Correlator) and not (quench.schedule.has_jumps or isinstance(condition, SteadyStates)):
            return "a state vector does better"
        if isinstance(state, ProductState):
            if quench.stays_pure:
                return "a state vector does better"
            families = (family for part in quench.schedule.parts for family in part.jumps.pairs)
            if any(family.most_partners > FEW_PARTNERS for family in families):
                return "it does not cover jumps on distant pairs"
            if quench.schedule.splits_jumps and whole_states > MAX_SIZE:
                return f"a jump whose sites change with t needs a whole system of up to {MAX_SIZE:,} states"
            return (
                "the observable spans too many sites" if dimension ** len(sites_needed([operator])) > MAX_SIZE else None
            )
        most = MOST_STEADY_STATES if isinstance(condition, SteadyStates) else MAX_SIZE
        if not isinstance(condition, Stationary):
            return "it does not cover measured states"
        if whole_states > most:
            more = ", or 16 spins 1/2 that conserve Sz" if isinstance(condition, GroundStates) else ""
            return f"it covers this set of states only on a whole system of up to {most:,} states{more}"
        return None

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._known: list[_Known] = []
        self._unplanned = {
            number for number, found in enumerate(batch.operators) if not self.objection(batch.config.quench, found)
        }
        self._reader: tuple[tuple[Site, ...], Callable[[Approximate], Reading]] | None = None

    def _states(self, region: Region) -> int:
        return int(self.batch.config.quench.algebra.dimension ** len(region.sites))

    def _plan(self, number: int) -> None:
        batch, rows = self.batch, np.flatnonzero(self.batch.operator_of == number)
        quench, observables, times = batch.config.quench, [batch.operators[number]], [batch.times[row] for row in rows]
        if isinstance(quench.state, StateSet) or quench.schedule.splits_jumps:
            regions: Iterator[Region] = iter([whole_region(quench, observables, times[-1])])
        else:
            regions = growing_regions(quench, observables, times[-1])
        for region in regions:
            states = self._states(region)
            if states > MAX_SIZE or MATRICES_HELD * COMPLEX_BYTES * states**2 > batch.memory:
                return
            errors = np.full(len(batch.times), np.inf)
            errors[rows] = region.cone.errors(times).max(axis=1) * len(evolved_factors(observables[0]))
            self._known.append(_Known(number, region, errors))
            if (2.1 * errors * batch.sizes <= batch.targets)[rows].all():
                return

    @cached_property
    def _pacing(self) -> Pacing:
        return Pacing(self.batch.config.quench.schedule, self.batch.times[-1:], STRETCHES)

    def _steps(self, region: Region, rows: np.ndarray) -> float:
        """Under a schedule, each row has an evolution of its own."""
        times = [self.batch.times[row] for row in rows]
        if not self.batch.config.quench.is_driven:
            return float(min(times[-1] * region.local.parts[0].norm_inside() / PHASE, Fraction(10**30)))
        totals = np.cumsum([0, *self._pacing.steps(_strengths(region))])
        return float((STRETCHES / 2 + np.interp(list(map(float, times)), [0, *self._pacing.stops], totals)).sum())

    @cached_property
    def _steady_cubes(self) -> float:
        return float((steady_block_sizes(self.batch.config.quench) ** 3.0).sum())

    def _seconds(self, region: Region, rows: np.ndarray) -> float:
        quench, states, steps = self.batch.config.quench, self._states(region), self._steps(region, rows)
        entries = sum(4 + len(part.inside().terms) / 2 + 4 * len(part.jumps_inside()) for part in region.local.parts)
        entries = entries / len(region.local.drives) + quench.is_driven * vectors_held(quench.schedule)
        seconds = np.ceil(steps) * ORDERS * (SECONDS_PER_ORDER + SECONDS_PER_ENTRY * entries * states**2)
        if isinstance(quench.state, StateSet):
            is_steady = isinstance(only_condition(quench), SteadyStates)
            first = SECONDS_PER_STEADY_CUBE * self._steady_cubes if is_steady else SECONDS_PER_CUBE * states**3
            seconds += first * (self._reader is None) + len(rows) * first / 10
        return 0.02 + float(seconds)

    def candidates(self, budget: Budget, is_own_turn: bool) -> Iterator[Candidate]:
        batch = self.batch
        for number in sorted(self._unplanned.intersection(batch.operator_of[budget.seconds > 0].tolist())):
            self._unplanned.remove(number)
            self._plan(number)
        for known in self._known:
            widths = (2.05 * known.errors + ROUNDING) * batch.sizes
            if len(rows := self.rows_helped(budget, widths)):
                yield candidate(partial(self._run_for, known), rows, widths)

    def _run_for(self, known: _Known, rows: np.ndarray) -> Run:
        return Run(rows, self._seconds(known.region, rows), partial(self._run, known, rows))

    def _run(self, known: _Known, rows: np.ndarray, deadline: float) -> Iterator[RowBounds]:
        batch, region, errors = self.batch, known.region, known.errors.copy()
        known.errors[rows] = np.inf
        operator, times = batch.operators[known.operator], [batch.times[row] for row in rows]
        allowed = float((batch.targets / batch.sizes)[rows].min()) if region.cone.crossing else 0.0
        tail = max(FINEST_TAIL, TAIL_SHARE * min(allowed, 0.01) / max(1.0, self._steps(region, rows[-1:])))
        if self._reader is None or self._reader[0] != region.sites:
            with BlasThreads(batch.threads).for_products(self._states(region)):
                self._reader = region.sites, reader_for(batch.config.quench, region.sites)
        evolution = _driven_evolutions if batch.config.quench.is_driven else _evolution
        evolve = partial(evolution, region, times=times, tail=tail, deadline=deadline)
        evolutions = [_in_hermitian_parts(evolve, own, region.sites) for own in evolved_factors(operator)]
        for row, *factors in zip(rows.tolist(), *evolutions, strict=False):
            found, fields = self._reader[1](assembled(operator, [evolved for evolved, _ in factors], region.sites))
            argument = factors[0][1].model_copy(update=fields) if batch.keep_proofs else None
            lower, upper = found.bounds(CHECKER_ROOM * found.error + float(SLACK) * errors[row])
            yield [(row, Bound(lower * operator.one_norm(), upper * operator.one_norm(), "cluster", argument=argument))]


def _in_hermitian_parts(
    evolve: Callable[[Approximate], Iterator[tuple[Approximate, DenseRecipe]]],
    operator: Polynomial,
    sites: Sequence[Site],
) -> Iterator[tuple[Approximate, DenseRecipe]]:
    """Our steps evolve the Hermitian part of a matrix."""
    matrix, error = start = unit_matrix(operator, sites)
    if operator.is_hermitian():
        yield from evolve(start)
        return
    for (real, recipe), (imaginary, _) in zip(evolve(start), evolve(Approximate(-1j * matrix, error)), strict=False):
        total = real.matrix + 1j * imaginary.matrix
        yield Approximate(total, real.error + imaginary.error + ROUNDOFF * frobenius(total)), recipe


def _strengths(region: Region) -> Strengths:
    return [[part.norm_inside() / PHASE for _, part in drives] for drives in region.local.drives]


def _evolution(
    region: Region, start: Approximate, times: list[Fraction], tail: float, deadline: float
) -> Iterator[tuple[Approximate, DenseRecipe]]:
    (generator,) = region.local.parts
    step = step_for(generator, times[-1])
    recipe = DenseArgument(sites=list(region.sites), reach=region.reach, step=rational_text(step), tail=tail)
    lindblad = Lindblad(generator, region.sites, step if times[-1] else Fraction(0))
    return ((evolved, recipe) for evolved in lindblad.evolved(start, [tau / step for tau in times], tail, deadline))


def _driven_evolutions(
    region: Region, start: Approximate, times: list[Fraction], tail: float, deadline: float
) -> Iterator[tuple[Approximate, DenseRecipe]]:
    lindblad, horizon = DrivenLindblad(region.local, region.sites), rational_text(region.horizon)
    for tau in times:
        legs = Pacing(region.local.schedule, [tau], STRETCHES).legs(_strengths(region))
        if legs is None or (evolved := lindblad.evolved(start, legs, tail, deadline)) is None:
            return
        sites, written = list(region.sites), written_legs(legs)
        yield evolved, DrivenDenseArgument(sites=sites, reach=region.reach, tail=tail, legs=written, horizon=horizon)
