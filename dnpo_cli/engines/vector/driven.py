"""Evolves the state of a cluster under a schedule, by the steps of `time.taylor`."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from fractions import Fraction
from functools import cache, partial

import numpy as np

from dnpo_cli import clock
from dnpo_cli.algebra.exact import Exact
from dnpo_cli.compiled import kernel
from dnpo_cli.engines.pacing import Strengths
from dnpo_cli.engines.vector.evolution import MAX_DRIFT, SectorWork, Snapshot
from dnpo_cli.engines.vector.growth import Cluster
from dnpo_cli.engines.vector.sector import multiply_row
from dnpo_cli.model.schedule import Leg
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.time.steps import steps_of
from dnpo_cli.proof.time.taylor import ROOM, Action, Strength, advance

PHASE = 6
"""A step times the one-norm of the Hamiltonian is at most this."""
STRETCHES = 4


@kernel
def multiply_rows(tables: tuple[np.ndarray, ...], vector: np.ndarray, out: np.ndarray, rows: tuple[int, int]) -> None:
    offsets = tables[0]
    for row in range(rows[0], rows[1]):
        multiply_row(tables, row, vector, out[offsets[row] : offsets[row + 1]])


def strengths_of(cluster: Cluster) -> Strengths:
    return [[part.norm / PHASE for part in own] for own in cluster.parts]


class DrivenEvolution(SectorWork):
    def __init__(self, cluster: Cluster, each: Callable[..., Iterator]) -> None:
        super().__init__(cluster.sector, each)
        self._cluster, self._action = cluster, cache(self._action_in)

    def _action_in(self, segment: int) -> Action:
        """An entry of the image passes the rounding of its coefficient, a product, and an addition for each word."""
        parts, drives = self._cluster.parts[segment], self._cluster.region.local.schedule.segments[segment].drives
        units = [part.hamiltonian.scaled(Exact(1 / (part.norm or Fraction(1)))) for part in parts]
        tables = [tuple(self._sector.tables(unit)) for unit in units]

        def apply(vectors: list[np.ndarray]) -> tuple[np.ndarray, float]:
            image = np.zeros_like(vectors[0])
            for own, vector in zip(tables, vectors, strict=True):
                list(self._each(partial(multiply_rows, own, vector, image), self._chunks))
            image *= -1j
            return image, 0.0

        strengths = [Strength(waveform, part.norm) for (waveform, _), part in zip(drives, parts, strict=True)]
        return Action(strengths, apply, ROUNDOFF * (sum(part.words for part in parts) + 5))

    def snapshots(
        self, legs: Sequence[Leg], times: Collection[Fraction], tail: float, deadline: float
    ) -> Iterator[Snapshot]:
        """Yield the state at each of the times, until the deadline. Each is the end of a leg."""
        vector, drift = self._sector.initial_vector().astype(complex, copy=False), self._first_drift
        for step in steps_of(self._cluster.region.local.schedule, legs):
            if clock.now() > deadline:
                return
            vector, _, inexact = advance(self._action(step.segment), step, vector, tail)
            if not (drift := drift + ROOM * inexact) <= MAX_DRIFT:
                return
            if step.stop in times:
                yield Snapshot(step.stop, vector, drift)
