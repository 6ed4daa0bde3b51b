"""The passes of a circuit as steps of a whole vector."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain, pairwise

import numpy as np

from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import SAFETY, UNDERFLOW
from dnpo_cli.proof.gates.fusion import Block, inverse_of

ApplyGate = Callable[[np.ndarray, np.ndarray, Sequence[int]], None]
"""Multiplies a flat vector in place by a gate, whose qubits have these strides."""


class GateSteps:
    def __init__(self, qubits: Sequence[int], passes: Sequence[list[Block]], apply: ApplyGate) -> None:
        self._strides = {qubit: 2**place for place, qubit in enumerate(reversed(qubits))}
        self._passes, self._apply = passes, apply

    def _after(self, amplitudes: np.ndarray, blocks: Iterable[Block], error: float) -> float:
        """Return the error relative to the first vector. A gate has a Frobenius norm of about 2 or less."""
        for unitary, qubits in blocks:
            self._apply(amplitudes.reshape(-1), unitary.matrix, [self._strides[qubit] for qubit in qubits])
            error += SAFETY * (unitary.error + 2 * product_rounding(4) * (1 + unitary.error) + UNDERFLOW) * (1 + error)
        return error

    def through(self, charge: int, amplitudes: np.ndarray, times: Sequence[Fraction]) -> Iterator[Approximate]:
        norm, error, amplitudes = frobenius(amplitudes), 0.0, amplitudes.astype(complex, copy=False)
        for earlier, later in pairwise([0, *map(int, times)]):
            error = self._after(amplitudes, chain(*self._passes[earlier:later]), error)
            yield Approximate(amplitudes, norm * error)

    def back_from(self, charge: int, amplitudes: np.ndarray, tau: Fraction) -> Approximate:
        norm, amplitudes = frobenius(amplitudes), amplitudes.astype(complex, copy=False)
        error = self._after(amplitudes, inverse_of(list(chain(*self._passes[: int(tau)]))), 0.0)
        return Approximate(amplitudes, norm * error)
