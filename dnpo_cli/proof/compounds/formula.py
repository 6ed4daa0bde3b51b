"""A formula of expectation values, correlators and functions of the state, in interval arithmetic."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, reduce
from itertools import islice
from typing import Any, Literal

import numpy as np

from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.proof.arithmetic import intervals
from dnpo_cli.proof.arithmetic.intervals import Extended, Span
from dnpo_cli.proof.compounds.interface import Leaf
from dnpo_cli.proof.compounds.terms import Atom, Combination, Constant, Operation, Term, WeightedSum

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


Element = Atom | Combination
REMAINDER_SHARE = 0.03
"""Of the width, for each side of all integrals together."""
USUAL_REMAINDER = 1e-9
"""Where no width is asked for."""


def elements_in(term: Term) -> list[Element]:
    if isinstance(term, Operation):
        return [element for operand in term.operands for element in elements_in(operand)]
    return [] if isinstance(term, Constant) else [term]


def atoms_in(term: Term) -> list[Atom]:
    return [atom for part in elements_in(term) for atom in ([part] if isinstance(part, Atom) else part.atoms)]


def _value(term: Term, known: Mapping[Element, Span], is_at_start: bool = False) -> Span:
    if isinstance(term, Constant):
        return term.span
    if term.start is not None and (is_at_start or (isinstance(term, Atom) and term.is_at_start)):
        return intervals.outwards(*term.start.interval)
    if isinstance(term, Operation):
        return OPERATIONS[term.name](*(_value(operand, known, is_at_start) for operand in term.operands))
    return known[term]


@dataclass(frozen=True)
class Formula:
    label: str = field(compare=False)
    text: str = field(compare=False)
    kind: Literal["derived", "re", "im"] = field(compare=False)
    """Whether the text is a formula, or a correlator of which this is a part."""
    term: Term
    panels: tuple[Fraction, ...] = field(default=(), compare=False)
    """For its integrals, a length for each segment. A run aims these, and a proof file states them."""

    def usual_width(self, leaves: Callable[[], Sequence[Span]]) -> None:
        return None

    def aimed(self, width: float | None, places: Sequence[Decimal]) -> Formula:
        """The slopes are probed where each element is about 1."""
        sums, times = [part for part in self._elements if isinstance(part, Combination)], list(map(Fraction, places))
        slopes = self._slopes(dict.fromkeys(self._elements, PROBED_AT)) if sums else {}
        remainder = USUAL_REMAINDER if width is None else REMAINDER_SHARE * width / max(1, len(sums))
        needs = [part.longest_panels(remainder / slopes[part], times) for part in sums]
        by_segment = zip(*filter(None, needs), strict=True)
        return replace(self, panels=tuple(map(min, by_segment))) if any(needs) else self

    @cached_property
    def atoms(self) -> list[Atom]:
        return list(dict.fromkeys(atoms_in(self.term)))

    @cached_property
    def _elements(self) -> list[Element]:
        return list(dict.fromkeys(elements_in(self.term)))

    @cached_property
    def _sums(self) -> dict[tuple[int, Decimal], WeightedSum]:
        return {}

    def _sum(self, element: Combination, place: Decimal) -> WeightedSum:
        if (key := (self._elements.index(element), place)) not in self._sums:
            self._sums[key] = element.sum_at(Fraction(place), self.panels)
        return self._sums[key]

    @property
    def is_of_expectations(self) -> bool:
        return all(isinstance(atom.quantity, Polynomial) for atom in self.atoms)

    def claim_keys(self) -> dict[str, Any]:
        return {"kind": self.kind} | ({"panels": list(map(rational_text, self.panels))} if self.panels else {})

    def leaves(self, place: Decimal) -> list[Leaf]:
        by_element = (
            [part.leaf(place)] if isinstance(part, Atom) else self._sum(part, place).leaves for part in self._elements
        )
        return [leaf for leaves in by_element for leaf in leaves]

    def typical_leaves(self, place: Decimal) -> list[Leaf]:
        """An integral starts at the time 0."""
        combined = (atom for part in self._elements if isinstance(part, Combination) for atom in part.atoms)
        return [*(atom.leaf(place) for atom in self.atoms), *(atom.leaf(Decimal(0)) for atom in combined)]

    def _spans(self, place: Decimal, leaves: Sequence[tuple[Extended, Extended]]) -> dict[Element, Span]:
        spans: dict[Element, Span] = {}
        waiting = iter(leaves)
        for element in self._elements:
            if isinstance(element, Atom):
                lower, upper = (Fraction(side) for side in next(waiting))
                spans[element] = intervals.outwards(lower - element.rounding, upper + element.rounding)
            else:
                weighted = self._sum(element, place)
                spans[element] = weighted.span(list(islice(waiting, len(weighted.leaves))))
        return spans

    def bounds(self, place: Decimal, leaves: Sequence[tuple[Extended, Extended]]) -> Span:
        return _value(self.term, self._spans(place, leaves), is_at_start=not place)

    def _slopes(self, points: Mapping[Element, float]) -> dict[Element, float]:
        slopes = dict.fromkeys(points, 0.0)
        with np.errstate(all="ignore"):
            _estimate(self.term, points)[1](np.float64(1), slopes)
        return {element: float(slope) if 0 < slope < math.inf else 1.0 for element, slope in slopes.items()}

    def slopes(self, place: Decimal, leaves: Sequence[Span]) -> list[float]:
        points = {part: low + PROBED_AT * (high - low) for part, (low, high) in self._spans(place, leaves).items()}
        return [
            slope * abs(weight)
            for part, slope in self._slopes(points).items()
            for weight in ([1] if isinstance(part, Atom) else self._sum(part, place).weights.tolist())
        ]


PassBack = Callable[[Any, dict[Element, float]], None]


def _estimate(term: Term, points: Mapping[Element, float]) -> tuple[Any, PassBack]:
    """Return its value in doubles, and a function that adds a weight times its slope in each atom to a table.

    One pass each way serves all atoms. Magnitudes add up, as they do for intervals.
    """
    if isinstance(term, Constant):
        return np.float64(term.value), lambda *_: None
    if not isinstance(term, Operation):
        return np.float64(points[term]), lambda weight, slopes: slopes.update({term: slopes[term] + weight})
    values, passes = zip(*(_estimate(operand, points) for operand in term.operands), strict=True)
    value, partials = _with_partials(term.name, np.array(values))

    def pass_back(weight: Any, slopes: dict[Element, float]) -> None:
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
