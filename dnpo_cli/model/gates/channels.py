"""The noise that follows a gate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnpo_cli.algebra.exact import Exact

MAX_CHANNEL_QUBITS = 4
MIXING, RESET = "mixing", "reset"
"""The first leaves its qubits maximally mixed, and the second leaves one qubit at level 0."""


@dataclass(frozen=True, eq=False)
class Mixture:
    """A sum of fixed channels, whose weights add up to 1. For damping one of them is negative."""

    qubits: int
    parts: tuple[tuple[str, Exact], ...]
    """Each is MIXING, RESET, or the letters of a Pauli word P for P rho P."""

    def on(self, places: tuple[int, ...]) -> Mixture:
        """Return what it does to some of its qubits. No part lets the others have any effect on those."""
        parts = (
            (name if name in (MIXING, RESET) else "".join(name[place] for place in places), weight)
            for name, weight in self.parts
        )
        return Mixture(len(places), tuple(parts))


@dataclass(frozen=True, eq=False)
class KrausChannel:
    """That of the operators K S^(-1/2), where S is the sum of dag(K) K."""

    qubits: int
    operators: np.ndarray
    """By operator, row and column. The first qubit is the slowest index."""
    rounding: float
    """The true K are within this of them, in the Frobenius norm of all together."""


class PlacedChannel(NamedTuple):
    after: int
    """So many gates of a pass come before it."""
    channel: Mixture | KrausChannel
    qubits: tuple[int, ...]
