"""Takes the checker's own tensor trains through the light cone of a circuit again; see `gates.evolution`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.passes import evolutions
from dnpo_cli.checker.replay import Allowance, Question, Replay
from dnpo_cli.checker.train.train import Train
from dnpo_cli.checker.train.trotter import OPERATIONS_PER_GATE
from dnpo_cli.checker.well_formed import check_sites
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import Quantity, looked_at
from dnpo_cli.model.quantities.state_function import StateFunction
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads, one_blas_thread
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.gates.evolution import intervals_by_pass
from dnpo_cli.proof.gates.light_cone import Tip
from dnpo_cli.proof.train.arguments import GateTrainArgument
from dnpo_cli.proof.train.circuit import Line, TrainSetting
from dnpo_cli.proof.train.core.interface import Truncation
from dnpo_cli.proof.train.routing import move_count


class GateTrainReplay(GateTrainArgument, Replay):
    serves_many = True
    answers = (Polynomial, Correlator, StateFunction)

    def covers(self, other: Replay) -> bool:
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
