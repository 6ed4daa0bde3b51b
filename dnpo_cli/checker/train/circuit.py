"""Takes the checker's own tensor trains through the light cone of a circuit again; see `proof.train.circuit`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from dnpo_cli.checker.replay import Allowance, Question, Replay, answers_to
from dnpo_cli.checker.train.train import Train
from dnpo_cli.checker.train.trotter import OPERATIONS_PER_GATE
from dnpo_cli.checker.well_formed import check_sites
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads, one_blas_thread
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.gates.light_cone import ConeStart, check_passes
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime, all_asked
from dnpo_cli.proof.quantities.functional import Functional
from dnpo_cli.proof.quantities.quantity import functional
from dnpo_cli.proof.quantities.schroedinger import evolve_states
from dnpo_cli.proof.train.arguments import GateTrainArgument
from dnpo_cli.proof.train.circuit import QubitLine
from dnpo_cli.proof.train.core.interface import Truncation
from dnpo_cli.proof.train.core.state import TrainSetting
from dnpo_cli.proof.train.routing import move_count
from dnpo_cli.proof.train.second_order.state import traced


class GateTrainReplay(GateTrainArgument, Replay):
    serves_many = True
    answers = (Functional,)

    def covers(self, other: Replay) -> bool:
        """The earlier rows of a run state a smaller bond dimension, as they came to need no more."""
        if not isinstance(other, GateTrainArgument) or other.bond_dimension > self.bond_dimension:
            return False
        return self == other.model_copy(update={"bond_dimension": self.bond_dimension})

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        cone, truncation = self.tip.cone(quench), Truncation(self.cutoff, self.bond_dimension)
        check_sites(quench, [(qubit,) for qubit in self.line])
        check_passes(quench, (tau for _, tau in questions), self.passes)

        def evolve(asked: Asked) -> BoundsByTime:
            quantities, blocks = all_asked(asked), cone.blocks(self.passes)
            require(cone.tip.covers(ConeStart.of(quantities)), "the observable reaches outside its light cone")
            require(set(self.line).issuperset(cone.qubits(self.passes, quantities)), "its line lacks a qubit")
            line = QubitLine(quench, self.line, blocks, quantities)
            trains = sum(max(1, len(side)) for side in functional(quantities[0]).sides)
            self._pay(line, trains * sum(move_count(one, line.places) for one in blocks[: int(max(asked))]), allowance)
            with one_blas_thread(), kernel_threads(allowance.threads) as each:
                setting = TrainSetting(line.cells, line, line.start, truncation, partial(Train, each=each))
                walker = self.walker(each, allowance.memory / len(functional(quantities[0]).sides))
                yield from evolve_states(
                    lambda: traced(setting.initial_state(), walker), asked, cone.boundary(self.passes)
                )

        return answers_to(questions, evolve, "sides")

    def _pay(self, line: QubitLine, moves: int, allowance: Allowance) -> None:
        """The bond dimension is a cap, and few moves reach it."""
        states = 2 if line.is_pure else 4
        largest = min(self.bond_dimension, states ** min(len(self.line) // 2, 20))
        operations = moves * (OPERATIONS_PER_GATE + (largest * states) ** 3 / 1_000)
        allowance.spend(operations, 16.0 * largest**2 * (len(self.line) / 4 + 8 * states**2))
