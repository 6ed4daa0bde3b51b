"""Each argument of a proof gives an interval. The claim holds if their intersection lies inside it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from flint import ctx

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import Allowance, Argument, Question
from dnpo_cli.proof.arithmetic.exact_numbers import PRECISION, Interval, ProofError, require
from dnpo_cli.proof.states.operator_range import operator_range


@dataclass(frozen=True, eq=False)
class Statement:
    """A proof file, read. `claimed` is None for the claim that no initial state exists."""

    quench: Quench
    observable: Polynomial
    scale: Fraction
    tau: Fraction
    claimed: Interval | None
    arguments: Sequence[Argument]

    @cached_property
    def question(self) -> Question:
        require(self.tau >= 0, "tau is negative")
        require(self.scale > 0, "its scale is not positive")
        return Question(self.observable.without_constant().scaled(Exact(1 / self.scale)), self.tau)


class Checker:
    """Checks any of a set of statements. Rows that came from one evolution share one replay."""

    def __init__(self, statements: Sequence[Statement], allowance: Allowance) -> None:
        self._allowance = allowance
        latest_first = sorted(statements, key=lambda statement: -statement.tau)
        self._waiting = [(statement, argument) for statement in latest_first for argument in statement.arguments]
        self._known: dict[int, Interval] = {}
        """By the identity of an argument."""

    def check(self, statement: Statement) -> None:
        """Raise a `ProofError` unless the claim follows."""
        quench, (unit, tau) = statement.quench, statement.question
        intervals = [operator_range(unit)]
        if not tau and isinstance(quench.state, ProductState):
            intervals.append((Fraction(quench.state.expectation(unit).real),) * 2)
        intervals += [self.interval(statement, argument) for argument in statement.arguments]
        constant, claimed = statement.observable.constant().real, statement.claimed
        lower = constant + statement.scale * max(low for low, _ in intervals)
        upper = constant + statement.scale * min(high for _, high in intervals)
        if lower <= upper:
            shown = f"its arguments prove only [{float(lower):.15g}, {float(upper):.15g}]"
            require(claimed is not None and claimed[0] <= lower and upper <= claimed[1], shown)
        else:
            require(claimed is None, "its arguments prove that there is no initial state, and it claims bounds")

    def interval(self, statement: Statement, argument: Argument) -> Interval:
        """Return what one argument of a statement proves of its `question`."""
        if id(argument) not in self._known:
            with suppress(ProofError):  # the fault may lie in another file
                self._replay_with_others(statement.quench, argument)
        if id(argument) in self._known:
            return self._known[id(argument)]
        return self._replay(argument, [statement])[0]

    def _replay_with_others(self, quench: Quench, argument: Argument) -> None:
        alike = [(statement, found) for statement, found in self._waiting if statement.quench is quench]
        leader = next((found for _, found in alike if found.covers(argument)), None)
        if leader is None:
            return
        group = {id(found): statement for statement, found in alike if leader.covers(found)}
        self._waiting = [(statement, found) for statement, found in self._waiting if id(found) not in group]
        self._known.update(zip(group, self._replay(leader, list(group.values())), strict=True))

    def _replay(self, argument: Argument, statements: Sequence[Statement]) -> list[Interval]:
        questions = [statement.question for statement in statements]
        try:
            with ctx.workprec(PRECISION):
                return argument.intervals(statements[0].quench, questions, self._allowance)
        except (ValueError, IndexError, ArithmeticError) as error:
            raise ProofError(f"its parts do not fit together ({error})") from None
