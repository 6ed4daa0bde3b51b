"""Replays an observable as a tensor train under jumps; see `proof.train.jumps`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import partial

from threadpoolctl import threadpool_limits

from dnpo_cli.algebra.exact import from_rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.replay import Allowance, Question, Replay, answers_to
from dnpo_cli.checker.train.operator_sweeps import OperatorSweeps
from dnpo_cli.checker.train.preparation import prepared_state
from dnpo_cli.checker.well_formed import check_within
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads, one_blas_thread
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.quantities.functional import Product
from dnpo_cli.proof.quantities.heisenberg import evolve_operators
from dnpo_cli.proof.quantities.quantity import Quantity, as_product
from dnpo_cli.proof.train.equilibrium.prepared import Prepared
from dnpo_cli.proof.train.jumps.arguments import Course, LindbladArgument, Step, Weights
from dnpo_cli.proof.train.jumps.chain import OpenChain
from dnpo_cli.proof.train.jumps.flow import OperatorFlow, phase_of, pieces_of, train_of
from dnpo_cli.proof.train.jumps.observable import FlowingObservable
from dnpo_cli.proof.train.jumps.operators import NearOperator
from dnpo_cli.proof.train.jumps.readings import Reader, Settling

BOND_ROOM = 2
SPARE_BOND = 32
ORDERS_PER_STEP = 5
OPERATIONS_PER_CELL = 5e5
THREADED_FROM = 600


class LindbladReplay(LindbladArgument, Replay):
    serves_many = takes_fermions = True
    answers = (Product,)

    def covers(self, other: Replay) -> bool:
        if not isinstance(other, LindbladArgument) or self.settling is not None:
            return self == other
        shared = ("cells", "reach", "horizon", "settling", "gibbs", "ground")
        return (
            self.bond_dimension >= other.bond_dimension
            and len(self.courses) == len(other.courses)
            and all(map(Course.begins_with, self.courses, other.courses))
            and all(getattr(self, name) == getattr(other, name) for name in shared)
        )

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        check_within(quench, [site for cell in self.cells for site in cell], questions)
        chain, horizon = OpenChain(quench, self.cells, self.reach), from_rational_text(self.horizon)
        phase = phase_of(chain.schedule, horizon)
        is_served = all(tau <= horizon and phase_of(chain.schedule, tau) == phase for _, tau in questions)
        require(is_served, "its steps do not start from the time of the claim")
        with one_blas_thread(), kernel_threads(allowance.threads) as each:
            prepared = prepared_state(quench, self.cells, self.gibbs or self.ground, allowance, each)
        size = self._pay(chain, prepared, questions, allowance)
        start = partial(self._observable, quench, chain, prepared)
        with threadpool_limits(allowance.threads if size > THREADED_FROM else 1):
            return answers_to(questions, partial(evolve_operators, start), "looked_at")

    def _pay(
        self, chain: OpenChain, prepared: Prepared | None, questions: Sequence[Question], allowance: Allowance
    ) -> int:
        """Return the size of the largest matrices. Few steps and few cells come near it, so the time is a low guess."""
        steps = [step for course in self.courses + (self.settling or []) for step in course.steps]
        cell, parts = max(map(chain.basis.size, range(len(chain.cells)))), max(map(len, chain.drives))
        bond = min(self.bond_dimension, cell ** (len(chain.cells) // 2))
        cells = [min(len(chain.cells), len(step.weights.values) + 2) for step in steps]
        memory = 8.0 * bond**2 * cell * (max(cells, default=1) / 3 * (2 * cell + 10 * parts) + 8 * cell)
        allowance.spend(ORDERS_PER_STEP * parts * sum(cells) * (OPERATIONS_PER_CELL + (cell * bond) ** 3 / 200), memory)
        state = max(len(tensor) ** 2 * tensor.shape[1] for tensor in prepared.start.tensors) if prepared else 1
        words = sum(map(_words_around, (quantity for quantity, _ in questions)))
        allowance.spend(words * (OPERATIONS_PER_CELL + bond * state**1.5), 48.0 * bond * state)
        return cell * bond

    def _observable(
        self, quench: Quench, chain: OpenChain, prepared: Prepared | None, operator: Polynomial
    ) -> FlowingObservable:
        pieces, settling = pieces_of(operator, chain), self.courses if self.settling is None else self.settling
        require(len(pieces) == len(self.courses) == len(settling), "it does not have one course for each piece")
        sweeps, horizon = OperatorSweeps(BOND_ROOM * self.bond_dimension + SPARE_BOND), from_rational_text(self.horizon)
        flows = [OperatorFlow(chain, sweeps, train_of(piece.operator, chain, sweeps), horizon) for piece in pieces]
        steps = [iter(course.steps) for course in self.courses]

        def reach(number: int, tau: Fraction) -> None:
            _follow(flows[number], steps[number], self.courses[number].rest, tau)

        def settle(number: int, flow: OperatorFlow) -> tuple[NearOperator, Fraction]:
            _follow(flow, settling[number].steps, settling[number].rest, None)
            return flow.at(flow.elapsed), flow.elapsed

        reader = Reader(quench, chain, prepared) if self.settling is None else Settling(quench, chain)
        return FlowingObservable(pieces, flows, reach, reader, settle, prepared.distance if prepared else 0.0)


def _words_around(quantity: Quantity) -> int:
    first, *_, last = as_product(quantity).factors
    return len(first.terms) * len(last.terms)


def _follow(flow: OperatorFlow, steps: Iterable[Step], rest: Weights | None, tau: Fraction | None) -> None:
    """Go on until the flow reaches this time, or for None until it has settled."""
    steps = iter(steps)
    while not (flow.has_settled if tau is None else flow.reaches(tau)):
        if (step := next(steps, None)) is not None:
            flow.take(from_rational_text(step.length), step.tolerance, step.weights.basis(flow.chain))
        else:
            require(rest is not None, "its steps end too soon")
            assert rest is not None
            flow.settle(flow.as_number(rest.basis(flow.chain)))
        require(flow.error.measured < 100, "its operator is lost on the way")
