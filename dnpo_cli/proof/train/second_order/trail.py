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
USED_SHARE = 0.88
BACK_GROWTH = 1.4
"""The train that goes back takes about so many times the memory of ours."""


class Link(NamedTuple):
    """The true gates of the sweep take `before` to within `loss` of `after`."""

    before: Snapshot
    sweep: GateSweep
    after: Snapshot
    loss: float


def loss_between(before: AnyTrain, after: AnyTrain) -> float:
    """For one sweep, or one move of the centre. That adds to the distance under 32 times a cell, each time rounded."""
    return SAFETY * (after.distance - before.distance + 32 * ROUNDOFF * len(after.levels) * after.distance)


class _Step(NamedTuple):
    sweep: GateSweep
    loss: float
    digest: bytes | None
    """That of the state before it, if that one can be the last of a gap between two checkpoints."""


class Trail:
    def __init__(self, first: Snapshot, truncation: Truncation, memory: float, from_distance: float = -1.0) -> None:
        """It forgets all before the last state whose distance is at most `from_distance`."""
        self.last, self._truncation, self._memory, self._from_distance = first, truncation, memory, from_distance
        self._steps, self._working_bytes = list[_Step](), 0
        self._checkpoints, self._stride, self._bytes = [first], 1, first.bytes_beyond(None)
        """The states after 0, `_stride`, 2 `_stride` ... sweeps."""
        self.roots = 0.0
        """The roots of the distances after its sweeps, added."""

    @property
    def first(self) -> Snapshot:
        return self._checkpoints[0]

    def sweep(self, train: AnyTrain, sweep: GateSweep) -> None:
        """Take the train from the last state to the next."""
        before = self.last
        before.restore(train)  # a reading may have moved the centre, which a second run would not repeat
        train.sweep(sweep, self._truncation)
        self.last = Snapshot.of(train)
        if self.last.distance <= self._from_distance:
            self._checkpoints, self._bytes = [self.last], self.last.bytes_beyond(None)
            return
        is_last_of_gap = (len(self._steps) + 1) % max(2, self._stride) == 0 and self._from_distance >= 0
        self._steps.append(_Step(sweep, loss_between(before.shell, train), before.digest if is_last_of_gap else None))
        self._working_bytes = max(self._working_bytes, self.last.working_bytes(before))
        self.roots += math.sqrt(self.last.distance)
        if len(self._steps) % self._stride == 0:
            self._bytes += self.last.bytes_beyond(self._checkpoints[-1])
            self._checkpoints.append(self.last)
            self._thin_out(self.last.bytes_beyond(before))

    def _thin_out(self, bytes_a_sweep: int) -> None:
        """Room is left for the train that goes back, and for the states of one gap or else some checkpoints in it."""
        room = USED_SHARE * self._memory - BACK_GROWTH * (self._working_bytes + 2 * self.last.bytes_beyond(None))
        while len(self._checkpoints) > FEWEST_CHECKPOINTS:
            if self._bytes + min(room / 2, (self._stride - 1) * bytes_a_sweep) <= room:
                break
            self._checkpoints, self._stride = self._checkpoints[::2], 2 * self._stride
            self._bytes = sum(map(Snapshot.bytes_beyond, self._checkpoints, [None, *self._checkpoints]))

    def links(self) -> Iterator[Link]:
        """Yield them from the last to the first."""
        states = {number * self._stride: state for number, state in enumerate(self._checkpoints)}
        states[len(self._steps)] = self.last
        for first, stop in reversed(list(pairwise(states))):
            yield from self._links_across(states[first], self._steps[first:stop], states[stop])

    def _links_across(self, before: Snapshot, steps: list[_Step], after: Snapshot) -> Iterator[Link]:
        """Threads can change the last digits of a second run, and so what it drops. The difference is paid for."""
        *earlier, last = steps
        if not earlier:
            yield Link(before, last.sweep, after, last.loss)
            return
        again, train = Trail(before, self._truncation, self._memory - self._bytes), before.train()
        for step in earlier:
            again.sweep(train, step.sweep)
        if again.last.digest == last.digest:
            link = Link(again.last, last.sweep, after, last.loss)
        else:
            again.sweep(train, last.sweep)
            link = Link(again.last, NO_GATES, after, _apart(again.last, after))
        yield link
        yield from again.links()


def _apart(first: Snapshot, second: Snapshot) -> float:
    """|a - b|^2 = <a|a> + <b|b> - 2 Re <a|b>, where each is a trace on the last bond."""
    if first.digest == second.digest:
        return 0.0
    square = 0.0
    for weight, bra, ket in ((1, first, first), (1, second, second), (-2, first, second)):
        matrix, error = contracted(bra, NO_GATES, ket)
        square += weight * float(np.trace(matrix).real) + abs(weight) * len(matrix) * (error + 8 * ROUNDOFF)
    return SAFETY * math.sqrt(square)
