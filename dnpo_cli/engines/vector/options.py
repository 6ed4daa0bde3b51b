"""The ways to evolve the vector of a cluster. Each has a basis and a kind of step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from dnpo_cli import prices
from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.engines.pacing import FEW_STRETCHES, Pacing
from dnpo_cli.engines.stepping import StepPlan, StepPlanner, disc_radius, preference, short_decimal_below
from dnpo_cli.engines.vector.bases import BasisChoice
from dnpo_cli.engines.vector.cost import VectorCost
from dnpo_cli.proof.arithmetic.chebyshev import MAX_PHASE
from dnpo_cli.proof.arithmetic.eigenbasis import MAX_DENSE_SIZE
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.time.steps import written_legs
from dnpo_cli.proof.vector.basis import Basis
from dnpo_cli.proof.vector.chebyshev import phase_rate
from dnpo_cli.proof.vector.cluster import Cluster
from dnpo_cli.proof.vector.compiled import compiled_needs
from dnpo_cli.proof.vector.diagonalized import diagonalizing_needs

FINEST_TAIL = 1e-16
TAIL_SHARE = 0.2
ROUNDINGS_PER_PHASE = 20
"""Of an eigenbasis, times the root of its size."""


class Option(Protocol):
    @property
    def choice(self) -> BasisChoice: ...

    def stepping(self, times: np.ndarray, rows: int, accuracy: float) -> StepPlan:
        """`accuracy` is the error that the state may have."""

    def recipe(self, basis: Basis, times: list[Fraction], accuracy: float) -> dict[str, Any]:
        """Return the fields of the argument that say how it steps."""


@dataclass(frozen=True)
class SeriesOption:
    """One product at a time: by Chebyshev's series, or under a schedule by Taylor's."""

    cluster: Cluster
    choice: BasisChoice
    cost: VectorCost

    def stepping(self, times: np.ndarray, rows: int, accuracy: float) -> StepPlan:
        is_accurate = self.cost.rounding(times[-1]) < accuracy
        return StepPlan(self.cost.seconds(times, rows), self.cost.memory(len(times)), is_accurate)

    def recipe(self, basis: Basis, times: list[Fraction], accuracy: float) -> dict[str, Any]:
        cluster, tail, strengths = self.cluster, max(FINEST_TAIL, TAIL_SHARE * accuracy), self.cost.strengths
        if self.cost.is_chebyshev:
            rate = phase_rate(basis, cluster.hamiltonians[0], cluster.charge_in(basis))
            restarts = restarts_for(times, rate, self.cost.quickest_sums(np.array(times, float)))
            return {"restarts": list(map(rational_text, restarts)), "tail": tail}
        if self.choice.needs is not None:  # on a list, a Hamiltonian may be far smaller than its one-norm
            magnitudes = (Fraction(basis.multiplier(part, 0).magnitude) for part in cluster.hamiltonians)
            strengths = [[strength * next(magnitudes) for strength in segment] for segment in strengths]
        legs = Pacing(cluster.local.schedule, times, FEW_STRETCHES).legs(strengths) or []
        return {"legs": written_legs(legs), "tail": tail / max(1, sum(leg.steps for leg in legs))}


class ShortOption:
    """A short list takes compiled steps, the powers of a period, or an eigenbasis."""

    def __init__(self, cluster: Cluster, choice: BasisChoice, pacing: Pacing) -> None:
        basis = choice.short_list
        assert basis is not None
        self._cluster, self.choice, self._states, local = cluster, choice, len(basis.keys), cluster.local
        self._copies = cluster.listed_copies * len(cluster.sides)
        hamiltonians = [[part.inside() for _, part in drives] for drives in local.drives]
        spreads = [
            [Fraction(disc_radius(basis.sparse(part).matrix)) * part.one_norm() for part in segment]
            for segment in hamiltonians
        ]
        needs = compiled_needs(basis, local, self._copies)
        self._planner = StepPlanner(local.schedule, pacing, spreads, needs, 1.0, has_powers=cluster.evolutions == 1)
        self._norm = float(min(cluster.hamiltonians[0].one_norm(), Fraction(10**300)))
        self._norm *= basis.sparse(cluster.hamiltonians[0]).magnitude

    def _diagonalized(self, times: np.ndarray, accuracy: float) -> StepPlan:
        cluster = self._cluster
        if cluster.quench.is_driven or self._states > MAX_DENSE_SIZE:
            return StepPlan(np.inf, 0.0, False)
        seconds, memory = diagonalizing_needs(self._states, self._copies, len(times) * cluster.evolutions)
        roundings = ROUNDINGS_PER_PHASE * self._norm * times[-1] * cluster.evolutions + 6 * self._states
        return StepPlan(seconds, memory, ROUNDOFF * roundings * self._states**0.5 < accuracy)

    def _stepped(self, times: np.ndarray, accuracy: float) -> StepPlan:
        evolutions = self._cluster.evolutions
        stepping = self._planner.best(times, accuracy / evolutions)
        return stepping._replace(seconds=stepping.seconds * (1 + (evolutions - 1) * times.sum() / (times[-1] or 1)))

    def stepping(self, times: np.ndarray, rows: int, accuracy: float) -> StepPlan:
        best, cost = (
            min(self._stepped(times, accuracy), self._diagonalized(times, accuracy), key=preference),
            self.choice.cost,
        )
        seconds = best.seconds + prices.ENTRY * cost.reading_work * rows
        return best._replace(seconds=seconds, memory=best.memory + cost.memory(2))

    def recipe(self, basis: Basis, times: list[Fraction], accuracy: float) -> dict[str, Any]:
        stepping = self._stepped(taus := np.array(times, float), accuracy)
        if preference(self._diagonalized(taus, accuracy)) < preference(stepping):
            return {"stepping": "eigenbasis"}
        return self._planner.recipe(stepping, times) | {"stepping": "powers" if stepping.is_periodic else "compiled"}


def restarts_for(times: Sequence[Fraction], norm: Fraction, most_sums: int) -> list[Fraction]:
    """Cut the sorted times into Chebyshev series. A gap too long for one series gets stops of its own."""
    starts, stops = [Fraction(0)], list[Fraction]()
    for tau in times:
        while len(stops) == most_sums or norm * (tau - starts[-1]) > MAX_PHASE:
            starts.append(stops[-1] if stops else starts[-1] + short_decimal_below(MAX_PHASE / norm))
            stops = []
        stops.append(tau)
    return [start for start in starts if start]
