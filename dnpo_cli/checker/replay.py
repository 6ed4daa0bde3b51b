"""What the checker asks of each kind of argument."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

from dnpo_cli import prices
from dnpo_cli.errors import bytes_text
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import Argument, FoldedArgument
from dnpo_cli.proof.arithmetic.exact_numbers import Interval, require
from dnpo_cli.proof.quantities.asked import Asked, BoundsByTime
from dnpo_cli.proof.quantities.expectation import Expectation
from dnpo_cli.proof.quantities.quantity import functional


class Question(NamedTuple):
    observable: Any
    """Of a kind that the argument `answers`. An operator has no constant term."""
    tau: Fraction


def answers_to(questions: Sequence[Question], evolve: Callable[[Asked], BoundsByTime], shared: str) -> list[Interval]:
    """Quantities share an evolution if they agree in the property of their `Functional` that `shared` names."""
    evolutions: dict[object, dict[Fraction, list[Any]]] = {}
    for quantity, tau in dict.fromkeys(questions):
        evolutions.setdefault(getattr(functional(quantity), shared), {}).setdefault(tau, []).append(quantity)
    proved: dict[Question, Interval] = {}
    for asked in evolutions.values():
        for tau, intervals in evolve(asked):
            proved.update(zip([Question(quantity, tau) for quantity in asked[tau]], intervals, strict=True))
    return [proved[question] for question in questions]


class LastPrepared:
    """The rows of a table may each have their own recipe, and those often begin with the same dear state."""

    def __init__(self) -> None:
        self._last: tuple[Quench, object, Any] | None = None

    def state(self, quench: Quench, recipe: object, prepare: Callable[[], Any]) -> Any:
        if self._last is None or self._last[0] is not quench or self._last[1] != recipe:
            self._last = None  # this frees its memory
            self._last = quench, recipe, prepare()
        return self._last[2]


@dataclass(frozen=True)
class Allowance:
    """What one replay may take. A recipe that needs more is refused before any of it is done."""

    seconds: float
    memory: float
    threads: int
    last_prepared: LastPrepared = field(default_factory=LastPrepared, init=False, compare=False)

    def spend(self, operations: float, memory: float) -> None:
        """`operations` is in units of `prices.ENTRY`."""
        needed = bytes_text(memory)
        require(
            memory <= self.memory, f"its recipe is too large: it needs {needed} of {bytes_text(self.memory)} available"
        )
        seconds = operations * prices.ENTRY
        require(seconds <= self.seconds, f"its recipe is too long: about {seconds:.2g} s, which is beyond --time-limit")


class Replay(Argument):
    """An argument that can be followed."""

    serves_many: ClassVar[bool] = False
    """Whether one replay can answer several questions."""
    answers: ClassVar[tuple[type, ...]] = (Expectation,)
    """The kinds of quantity that it can bound."""
    takes_fermions: ClassVar[bool] = False
    """If false, fermions are first mapped to spins by Jordan-Wigner."""

    def intervals(self, quench: Quench, questions: Sequence[Question], allowance: Allowance) -> list[Interval]:
        """Follow the recipe once, and return what it proves for each question."""
        raise NotImplementedError

    def covers(self, other: Replay) -> bool:
        """Say whether following this recipe does all that following `other` would, in the same way."""
        return self.serves_many and self == other


class FoldedReplay(FoldedArgument, Replay):
    argument: Replay

    def covers(self, other: Replay) -> bool:
        return isinstance(other, FoldedReplay) and self.argument.covers(other.argument)
