"""Chooses the clusters that are evolved whole, as vectors or as matrices. Their widths are known beforehand."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import ClassVar, Protocol

import numpy as np

from dnpo_cli import ProofError, clock
from dnpo_cli.algebra.spins import Site
from dnpo_cli.engines.bounds import SLACK
from dnpo_cli.engines.candidates import Candidate, KnownWidths, candidate
from dnpo_cli.engines.interface import Batch, Budget, RowBounds, Run
from dnpo_cli.engines.pacing import FEW_STRETCHES, Pacing
from dnpo_cli.engines.regions import Region, growing_regions, whole_region
from dnpo_cli.model.pairs import FEW_PARTNERS
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import Stationary
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.boundary.departure import Departures
from dnpo_cli.proof.quantities.asked import Boundary
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.quantity import Quantity, functional, watched
from dnpo_cli.proof.states.dense_states import only_condition

LEAST_PLANNING_SECONDS = 0.3
FORECAST_PLANNING_SHARE = 0.05
OWN_PLANNING_SHARE = 0.3
"""Of the time, what growing the clusters may take for a forecast, and when it is the engine's turn."""
MOST_COUNTED = 10**100
QUICK_SECONDS = 0.3
"""If the whole system takes no longer, no smaller region is looked for."""
MARGIN_FOR_TAILS = 1.02
"""Over the boundary error."""
ACCURACY_PER_BOUNDARY_ERROR = 0.005
ACCURACY_PER_WIDTH = 0.1
"""Over the sensitivity of a quantity."""
COARSEST_ACCURACY = 1e-4
FINEST_ACCURACY = 1e-15
SHARP_SECONDS = 0.1
"""A run that takes no longer gives all the digits that it has, whatever the width."""
ROUNDING_ROOM = 1.5
"""Errors are stated this much too large, so that a replay on another machine stays inside."""


class ClusterPlan(Protocol):
    def seconds(self, rows: np.ndarray) -> float: ...
    def memory(self, rows: np.ndarray) -> float: ...
    def bounds(self, rows: np.ndarray, boundary: Boundary, accuracy: float, deadline: float) -> Iterator[RowBounds]:
        """`accuracy` is the error that the evolution may add, for a quantity of one-norm 1."""


@dataclass
class _Known:
    plan: ClusterPlan
    errors: np.ndarray
    """By row, the boundary error over the one-norm; infinite where the cluster has nothing more to give."""


@dataclass
class _Family:
    """Quantities that share their clusters."""

    numbers: list[int]
    rows: np.ndarray
    regions: Iterator[Region] | None
    largest: ClusterPlan | None = None
    misfits: int = 0
    planning_seconds: float = 0.0


def needs_whole_system(quench: Quench) -> bool:
    return not isinstance(quench.state, ProductState) or quench.schedule.splits_jumps


def uncovered(quench: Quench, quantity: Quantity) -> str | None:
    """Say why no cluster of any size serves it."""
    kind = functional(quantity)
    if not isinstance(quench.state, ProductState) and not isinstance(only_condition(quench), Stationary):
        return "it does not cover measured states"
    if isinstance(kind, Product) and kind.summed:
        return "it covers no sum over an infinite lattice"
    if any(family.most_partners > FEW_PARTNERS for part in quench.schedule.parts for family in part.jumps.pairs):
        return "it does not cover jumps on distant pairs"
    return None


def own_states(quench: Quench, sites: Iterable[Site] | None = None) -> float:
    """Count those of some sites, or of all, without any spare levels."""
    if sites is None and (quench.hilbert_dimension > MOST_COUNTED or not quench.kinds.has_spare_levels):
        return quench.hilbert_dimension
    dimensions = (quench.kinds.at(site).dimension for site in (quench.lattice.sites() if sites is None else sites))
    return float(min(math.prod(dimensions), MOST_COUNTED))


def cluster_objection(quench: Quench, quantity: Quantity, most_states: int, *, is_padded: bool = False) -> str | None:
    """If it is padded, spare levels count too."""
    if reason := uncovered(quench, quantity):
        return reason
    if not needs_whole_system(quench):
        sites = functional(quantity).sites
        is_large = (quench.algebra.dimension ** len(sites) if is_padded else own_states(quench, sites)) > most_states
        return f"its sites have more than {most_states:,} states" if is_large else None
    if (quench.hilbert_dimension if is_padded else own_states(quench)) <= most_states:
        return None
    subject = "a jump whose sites change with t" if isinstance(quench.state, ProductState) else "this set of states"
    return f"it covers {subject} only on a whole system of up to {most_states:,} states"


class ClusterEngine(KnownWidths):
    most_misfits: ClassVar[int] = 0
    """After so many clusters in a row that do not fit, no larger one is tried. One with more symmetry may."""
    shares_whole_system: ClassVar[bool]
    """Whether one evolution of it serves all families."""

    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        raise NotImplementedError

    def families(self, numbers: list[int]) -> list[list[int]]:
        """Quantities that lie together share their clusters."""
        lattice, groups = self.batch.config.quench.lattice, list[tuple[set[Site], list[int]]]()
        for number in numbers:
            sites = set(functional(self.batch.quantities[number]).sites)
            if (group := next((members for reach, members in groups if sites <= reach), None)) is None:
                groups.append((sites.union(*map(lattice.neighbours, sites)), [number]))
            else:
                group.append(number)
        return [members for _, members in groups]

    def plan(self, region: Region, quantities: list[Quantity]) -> ClusterPlan | None:
        """None means that it does not fit."""
        raise NotImplementedError

    def offers_whole(self) -> bool:
        """Say whether the whole system is offered before any cluster is grown."""
        raise NotImplementedError

    def departures(self, quantities: list[Quantity]) -> Departures | None:
        return None

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        quench, self.times = batch.config.quench, sorted(set(batch.times))
        self._time_of = np.searchsorted(np.array(self.times, object), np.array(batch.times, object))
        sensitivities = np.array([functional(quantity).sensitivity for quantity in batch.quantities])
        self._slopes = MARGIN_FOR_TAILS * sensitivities[batch.quantity_of] * batch.sizes
        self._accuracies = np.minimum(
            COARSEST_ACCURACY, ACCURACY_PER_WIDTH * batch.targets / np.maximum(1, self._slopes)
        )
        self.taus = np.array([float(tau) for tau in batch.times])
        self._floors = np.zeros(len(batch.times))
        """The width that is not due to the boundary, where an evolution has shown it."""
        self._known: list[_Known] = []
        served = [number for number, quantity in enumerate(batch.quantities) if not self.objection(quench, quantity)]
        families = self.families(served)
        is_whole = needs_whole_system(quench)
        self._offers_whole = is_whole or self.offers_whole()
        for numbers in ([served] if self.shares_whole_system and served else families) if self._offers_whole else ():
            region = whole_region(quench, self._quantities(numbers), batch.times[-1])
            plan = self._add(region, numbers) if region.cone.is_closed or is_whole else None
            if is_whole or (plan is not None and plan.seconds(self._rows(numbers)) <= QUICK_SECONDS):
                families = [family for family in families if family[0] not in numbers]
        self._families = list(map(self._family, families))

    @cached_property
    def pacing(self) -> Pacing:
        return Pacing(self.batch.config.quench.schedule, self.times, FEW_STRETCHES)

    def accuracy(self, rows: np.ndarray) -> float:
        """Return the error that these rows allow a state."""
        return float(self._accuracies[rows].min())

    def _quantities(self, numbers: list[int]) -> list[Quantity]:
        return [self.batch.quantities[number] for number in numbers]

    def _rows(self, numbers: list[int]) -> np.ndarray:
        return np.flatnonzero(np.isin(self.batch.quantity_of, numbers))

    def _family(self, numbers: list[int]) -> _Family:
        quench, quantities, rows = self.batch.config.quench, self._quantities(numbers), self._rows(numbers)
        regions = growing_regions(quench, quantities, self.batch.times[rows[-1]], self.departures(quantities))
        return _Family(numbers, rows, regions)

    def _add(self, region: Region, numbers: list[int]) -> ClusterPlan | None:
        batch, seen = self.batch, watched(self._quantities(numbers))
        if region.cone.is_closed and self.shares_whole_system:  # it also serves the other families inside it
            inside = (set(functional(quantity).sites).issubset(region.sites) for quantity in batch.quantities)
            numbers = [number for number, is_inside in enumerate(inside) if is_inside]
        if (plan := self.plan(region, self._quantities(numbers))) is None:
            return None
        rows, errors = self._rows(numbers), np.full(len(batch.times), np.inf)
        errors[rows] = 0
        if not region.cone.is_closed:
            counts = np.zeros((len(seen), len(batch.quantities)))
            for number in numbers:
                np.add.at(counts[:, number], list(map(seen.index, functional(batch.quantities[number]).looked_at)), 1)
            by_time = region.cone.errors(self.times[: self._time_of[rows[-1]] + 1]) @ counts
            errors[rows] = by_time[self._time_of[rows], batch.quantity_of[rows]]
        self._known.append(_Known(plan, errors))
        return plan

    def _grow(self, family: _Family, budget: Budget, share: float) -> None:
        rows = family.rows[budget.seconds[family.rows] > 0]
        seconds = max(LEAST_PLANNING_SECONDS, budget.planning_seconds(share, rows))
        if budget.is_imagined:
            seconds = family.planning_seconds + LEAST_PLANNING_SECONDS / len(self._families)
        while family.regions and family.planning_seconds < seconds and self._is_worth_growing(family, rows, budget):
            started, region = clock.now(), next(family.regions, None)
            is_new = region is not None and not (self._offers_whole and self._is_whole(region))
            plan = self._add(region, family.numbers) if region and is_new else None
            family.largest, family.misfits = plan or family.largest, 0 if plan else family.misfits + 1
            family.regions = family.regions if is_new and family.misfits <= self.most_misfits else None
            family.planning_seconds += clock.now() - started

    def _is_whole(self, region: Region) -> bool:
        return region.cone.is_closed and len(region.sites) == self.batch.config.quench.lattice.site_count

    def _is_worth_growing(self, family: _Family, rows: np.ndarray, budget: Budget) -> bool:
        least = np.min([known.errors[rows] for known in self._known], axis=0, initial=np.inf)
        wanted = np.maximum(self.batch.targets[rows] - self._floors[rows], self._floors[rows] / 10)
        if not np.any(self._slopes[rows] * least > wanted):
            return False
        return family.largest is None or self.speed.seconds(family.largest.seconds(rows[:1])) < budget.seconds.sum()

    def candidates(self, budget: Budget, is_own_turn: bool) -> Iterator[Candidate]:
        for family in self._families:
            self._grow(family, budget, OWN_PLANNING_SHARE if is_own_turn else FORECAST_PLANNING_SHARE)
        for known in self._known:
            widths = self._slopes * known.errors + self._floors
            if not len(rows := self.rows_helped(budget, widths)):
                continue
            if known.plan.memory(rows) > self.batch.memory:
                rows = rows[self._time_of[rows] == self._time_of[rows[-1]]]
            yield candidate(partial(self._run_for, known), rows, widths)

    def _run_for(self, known: _Known, rows: np.ndarray) -> Run:
        return Run(rows, known.plan.seconds(rows), partial(self._run, known, rows), known.plan.memory(rows))

    def _run(self, known: _Known, rows: np.ndarray, deadline: float) -> Iterator[RowBounds]:
        batch, errors = self.batch, known.errors.copy()
        known.errors[rows] = np.inf
        row_of = {(batch.times[row], batch.quantity(row)): row for row in rows.tolist()}

        def boundary(tau: Fraction, quantity: Quantity) -> Fraction:
            return SLACK * Fraction(errors[row_of[tau, quantity]])

        accuracy = ACCURACY_PER_BOUNDARY_ERROR * errors[rows].min()
        if known.plan.seconds(rows) > SHARP_SECONDS:
            accuracy = max(accuracy, self.accuracy(rows) * (0.1 if accuracy else 1))
        try:
            for bounds in known.plan.bounds(rows, boundary, np.clip(accuracy, FINEST_ACCURACY, 1e-3), deadline):
                for row, bound in bounds:
                    self._floors[row] = max(0.0, bound.width - self._slopes[row] * errors[row])
                yield bounds
        except ProofError as error:
            batch.reasons.append(f"it could not go on: {error}")
        except TimeoutError:
            return
