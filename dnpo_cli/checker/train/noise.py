"""Replays an observable as a tensor train through a noisy circuit; see `proof.train.jumps.gates`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.replay import Allowance, Question, Replay, answers_to
from dnpo_cli.checker.train.operator_sweeps import OperatorSweeps
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import one_blas_thread
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, ProofError, require
from dnpo_cli.proof.gates.light_cone import passes_at
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.heisenberg import evolve_operators
from dnpo_cli.proof.train.jumps.arguments import GateOperatorArgument, LayerRecord
from dnpo_cli.proof.train.jumps.gates import GateChain, GateObservable, Layer
from dnpo_cli.proof.train.jumps.operators import Operator

BOND_ROOM = 2
SPARE_BOND = 32
OPERATIONS_PER_CELL = 5e5
OPERATIONS_PER_CUBE = 20
BYTES_PER_SQUARE = 600


class GateOperatorReplay(GateOperatorArgument, Replay):
    serves_many = True
    answers = (Product,)

    def covers(self, other: Replay) -> bool:
        return (
            isinstance(other, GateOperatorReplay)
            and (self.line, len(self.courses)) == (other.line, len(other.courses))
            and self.bond_dimension >= other.bond_dimension
            and all(own[: len(short)] == short for own, short in zip(self.courses, other.courses, strict=True))
        )

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        start = partial(self._observable, quench, max(passes_at(quench, tau) for _, tau in questions), allowance)
        with one_blas_thread():
            return answers_to(questions, partial(evolve_operators, start), "looked_at")

    def _observable(self, quench: Quench, passes: int, allowance: Allowance, operator: Polynomial) -> GateObservable:
        """The work is only known as it is done, so it is refused on the way."""
        courses, operations = list(map(iter, self.courses)), 0.0

        def choose(piece: int, _: int, held: Operator, layer: Layer) -> LayerRecord:
            nonlocal operations
            bonds = [float(len(tensor)) for tensor in held.tensors]
            operations += sum(OPERATIONS_PER_CELL + OPERATIONS_PER_CUBE * bond**3 for bond in bonds)
            allowance.spend(operations, BYTES_PER_SQUARE * sum(bond**2 for bond in bonds))
            if piece >= len(courses) or (record := next(courses[piece], None)) is None:
                raise ProofError("its layers end too soon")
            return record

        require(max(self.line, default=0) < quench.circuit.qubits, "a qubit does not exist")
        chain, sweeps = (
            GateChain(quench, operator, self.line, passes),
            OperatorSweeps(BOND_ROOM * self.bond_dimension + SPARE_BOND),
        )
        return GateObservable(quench, chain, operator, sweeps, choose, is_stated=False)
