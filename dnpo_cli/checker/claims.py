"""Each argument of a proof gives an interval. The claim holds if their intersection lies inside it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cache, cached_property, partial

from flint import ctx

from dnpo_cli.algebra.balls import PRECISION
from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.checker.kinds import KINDS
from dnpo_cli.checker.replay import Allowance, FoldedReplay, Question, Replay
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, ProofError, require
from dnpo_cli.proof.arithmetic.intervals import Extended, Undefined
from dnpo_cli.proof.compounds.interface import Compound
from dnpo_cli.proof.folding import as_observable
from dnpo_cli.proof.quantities.quantity import Quantity, functional, range_at_start, unit_of
from dnpo_cli.proof.quantities.true_range import is_exact, true_range
from dnpo_cli.proof.spin_image import operator_image, spin_image, why_no_image


@dataclass(frozen=True, eq=False)
class Statement:
    """A proof file, read. `claimed` is None for the claim that no initial state exists."""

    quench: Quench
    observable: Quantity
    scale: Fraction
    tau: Fraction
    claimed: Interval | None
    arguments: Sequence[Replay]
    typed: Polynomial | None = None
    """As that of an `Observable`."""

    @cached_property
    def question(self) -> Question:
        require(self.tau >= 0, "tau is negative")
        require(self.scale > 0, "its scale is not positive")
        if not isinstance(self.observable, Polynomial):
            return Question(self.observable, self.tau)
        return Question(self.observable.without_constant().scaled(Exact(1 / self.scale)), self.tau)

    @property
    def parts(self) -> Sequence[Statement]:
        return [self]


@dataclass(frozen=True, eq=False)
class CompoundStatement:
    compound: Compound
    place: Decimal
    claimed: tuple[Extended, Extended] | None
    parts: Sequence[Statement]
    """One for each leaf. They claim nothing themselves."""


class Checker:
    """Checks any of a set of statements. Rows that came from one evolution share one replay."""

    def __init__(self, statements: Sequence[Statement | CompoundStatement], allowance: Allowance) -> None:
        self._allowance = replace(allowance)  # a copy has no prepared state
        latest_first = sorted(
            (part for statement in statements for part in statement.parts), key=lambda statement: -statement.tau
        )
        self._waiting = [(statement, argument) for statement in latest_first for argument in statement.arguments]
        self._known: dict[tuple[int, int], Interval] = {}
        """By the identities of a statement and of an argument."""

    def check(self, statement: Statement | CompoundStatement) -> None:
        """Raise a `ProofError` unless the claim follows."""
        ranges, claimed = list(map(self._range, statement.parts)), statement.claimed
        if any(lower > upper for lower, upper in ranges):
            require(claimed is None, "its arguments prove that there is no initial state, and it claims bounds")
            return
        try:
            proved: tuple[Extended, Extended] = (
                ranges[0] if isinstance(statement, Statement) else statement.compound.bounds(statement.place, ranges)
            )
        except Undefined as error:
            raise ProofError(f"its formula has no value: {error}") from None
        shown = f"its arguments prove only [{float(proved[0]):.15g}, {float(proved[1]):.15g}]"
        require(claimed is not None and claimed[0] <= proved[0] and proved[1] <= claimed[1], shown)

    def _range(self, statement: Statement) -> Interval:
        quench, (unit, tau) = statement.quench, statement.question
        intervals = [functional(unit).trivial_range(quench, room=0)]
        if not tau and (known := range_at_start(quench, unit)) is not None:
            intervals.append(known)
        intervals += [self.interval(statement, argument) for argument in statement.arguments]
        constant = statement.observable.constant().real if isinstance(statement.observable, Polynomial) else 0
        lower, upper = max(low for low, _ in intervals), min(high for _, high in intervals)
        held = constant + statement.scale * lower, constant + statement.scale * upper
        observable = unit_of(statement.observable, typed=statement.typed)
        if lower > upper or is_exact(quench, observable):
            return held
        least, most = (constant + statement.scale * side for side in intervals[0])
        return true_range(quench, observable, tau, held, (least, most))

    def interval(self, statement: Statement, argument: Replay) -> Interval:
        """Return what one argument of a statement proves of its `question`."""
        if (key := (id(statement), id(argument))) not in self._known:
            with suppress(ProofError):  # the fault may lie in another file
                self._replay_with_others(statement.quench, argument)
        return self._known[key] if key in self._known else self._replay(argument, [statement])[0]

    def _replay_with_others(self, quench: Quench, argument: Replay) -> None:
        alike = [(statement, recipe) for statement, recipe in self._waiting if statement.quench is quench]
        leader = next((recipe for _, recipe in alike if recipe.covers(argument)), None)
        if leader is None:
            return
        covered = {
            number for number, recipe in {id(waiting): waiting for _, waiting in alike}.items() if leader.covers(recipe)
        }
        group = {(id(statement), id(recipe)): statement for statement, recipe in alike if id(recipe) in covered}
        self._waiting = [
            (statement, recipe) for statement, recipe in self._waiting if (id(statement), id(recipe)) not in group
        ]
        self._known.update(zip(group, self._replay(leader, list(group.values())), strict=True))

    def _replay(self, argument: Replay, statements: Sequence[Statement]) -> list[Interval]:
        quench, questions = statements[0].quench, [statement.question for statement in statements]
        if not isinstance(argument, FoldedReplay):
            return self._answers(argument, quench, questions)
        folded = cache(partial(as_observable, quench))
        forms = [form for asked, _ in questions if (form := folded(asked)) is not None]
        require(len(forms) == len(questions), "only an observable can be folded")
        questions = [Question(operator, tau) for (operator, _), (_, tau) in zip(forms, questions, strict=True)]
        answers = zip(self._answers(argument.argument, quench, questions), forms, strict=True)
        return [(lower + constant, upper + constant) for (lower, upper), (_, constant) in answers]

    def _answers(self, argument: Replay, quench: Quench, questions: list[Question]) -> list[Interval]:
        is_answered = all(isinstance(functional(question.observable), argument.answers) for question in questions)
        require(is_answered, f"the method {argument.method} does not bound this kind of quantity")
        require(
            KINDS[argument.method].is_for_circuits == quench.is_circuit,
            f"the method {argument.method} is for another kind of model",
        )
        is_noisy = quench.is_circuit and quench.has_jumps
        require(KINDS[argument.method].takes_noise or not is_noisy, f"the method {argument.method} takes no noise")
        if quench.has_fermions and not argument.takes_fermions:
            operators = [question.observable for question in questions]
            require(
                all(isinstance(operator, Polynomial) for operator in operators),
                f"the method {argument.method} takes no fermions",
            )
            require((reason := why_no_image(quench, operators)) is None, f"the method {argument.method}: {reason}")
            questions = [Question(operator_image(quench.lattice, operator), tau) for operator, tau in questions]
            quench = spin_image(quench)
        try:
            with ctx.workprec(PRECISION):
                return argument.intervals(quench, questions, self._allowance)
        except (ValueError, IndexError, ArithmeticError) as error:
            raise ProofError(f"its parts do not fit together ({error})") from None
