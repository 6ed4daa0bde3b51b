"""A differential non-commutative polynomial problem, on the time interval [0, 1]."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from math import isqrt
from typing import Literal, NamedTuple

from dnpo_cli.algebra.free import FreeAlgebra, Kind, Symbol
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import MOST_ROUNDING, is_rounded, radius_of

ROUNDING_MARGIN = 1 + 10 * MOST_ROUNDING
"""It covers a product or a quotient of a few numbers that are each known to `MOST_ROUNDING` of their size."""


@dataclass(frozen=True)
class Operator:
    name: str
    kind: Kind
    norm: Fraction | None = None
    derivative: Polynomial | None = None
    initial: Polynomial | None = None


class Relation(NamedTuple):
    """operator >= 0, or operator == 0."""

    operator: Polynomial
    is_equality: bool = False


@dataclass(frozen=True)
class Problem:
    algebra: FreeAlgebra
    operators: Mapping[str, Operator]
    objective: Polynomial
    """Its average over time and in the state is to be bounded."""
    constraints: tuple[Relation, ...] = ()
    """Between operators, at all times."""
    averages: tuple[Relation, ...] = ()
    """On averages over time and in the state."""
    averages_at_all_times: tuple[Relation, ...] = ()

    def polynomials(self) -> Iterator[Polynomial]:
        yield self.objective
        yield from (found.operator for found in (*self.constraints, *self.averages, *self.averages_at_all_times))
        for operator in self.operators.values():
            yield from (found for found in (operator.derivative, operator.initial) if found is not None)


@dataclass(frozen=True)
class Hierarchy:
    level: int | None = None
    """The degree of the monomials. None takes 2, or more if the problem's degree needs it."""
    localizing_level: int | None = None
    """The degree of the monomials around each operator inequality; by default, what the level leaves room for."""
    form: Literal["auto", "markovian", "full"] = "auto"
    weights: Mapping[str, int] = field(default_factory=dict)
    """What an operator adds to the degree, if not 1."""
    admits: Callable[[list[Symbol]], bool] | None = None
    """Narrows the monomials. It must leave finitely many of each degree."""
    products: tuple[str, ...] = ()
    """More monomials: AB stands for each operator whose name starts with A, times each that starts with B."""


def level_name(level: int, products: Sequence[str]) -> str:
    return "+".join([str(level), *products])


def norm_bound(problem: Problem, symbol: Symbol) -> Fraction | None:
    """Return a bound on the norm that follows from the operator's kind, its `norm` or the constraints."""
    operator, algebra = problem.operators[symbol.name], problem.algebra
    if operator.kind not in (Kind.HERMITIAN, Kind.GENERAL):
        return Fraction(1)  # never less: a rescaled projector would not obey the rules of its kind
    bounds = [] if operator.norm is None else [operator.norm]
    positives = [
        side
        for found in problem.constraints
        for side in ([found.operator, -found.operator] if found.is_equality else [found.operator])
    ]
    # What holds for X(t) at all times holds for X(1) too.
    letters = {algebra.letter(known) for known in algebra.symbols if _covers(known, symbol)}
    edges: dict[bool, list[Fraction]] = {True: [], False: []}
    for positive in positives:
        for letter in letters:
            constant, linear, quadratic = _as_quadratic(positive, letter) or [Fraction(0)] * 3
            margin = ROUNDING_MARGIN if is_rounded(positive) else 1
            if quadratic:
                product = 4 * quadratic * constant
                root = _root_above(margin * linear**2 + product + (margin - 1) * abs(product))
                bounds.append(margin * (abs(linear) + root) / (2 * quadratic))
            elif linear and operator.kind.is_hermitian:
                edges[linear > 0].append(margin * abs(constant / linear))
    if all(edges.values()):
        bounds.append(max(min(side) for side in edges.values()))
    return min((bound or Fraction(1) for bound in bounds), default=None)


def _covers(known: Symbol, symbol: Symbol) -> bool:
    return known.name == symbol.name and (known.when == symbol.when or not isinstance(known.when, Fraction))


def _as_quadratic(positive: Polynomial, letter: int) -> tuple[Fraction, Fraction, Fraction] | None:
    """Return (c, b, a), a >= 0, if the operator is c + b X - a dag(X) X, less other such squares."""
    algebra = positive.algebra
    adjoint = algebra.adjoint((letter,))
    parts = dict.fromkeys([(), (letter,), (*adjoint, letter)], Fraction(0))
    for word, value in positive.terms.items():
        is_negative_square = len(word) == 2 and algebra.adjoint(word[:1]) == word[1:] and value.real < 0
        if radius_of(value) > MOST_ROUNDING * value.magnitude_bound():
            return None
        if value.imag or not (is_negative_square or word == () or word == (letter,) == adjoint):
            return None
        if word in parts:
            parts[word] = Fraction(value.real)
    constant, linear, square = parts.values()
    return constant, linear, -square


def _root_above(value: Fraction) -> Fraction:
    scaled = max(value, Fraction(0)) * 10**24
    root = isqrt(scaled.numerator // scaled.denominator)
    return Fraction(root + (root**2 < scaled), 10**12)
