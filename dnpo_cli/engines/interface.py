"""What the refinement asks of an engine."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.engines.findings import Finding


@dataclass(frozen=True)
class Request:
    config: QuenchConfig
    observable: Polynomial
    """The `unit` of the observable. All widths are in its terms."""
    tau: Fraction
    width: float
    """The width to reach."""
    memory: float
    keep_proof: bool


@dataclass(frozen=True)
class Attempt:
    """A guess at what the next rung costs and gives. `run` takes a deadline, and returns None if it misses that."""

    seconds: float
    width: float
    run: Callable[[float], Finding | None]

    def gain_rate(self, width: float, spent: float, target: float = 1e-300) -> float:
        """Return the digits gained for each second. A cost below the time already spent hardly counts."""
        gain = math.log(width / max(self.width, target / 2)) + (self.width <= target)
        return max(gain, 0) / (self.seconds + spent)


class Ladder(Protocol):
    def propose(self, width: float, seconds: float) -> Attempt | None:
        """Return the next attempt, given the width so far and the time left, or None if there is none."""
