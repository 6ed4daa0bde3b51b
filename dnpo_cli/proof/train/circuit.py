"""A tensor train under the blocks of a light cone, with one qubit in each cell.

The root X of a mixed state goes to U X dag(U), which keeps it simple where nothing has happened. The second factor is
the same unitary for a bra and a ket, and so drops out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import gcd

import numpy as np

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import Quantity
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError, require
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF
from dnpo_cli.proof.gates.fusion import Block, inverse_of
from dnpo_cli.proof.states.site_vectors import site_root, site_vector
from dnpo_cli.proof.train.core.applied import applied
from dnpo_cli.proof.train.core.brackets import Bracket, Side
from dnpo_cli.proof.train.core.cells import Cells
from dnpo_cli.proof.train.core.interface import MAX_ROUNDING, AnyTrain, Charges, Start, Sweep, Truncation
from dnpo_cli.proof.train.core.numbers import modulus_for
from dnpo_cli.proof.train.core.readings import AnyReading, read
from dnpo_cli.proof.train.overlap import applied_factors
from dnpo_cli.proof.train.routing import sweeps_of

LOST_AT = 1.0


class LostState(ProofError):
    def __init__(self) -> None:
        super().__init__("its state is lost on the way")


class Line:
    """The qubits in their order, with the state in which they start and the sweeps of each pass."""

    def __init__(
        self, quench: Quench, qubits: Sequence[int], passes: Sequence[list[Block]], quantities: Iterable[Quantity]
    ) -> None:
        state, self._passes = quench.state, passes
        assert isinstance(state, ProductState)
        require(len(qubits) > 0, "its line is empty")
        sites = [(qubit,) for qubit in qubits]
        sites *= 2 if len(sites) == 1 else 1  # a train needs two cells, so a lone qubit gets a twin that nothing reads
        self.places = {qubit: place for place, qubit in enumerate(qubits)} | ({-1: 1} if len(qubits) == 1 else {})
        self.cells = Cells(quench.algebra, [[(qubit,)] for qubit in self.places])
        self.is_pure = all(map(state.pure_column, sites))
        factors = [(site_vector if self.is_pure else site_root)(state, site, 2) for site in sites]
        self._modulus = gcd(_modulus_of(passes, quantities), *map(_modulus_of_site, factors))
        ones = np.array([0, 1] if self.is_pure else [0, -1, 1, 0])[:, None]
        self.start = Start(
            [factor.reshape(1, -1, 1) for factor in factors],
            [4 * ROUNDOFF] * len(sites),
            [1 if self.is_pure else 2] * len(sites),
            Charges([ones] * len(sites), [self._modulus]),
        )
        self._sweeps: dict[tuple[int, bool], list[Sweep]] = {}

    def sweeps(self, number: int, backwards: bool) -> list[Sweep]:
        blocks = self._passes[number]
        if (key := (id(blocks), backwards)) not in self._sweeps:
            found = sweeps_of(inverse_of(blocks) if backwards else blocks, self.places, self._modulus)
            self._sweeps[key] = [sweep._replace(conjugates=not self.is_pure) for sweep in found]
        return self._sweeps[key]


def _modulus_of(passes: Sequence[list[Block]], quantities: Iterable[Quantity]) -> int:
    """The trains pay for whatever breaks their charges, so this only has to be a good guess."""
    correlators = [own for own in quantities if isinstance(own, Correlator)]
    factors = applied_factors("evolved", correlators) if correlators else ()
    distinct = {id(blocks): blocks for blocks in passes}.values()
    return gcd(modulus_for(factors), *{block.unitary.modulus for blocks in distinct for block in blocks})


def _modulus_of_site(factor: np.ndarray) -> int:
    density = np.outer(factor, factor) if factor.ndim == 1 else factor
    return 1 if density[0, 1] else 0


@dataclass(frozen=True)
class TrainSetting:
    line: Line
    truncation: Truncation
    new_train: Callable[[Start], AnyTrain]
    room: float = 1
    """Rounding is stated so many times too large."""

    def initial_state(self) -> TrainVector:
        return TrainVector(self, self.new_train(self.line.start), 1.0, 0.0)


@dataclass(frozen=True)
class TrainVector:
    """The true vector is within `error` of `weight` times what exact gates would have made of the train."""

    setting: TrainSetting
    train: AnyTrain
    weight: float
    error: float

    @property
    def distance(self) -> float:
        if not self.train.rounding < MAX_ROUNDING:
            raise LostState
        return self.error + self.weight * self.train.distance

    def advance(self, number: int, backwards: bool = False) -> None:
        for sweep in self.setting.line.sweeps(number, backwards):
            self.train.sweep(sweep, self.setting.truncation)
            if not (self.train.distance < LOST_AT and self.distance < LOST_AT):
                raise LostState

    def times(self, operator: Polynomial) -> TrainVector:
        setting = self.setting
        start, norm, error = applied(self.train, setting.line.start, setting.line.cells, operator)
        error = self.distance + self.weight * (setting.room * error + 2 * ROUNDOFF * norm)
        return TrainVector(setting, setting.new_train(start), self.weight * norm, error)

    def between(self, operators: Sequence[Polynomial], ket: TrainVector) -> list[Approximate]:
        cells, weight = self.setting.line.cells, self.weight * ket.weight
        bracket, one = Bracket(cells, Side.of(self.train), Side.of(ket.train)), Polynomial.scalar(cells.algebra, ONE)
        found = (bracket.between(operator, one) for operator in operators)
        return [Approximate(weight * value, weight * (error + 8 * ROUNDOFF)) for value, error in found]

    def read(self, quantities: Sequence[Quantity]) -> list[AnyReading]:
        line = self.setting.line
        return read(self.train, line.cells, quantities, line.start, 0.0, self.setting.room)
