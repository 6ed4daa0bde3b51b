"""A channel, as the transfer matrix of its adjoint. Below, u is ROUNDOFF.

The adjoint of a channel keeps the identity and increases no operator norm, whatever other qubits an operator acts on.
So errors add as they do for gates, and by duality they hold for states in the trace norm too. An error in an entry
counts once, as in `Unitary.transfer`. Unlike a gate, a channel may shrink or stretch a 2-norm.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cache, cached_property, lru_cache, reduce

import numpy as np

from dnpo_cli.algebra.exact import float_above
from dnpo_cli.algebra.rounded import total_radius
from dnpo_cli.model.gates.channels import MIXING, RESET, KrausChannel, Mixture
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.gates.unitaries import KEPT, NEGLIGIBLE, Unitary, traces

_SIGNS = {"I": [1, 1, 1, 1], "X": [1, 1, -1, -1], "Y": [1, -1, 1, -1], "Z": [1, -1, -1, 1]}
"""What conjugating by a letter does to each letter."""


class Channel:
    modulus = 1
    """As for a `Unitary`."""

    def __init__(self, transfer: Approximate, mixture: Mixture | None = None) -> None:
        """Its first column is exactly that of the identity."""
        self.transfer, self.mixture = transfer, mixture
        self.on = cache(self._on)

    def _on(self, places: tuple[int, ...]) -> Channel:
        assert self.mixture is not None
        return self if len(places) == self.mixture.qubits else channel_of(self.mixture.on(places))

    @cached_property
    def exchanged(self) -> Channel:
        matrix, error = self.transfer
        return Channel(Approximate(matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16), error))

    @cached_property
    def on_pair(self) -> tuple[Channel, Channel]:
        matrix, error = self.transfer
        first = Channel(Approximate(np.kron(matrix, np.eye(4)), error))
        return first, first.exchanged


@lru_cache(maxsize=KEPT)
def channel_of(model: Mixture | KrausChannel) -> Channel:
    return Channel(_of_mixture(model), model) if isinstance(model, Mixture) else Channel(_of_operators(model))


def _of_mixture(mixture: Mixture) -> Approximate:
    """Each entry is added up exactly, and rounded once. No part has a norm above 1, so a weight errs by its radius."""
    size = 4**mixture.qubits
    diagonal: np.ndarray = np.zeros(size, object)
    of_reset = Fraction(0)
    for name, weight in mixture.parts:
        if name == RESET:
            of_reset += Fraction(weight.real)
        elif name != MIXING:
            signs = reduce(np.kron, [_SIGNS[letter] for letter in name], np.ones(1, int))
            diagonal += np.where(signs > 0, np.array(weight.real, object), np.array(-weight.real, object))
    matrix = np.diag(diagonal.astype(float))
    matrix[0, -1] = of_reset  # it takes Z to the identity
    matrix[0, 0] = 1
    total = sum((Fraction(weight.real) for _, weight in mixture.parts), Fraction(0))
    error = float_above(total_radius(weight for _, weight in mixture.parts) + max(total - 1, 1 - total))
    return Approximate(matrix, SAFETY * (error + ROUNDOFF * float(np.abs(matrix).sum())) + UNDERFLOW)


def _of_operators(channel: KrausChannel) -> Approximate:
    """Stacked, the true operators are an isometry V, within |S - 1| of the K. With e in all, that gives 2 e + e^2.

    For d states, an entry adds 2 d^2 products for each K. Their magnitudes add up to about 1 over all K.
    """
    operators, states, near = channel.operators, 2**channel.qubits, channel.rounding
    stacked = operators.reshape(-1, states)
    defect = frobenius(stacked.conj().T @ stacked - np.eye(states)) + 2 * product_rounding(len(stacked)) * states
    distance = near + defect + near * (2 + defect + near)
    entries = sum(traces(operator, operator) for operator in operators)
    kept = np.where(np.abs(entries) < NEGLIGIBLE, 0.0, entries)
    kept[:, 0], kept[0, 0] = 0, 1
    rounding = kept.size * (2 * states**2 + len(operators) + 2) * ROUNDOFF * (1 + defect)
    return Approximate(kept, SAFETY * (distance * (2 + distance) + float(np.abs(entries - kept).sum()) + rounding))


@lru_cache(maxsize=KEPT)
def in_turn(first: Unitary | Channel, second: Unitary | Channel) -> Channel:
    """An operator meets the second one first."""
    (early, early_error), (late, late_error) = first.transfer, second.transfer
    rounding = (len(early) + 1) * ROUNDOFF * float(np.abs(early).sum(axis=0) @ np.abs(late).sum(axis=1))
    error = early_error + late_error + early_error * late_error + rounding + UNDERFLOW
    return Channel(Approximate(early @ late, SAFETY * error))
