"""A *compound* is a row whose value is a function of some *leaves*, each of which an engine can bound."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from dnpo_cli.proof.arithmetic.intervals import Extended, Span
from dnpo_cli.proof.quantities.quantity import Quantity


class Leaf(NamedTuple):
    quantity: Quantity
    tau: Decimal | Fraction
    """The nodes of an integral need not be decimals."""


class Compound(Protocol):
    """`place` is where the row stands: at a time, or in a spectrum at a frequency."""

    @property
    def label(self) -> str: ...

    @property
    def text(self) -> str:
        """As written, so that a proof file needs nothing else."""

    def aimed(self, width: float | None, places: Sequence[Decimal]) -> Compound:
        """Return it with leaves that allow this width at these places. Its `claim_keys` then say which."""

    def usual_width(self, leaves: Callable[[], Sequence[Span]]) -> float | None:
        """What to aim at if no width is asked for, given the leaves so far. None is as narrow as time allows."""

    def claim_keys(self) -> dict[str, Any]:
        """Return what a proof file needs to tell it from an observable."""

    def leaves(self, place: Decimal) -> list[Leaf]:
        """Proof files list their arguments in this order, so it must not change."""

    def typical_leaves(self, place: Decimal) -> list[Leaf]:
        """Return one for each quantity, at little cost. Only whether their times are 0 has to be right."""

    def bounds(self, place: Decimal, leaves: Sequence[tuple[Extended, Extended]]) -> Span:
        """It may raise `Undefined`."""

    def slopes(self, place: Decimal, leaves: Sequence[Span]) -> list[float]:
        """Guess how much of the width of each leaf goes into that of the row."""
