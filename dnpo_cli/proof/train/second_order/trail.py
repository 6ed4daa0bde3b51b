"""The states that a train has passed through, for a walk back. Those that do not fit in memory are computed again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.train.core.interface import AnyTrain, GateSweep, Truncation
from dnpo_cli.proof.train.second_order.contraction import NO_GATES, contracted
from dnpo_cli.proof.train.second_order.snapshots import Snapshot

FEWEST_CHECKPOINTS = 3
"""With one between the two ends, each part that is computed again is shorter than the whole."""


class Link(NamedTuple):
    """The true gates of the sweep take `before` to within `loss` of `after`."""

    before: Snapshot
    sweep: GateSweep
    after: Snapshot
    loss: float


def loss_between(before: AnyTrain, after: AnyTrain) -> float:
    """For one sweep, or one move of the centre. That adds to the distance under 32 times a cell, each time rounded."""
    return SAFETY * (after.distance - before.distance + 32 * ROUNDOFF * len(after.levels) * after.distance)


class Trail:
    def __init__(self, first: Snapshot, truncation: Truncation, memory: float, from_distance: float = -1.0) -> None:
        """It forgets all before the last state whose distance is at most `from_distance`."""
        self.last, self._truncation, self._memory, self._from_distance = first, truncation, memory, from_distance
        self._sweeps: list[GateSweep] = []
        self._checkpoints, self._stride, self._bytes = [self.last], 1, self.last.bytes_beyond(None)
        """The states after 0, `_stride`, 2 `_stride` ... sweeps."""

    def sweep(self, train: AnyTrain, sweep: GateSweep) -> None:
        """Take the train from the last state to the next."""
        if not self.last.is_of(train):  # a reading has moved the centre, which a second run would not repeat
            vars(train).update(vars(self.last.train()))
        train.sweep(sweep, self._truncation)
        self.last = Snapshot.of(train, self.last)
        if self.last.distance <= self._from_distance:
            self._checkpoints, self._bytes = [self.last], self.last.bytes_beyond(None)
            return
        self._sweeps.append(sweep)
        if len(self._sweeps) % self._stride == 0:
            self._bytes += self.last.bytes_beyond(self._checkpoints[-1])
            self._checkpoints.append(self.last)
            self._thin_out()

    def _thin_out(self) -> None:
        """Once there are gaps, half of the memory is left for filling one."""
        while len(self._checkpoints) > FEWEST_CHECKPOINTS and self._bytes > self._memory / min(2, self._stride):
            self._checkpoints, self._stride = self._checkpoints[::2], 2 * self._stride
            self._bytes = sum(map(Snapshot.bytes_beyond, self._checkpoints, [None, *self._checkpoints]))

    def links(self) -> Iterator[Link]:
        """Yield them from the last to the first."""
        states = {number * self._stride: state for number, state in enumerate(self._checkpoints)}
        states[len(self._sweeps)] = self.last
        for first, stop in reversed(list(pairwise(states))):
            before, after = states[first], states[stop]
            if stop == first + 1:
                yield Link(before, self._sweeps[first], after, loss_between(before.shell, after.shell))
                continue
            again = self._again(before, self._sweeps[first:stop])
            if not again.last.equals(after):  # threads can change the last digits, and so what is dropped
                yield Link(again.last, NO_GATES, after, _apart(again.last, after))
            yield from again.links()

    def _again(self, first: Snapshot, sweeps: list[GateSweep]) -> Trail:
        trail, train = Trail(first, self._truncation, self._memory - self._bytes), first.train()
        for sweep in sweeps:
            trail.sweep(train, sweep)
        return trail


def _apart(first: Snapshot, second: Snapshot) -> float:
    """|a - b|^2 = <a|a> + <b|b> - 2 Re <a|b>, where each is a trace on the last bond."""
    square = 0.0
    for weight, bra, ket in ((1, first, first), (1, second, second), (-2, first, second)):
        matrix, error = contracted(bra, NO_GATES, ket)
        square += weight * float(np.trace(matrix).real) + abs(weight) * len(matrix) * (error + 8 * ROUNDOFF)
    return SAFETY * math.sqrt(square)
