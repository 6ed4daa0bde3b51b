"""The parts of a formula."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np

from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import total_radius
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.typed.start_value import StartValue
from dnpo_cli.proof.arithmetic import intervals
from dnpo_cli.proof.arithmetic.intervals import Extended, Span
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY, UNDERFLOW
from dnpo_cli.proof.compounds.interface import Leaf
from dnpo_cli.proof.irrationals.vanishing import truly_surviving
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.quantities.quantity import Quantity, functional
from dnpo_cli.proof.time.expansions import HUGE


@dataclass(frozen=True)
class Constant:
    value: Fraction
    radius: Fraction = Fraction(0)

    @cached_property
    def span(self) -> Span:
        return intervals.outwards(self.value - self.radius, self.value + self.radius)

    def canonical_text(self) -> str:
        return rational_text(self.value)


@dataclass(frozen=True)
class Atom:
    quantity: Quantity
    is_at_start: bool = False
    """It is taken at the time 0, whatever the row's."""
    rounding: Fraction = field(default=Fraction(0), compare=False)
    """Its leaf is for the operators as they are held. The true ones give a value within this."""
    start: StartValue | None = field(default=None, compare=False)

    def leaf(self, tau: Decimal | Fraction) -> Leaf:
        if tau and not self.is_at_start:
            return Leaf(self.quantity, tau)
        return Leaf(functional(self.quantity).at_start(), Decimal(0))

    def canonical_parts(self) -> dict[str, object]:
        if not isinstance(quantity := self.quantity, Correlator):
            return {"quantity": quantity, "is_at_start": self.is_at_start}
        factors = dict(enumerate(quantity.factors))
        return {"factors": factors, "is_imaginary": quantity.is_imaginary, "summed": quantity.summed}


@dataclass(frozen=True)
class Operation:
    name: str
    operands: tuple[Term, ...]
    start: StartValue | None = field(default=None, compare=False)

    def canonical_parts(self) -> dict[str | int, object]:
        return {"name": self.name} | dict(enumerate(self.operands))


@dataclass(frozen=True)
class WeightedSum:
    """The value is within `error` of the offset plus the sum of each weight times its leaf."""

    leaves: list[Leaf]
    weights: np.ndarray
    sizes: np.ndarray
    """No leaf has a larger magnitude."""
    offset: float
    error: float
    limit: float = math.inf
    """The value has no larger magnitude, whatever the leaves are."""

    def span(self, bounds: Sequence[tuple[Extended, Extended]]) -> Span:
        """A side is rounded once, and so is its product and the sum. Each step keeps the order of its inputs."""
        sides = np.clip(np.array(bounds, float).reshape(-1, 2), -self.sizes[:, None], self.sizes[:, None])
        lows, highs = np.sort(sides * self.weights[:, None]).T
        error = SAFETY * (self.error + 4 * ROUNDOFF * (math.fsum(np.abs(self.weights) * self.sizes) + abs(self.offset)))
        if not error < HUGE:
            return -self.limit, self.limit
        error += UNDERFLOW * bool(error)
        low, high = intervals.total(
            (math.fsum([self.offset, *lows]), math.fsum([self.offset, *highs])), (-error, error)
        )
        return max(low, -self.limit), min(high, self.limit)


class Combination:
    """A sum of leaves whose weights depend on the time of the row. A subclass is a frozen dataclass."""

    start = None

    @property
    def atoms(self) -> list[Atom]:
        raise NotImplementedError

    def sum_at(self, tau: Fraction, panels: Sequence[Fraction]) -> WeightedSum:
        """`panels` has a length for each segment, or none at all."""
        raise NotImplementedError

    def longest_panels(self, remainder: float, times: Sequence[Fraction]) -> list[Fraction] | None:
        """Return those that leave about this remainder, or None if it takes no integral."""
        return None


Term = Constant | Atom | Operation | Combination


def expectation_atom(quench: Quench, held: Polynomial, typed: Polynomial | None, is_at_start: bool = False) -> Atom:
    if typed is None:
        return Atom(held, is_at_start)
    start = StartValue(quench.state, (typed,)) if isinstance(quench.state, ProductState) else None
    return Atom(held, is_at_start, total_radius(truly_surviving(quench, typed - held).terms.values()), start)
