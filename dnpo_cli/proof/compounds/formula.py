"""A formula of expectation values, correlators and functions of the state, in interval arithmetic."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, Literal

import numpy as np

from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import total_radius
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.typed.start_value import StartValue
from dnpo_cli.proof.arithmetic import intervals
from dnpo_cli.proof.arithmetic.intervals import Extended, Span
from dnpo_cli.proof.compounds.interface import Leaf
from dnpo_cli.proof.irrationals.vanishing import truly_surviving
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.quantities.quantity import Quantity, functional

FUNCTIONS: dict[str, Callable[[Span], Span]] = {
    "log": intervals.logarithm,
    "exp": intervals.exponential,
    "sqrt": intervals.root,
    "abs": intervals.absolute,
}
OPERATIONS: dict[str, Callable[..., Span]] = {
    "+": intervals.total,
    "-": intervals.negated,
    "*": lambda *spans: reduce(intervals.product, spans),
    "/": intervals.reciprocal,
    "^": intervals.power,
    **FUNCTIONS,
}
PROBED_AT = 0.7
"""A slope is probed off the middle of an interval, where a product or a quotient is often 0 or infinite."""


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

    def leaf(self, tau: Decimal) -> Leaf:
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


Term = Constant | Atom | Operation


def expectation_atom(quench: Quench, held: Polynomial, typed: Polynomial | None, is_at_start: bool = False) -> Atom:
    if typed is None:
        return Atom(held, is_at_start)
    start = StartValue(quench.state, (typed,)) if isinstance(quench.state, ProductState) else None
    return Atom(held, is_at_start, total_radius(truly_surviving(quench, typed - held).terms.values()), start)


def _atoms_in(term: Term) -> list[Atom]:
    if isinstance(term, Operation):
        return [atom for operand in term.operands for atom in _atoms_in(operand)]
    return [term] if isinstance(term, Atom) else []


def _value(term: Term, known: Mapping[Atom, tuple[Extended, Extended]], is_at_start: bool = False) -> Span:
    if isinstance(term, Constant):
        return term.span
    if term.start is not None and (is_at_start or (isinstance(term, Atom) and term.is_at_start)):
        return intervals.outwards(*term.start.interval)
    if isinstance(term, Operation):
        return OPERATIONS[term.name](*(_value(operand, known, is_at_start) for operand in term.operands))
    lower, upper = known[term]
    return intervals.outwards(Fraction(lower) - term.rounding, Fraction(upper) + term.rounding)


@dataclass(frozen=True)
class Formula:
    label: str = field(compare=False)
    text: str = field(compare=False)
    kind: Literal["derived", "re", "im"] = field(compare=False)
    """Whether the text is a formula, or a correlator of which this is a part."""
    term: Term

    def usual_width(self, leaves: Callable[[], Sequence[Span]]) -> None:
        return None

    @cached_property
    def atoms(self) -> list[Atom]:
        return list(dict.fromkeys(_atoms_in(self.term)))

    @property
    def is_of_expectations(self) -> bool:
        return all(isinstance(atom.quantity, Polynomial) for atom in self.atoms)

    def claim_keys(self) -> dict[str, Any]:
        return {"kind": self.kind}

    def leaves(self, place: Decimal) -> list[Leaf]:
        return [atom.leaf(place) for atom in self.atoms]

    typical_leaves = leaves

    def bounds(self, place: Decimal, leaves: Sequence[tuple[Extended, Extended]]) -> Span:
        return _value(self.term, dict(zip(self.atoms, leaves, strict=True)), is_at_start=not place)

    def slopes(self, place: Decimal, leaves: Sequence[Span]) -> list[float]:
        points = {atom: low + PROBED_AT * (high - low) for atom, (low, high) in zip(self.atoms, leaves, strict=True)}
        slopes = dict.fromkeys(points, 0.0)
        with np.errstate(all="ignore"):
            _estimate(self.term, points)[1](np.float64(1), slopes)
        return [float(slope) if 0 < slope < math.inf else 1.0 for slope in slopes.values()]


PassBack = Callable[[Any, dict[Atom, float]], None]


def _estimate(term: Term, points: Mapping[Atom, float]) -> tuple[Any, PassBack]:
    """Return its value in doubles, and a function that adds a weight times its slope in each atom to a table.

    One pass each way serves all atoms. Magnitudes add up, as they do for intervals.
    """
    if isinstance(term, Constant):
        return np.float64(term.value), lambda *_: None
    if isinstance(term, Atom):
        return np.float64(points[term]), lambda weight, slopes: slopes.update({term: slopes[term] + weight})
    values, passes = zip(*(_estimate(operand, points) for operand in term.operands), strict=True)
    value, partials = _with_partials(term.name, np.array(values))

    def pass_back(weight: Any, slopes: dict[Atom, float]) -> None:
        for inner, partial in zip(passes, partials, strict=True):
            inner(weight * abs(partial), slopes)

    return value, pass_back


def _with_partials(name: str, operands: np.ndarray) -> tuple[Any, Any]:
    x = operands[0]
    if name == "+":
        return operands.sum(), np.ones(len(operands))
    if name == "*":
        before, after = (np.cumprod([1, *side[:-1]]) for side in (operands, operands[::-1]))
        return operands.prod(), before * after[::-1]
    if name == "^":
        return (power := x ** operands[1]), [operands[1] * power / x, power * np.log(abs(x))]
    of_one = {"-": (-x, 1), "/": (1 / x, x**-2), "abs": (abs(x), 1), "exp": (np.exp(x), np.exp(x))}
    value, slope = (of_one | {"log": (np.log(x), 1 / x), "sqrt": (np.sqrt(x), 0.5 / np.sqrt(x))})[name]
    return value, [slope]
