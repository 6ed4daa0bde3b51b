"""Takes the checker's own tensor trains through the light cone of a circuit again; see `gates.evolution`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Literal

from pydantic import Field

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import Quantity, looked_at
from dnpo_cli.model.quantities.state_function import StateFunction
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads, one_blas_thread
from dnpo_cli.proof.arguments import Allowance, Argument, Question
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.checker.gate_recipe import Qubits, TipRecord, evolutions
from dnpo_cli.proof.checker.train import Train
from dnpo_cli.proof.checker.train_recipe import OPERATIONS_PER_GATE
from dnpo_cli.proof.checker.words import check_sites
from dnpo_cli.proof.circuits.trains import Truncation
from dnpo_cli.proof.gates.evolution import intervals_by_pass
from dnpo_cli.proof.gates.light_cone import Tip
from dnpo_cli.proof.gates.routing import move_count
from dnpo_cli.proof.gates.train_vector import Line, TrainSetting


class GateTrainArgument(Argument):
    serves_many = is_for_circuits = True
    answers = (Polynomial, Correlator, StateFunction)
    method: Literal["gate_train"] = "gate_train"
    tip: TipRecord
    passes: int = Field(ge=0)
    line: Qubits
    """Those of the light cone and of the factors at the time 0, in the order of the train."""
    cutoff: float = Field(ge=0, le=1)
    bond_dimension: int = Field(ge=1, le=100_000)

    def covers(self, other: Argument) -> bool:
        """The earlier rows of a run state a smaller bond dimension, as they came to need no more."""
        if not isinstance(other, GateTrainArgument) or other.bond_dimension > self.bond_dimension:
            return False
        return self == other.model_copy(update={"bond_dimension": self.bond_dimension})

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        cone, proved = self.tip.cone(quench), dict[tuple[Quantity, Fraction], Interval]()
        check_sites(quench, [(qubit,) for qubit in self.line])
        for asked in evolutions(quench, questions, self.passes):
            quantities = [own for found in asked.values() for own in found]
            require(cone.tip.covers(Tip.of(quantities)), "the observable reaches outside its light cone")
            require(set(self.line).issuperset(cone.qubits(self.passes, quantities)), "its line lacks a qubit")
            blocks = cone.blocks(self.passes)
            line = Line(quench, self.line, blocks, quantities)
            trains = 2 * len(looked_at(quantities[0])) if isinstance(quantities[0], Correlator) else 1
            self._pay(line, trains * sum(move_count(own, line.places) for own in blocks[: max(asked)]), allowance)
            with one_blas_thread(), kernel_threads(allowance.threads) as each:
                setting = TrainSetting(line, Truncation(self.cutoff, self.bond_dimension), partial(Train, each=each))
                for passes, found in intervals_by_pass(setting.initial_state(), asked, cone.error(self.passes)):
                    proved.update(zip([(own, Fraction(passes)) for own in asked[passes]], found, strict=True))
        return [proved[question] for question in questions]

    def _pay(self, line: Line, moves: int, allowance: Allowance) -> None:
        """The bond dimension is a cap, and few moves reach it."""
        states = 2 if line.is_pure else 4
        largest = min(self.bond_dimension, states ** min(len(self.line) // 2, 20))
        operations = moves * (OPERATIONS_PER_GATE + (largest * states) ** 3 / 1_000)
        allowance.spend(operations, 16.0 * largest**2 * (len(self.line) / 4 + 8 * states**2))
