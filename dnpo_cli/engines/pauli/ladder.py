"""Operator propagation at ever lower thresholds. Width and time are extrapolated as powers of the threshold."""

import math
from functools import partial
from time import perf_counter
from typing import NamedTuple

from dnpo_cli.engines.enclosure import NotCovered
from dnpo_cli.engines.findings import Finding
from dnpo_cli.engines.interface import Attempt, Request
from dnpo_cli.engines.pauli.evolution import propagate, require_coverage
from dnpo_cli.proof.arguments import MAX_PROPAGATED_WORDS

FIRST_THRESHOLD = 1e-3
LAST_THRESHOLD = 1e-22
"""Both relative to the size of the observable."""
MOST_GROWTH = 8
LEAST_STEP = 1.5


class _Rung(NamedTuple):
    threshold: float
    width: float
    words: int
    seconds: float


class PauliLadder:
    def __init__(self, request: Request) -> None:
        require_coverage(request.config.quench)
        self.request = request
        self._operator = request.observable
        self._size = float(self._operator.one_norm())
        self._rungs: list[_Rung] = []
        self._finished = False

    def propose(self, width: float, seconds: float) -> Attempt | None:
        if self._finished:
            return None
        if len(self._rungs) < 2:
            threshold = self._size * FIRST_THRESHOLD / 4 ** len(self._rungs)
            return Attempt(0.02, width / 2, partial(self._run, threshold))
        before, last = self._rungs[-2:]
        step = math.log(before.threshold / last.threshold)
        gain = min(1.0, max(0.01, math.log(before.width / last.width) / step))
        growth = max(0.3, math.log(last.words / before.words) / step)
        cost = 0.01 + min(last.seconds, 2e-4 * last.words + 0.2 * last.seconds)
        room = min(
            MOST_GROWTH, 0.7 * seconds / cost, MAX_PROPAGATED_WORDS / last.words if self.request.keep_proof else 99
        )
        wanted = math.exp(min(50, math.log(2 * last.width / self.request.width) / gain))
        factor = min(room ** (1 / growth), max(wanted, LEAST_STEP))
        if factor < LEAST_STEP or last.threshold < self._size * LAST_THRESHOLD:
            return None
        return Attempt(cost * factor**growth, last.width / factor**gain, partial(self._run, last.threshold / factor))

    def _run(self, threshold: float, deadline: float) -> Finding | None:
        request, started = self.request, perf_counter()
        self._finished = True
        try:
            found = propagate(
                request.config.quench,
                self._operator,
                request.tau,
                threshold,
                request.memory,
                deadline,
                request.keep_proof,
            )
        except NotCovered:
            return None
        if found is None or (request.keep_proof and found.words > MAX_PROPAGATED_WORDS):
            return None
        self._finished = not found.can_improve
        self._rungs.append(_Rung(threshold, 2 * found.enclosure.error, found.words, perf_counter() - started))
        return Finding(*found.enclosure.bounds(), "propagation", argument=found.enclosure.argument)
