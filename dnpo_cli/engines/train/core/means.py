"""What the trains of one run may use."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dnpo_cli import prices
from dnpo_cli.engines.train.core.train import Train
from dnpo_cli.parallel import Map
from dnpo_cli.proof.train.core.interface import Start

WORK_MATRICES = 12
"""A gate and the split that follows it hold so many blocks of two tensors."""
LARGEST_BOND = 20_000


class Means(NamedTuple):
    """What a run has to work with."""

    each: Map
    threads: int
    memory: float
    deadline: float

    def train(self, start: Start) -> Train:
        return Train(start, self.each, self.threads, self.deadline)

    def largest_bond(self, outer: Sequence[int], inner: Sequence[int]) -> int:
        states = max(outer) * max(inner)
        each = prices.COMPLEX_BYTES * (len(outer) * states + WORK_MATRICES * states**2)
        return max(1, min(LARGEST_BOND, math.isqrt(int(self.memory / each))))
