"""The state of the qubits of a light cone, as one vector. A mixed qubit has a second index, for its root's columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import spin_algebra
from dnpo_cli.model.quantities.state_function import StateFunction
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.matrices import Approximate, product_rounding
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.arithmetic.word_matrices import word_entries
from dnpo_cli.proof.gates.fusion import Block, inverse_of
from dnpo_cli.proof.states.site_vectors import site_root, site_vector
from dnpo_cli.proof.states.state_functions import EchoReading, SchmidtReading
from dnpo_cli.proof.train.core.readings import AnyReading, reading_of
from dnpo_cli.proof.train.core.schmidt import cut_values

MAX_INDICES = 32
ROW_INDICES = 11
"""Words act on one row of so many indices at a time. That needs no copy of the vector, and keeps sums short."""
Apply = Callable[[np.ndarray, np.ndarray, Sequence[int]], None]
"""Multiplies a vector in place by a gate, whose qubits have these strides."""


def index_count(quench: Quench, qubits: Iterable[int]) -> int:
    state = quench.state
    assert isinstance(state, ProductState)
    return sum(1 if state.is_pure or state.pure_column((qubit,)) else 2 for qubit in qubits)


class Register:
    """The qubits, with the state in which they start and the blocks of each pass."""

    def __init__(self, quench: Quench, qubits: Sequence[int], passes: Sequence[list[Block]], apply: Apply) -> None:
        state, self.passes, self.apply = quench.state, passes, apply
        assert isinstance(state, ProductState)
        self._factors, self.indices = [], list[tuple[int]]()
        """The qubit of each index, or a negative number for a second one."""
        for qubit in qubits:
            is_pure = state.pure_column((qubit,)) is not None
            self._factors.append((site_vector if is_pure else site_root)(state, (qubit,), 2).ravel())
            self.indices += [(qubit,)] if is_pure else [(qubit,), (-1 - qubit,)]
        self.strides = {qubit: 2**place for place, (qubit,) in enumerate(reversed(self.indices))}

    def initial_state(self) -> WholeVector:
        """An amplitude is rounded once, and its product 3 times."""
        amplitudes = reduce(
            lambda left, right: np.multiply.outer(left, right).ravel(), self._factors, np.ones(1, complex)
        )
        return WholeVector(self, amplitudes, SAFETY * 5 * ROUNDOFF * len(self._factors) + UNDERFLOW)


@dataclass(eq=False)
class WholeVector:
    register: Register
    amplitudes: np.ndarray
    distance: float

    def advance(self, number: int, backwards: bool = False) -> None:
        """A gate has a Frobenius norm of about 2 or less."""
        register, blocks = self.register, self.register.passes[number]
        for unitary, qubits in inverse_of(blocks) if backwards else blocks:
            register.apply(self.amplitudes, unitary.matrix, [register.strides[qubit] for qubit in qubits])
            error = unitary.error + 2 * product_rounding(4) * (1 + unitary.error) + UNDERFLOW
            self.distance += SAFETY * error * (1 + self.distance)

    @property
    def _rows(self) -> np.ndarray:
        return self.amplitudes.reshape(-1, min(len(self.amplitudes), 2**ROW_INDICES))

    def _image_rows(self, word: Word) -> Iterator[np.ndarray]:
        """Yield the rows of the word times the vector, exactly."""
        rows, indices = self._rows, self.register.indices
        sources, phases = word_entries(spin_algebra(2), word, indices[:-ROW_INDICES])
        columns, values = word_entries(spin_algebra(2), word, indices[-ROW_INDICES:])
        signed = {phase: phase * values for phase in set(phases.tolist())}
        for source, phase in zip(sources.tolist(), phases.tolist(), strict=True):
            yield rows[source].take(columns) * signed[phase]

    def times(self, operator: Polynomial) -> WholeVector:
        """Each coefficient is rounded, multiplied and added."""
        image = WholeVector(self.register, np.zeros_like(self.amplitudes), self.distance)
        for word, value in operator.terms.items():
            for row, part in zip(image._rows, self._image_rows(word), strict=True):
                row += complex(value) * part
        image.distance += SAFETY * (len(operator.terms) + 5) * ROUNDOFF * (1 + self.distance) + UNDERFLOW
        return image

    def _overlap(self, word: Word, ket: WholeVector) -> tuple[complex, float]:
        """The sum over a row errs by its rounding times the two norms, and `fsum` rounds each part once."""
        rows = self._rows
        parts = np.array([np.vdot(row, part) for row, part in zip(rows, ket._image_rows(word), strict=True)])
        error = product_rounding(rows.shape[1] + 1) * (1 + self.distance) * (1 + ket.distance) + UNDERFLOW
        return complex(math.fsum(parts.real), math.fsum(parts.imag)), error

    def between(self, operators: Sequence[Polynomial], ket: WholeVector) -> list[Approximate]:
        found, norms = [], (1 + self.distance) * (1 + ket.distance)
        for operator in operators:
            overlaps = [(complex(value), *self._overlap(word, ket)) for word, value in operator.terms.items()]
            total = sum(factor * overlap for factor, overlap, _ in overlaps)
            error = max(error for _, _, error in overlaps) + 2 * ROUNDOFF * (len(overlaps) + 4) * norms
            found.append(Approximate(np.array([[total]]), SAFETY * error))
        return found

    def read(self, quantities: Sequence[Any]) -> list[AnyReading]:
        """A reading is of the vector over its norm, whose square is within d (2 + d) of 1."""
        words = {word for own in quantities if isinstance(own, Polynomial) for word in own.terms}
        overlaps = {word: self._overlap(word, self) for word in words}
        of_norm = self.distance * (2 + self.distance)
        values = {word: (value, error + of_norm) for word, (value, error) in overlaps.items()}
        return [
            self._function(own) if isinstance(own, StateFunction) else reading_of(own, values) for own in quantities
        ]

    def _function(self, function: StateFunction) -> AnyReading:
        if function.kind == "echo":
            start = self.register.initial_state()
            overlap, error = start._overlap((), self)
            return EchoReading(abs(overlap), error + 4 * ROUNDOFF, start.distance)
        indices = self.register.indices
        tensor, sites = self.amplitudes.reshape([2] * len(indices)), set(function.sites)
        return SchmidtReading(function, 2, cut_values(tensor, [index in sites for index in indices]))
