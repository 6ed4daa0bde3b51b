"""Extrapolation of a time series a(tau) = <dag(U) A U>, with U = exp(-i H tau), as a general problem.

Three observations keep it small.

- Shifting H only changes the phase of U, so H is taken as (E_max / 2) h with h^2 <= 1.
- h and all the unitaries commute.
- A enters linearly, and any -1 <= A <= 1 is part of a +-1-valued observable on a larger space.
  So no monomial needs A: it is enough that 1 + A and 1 - A are positive between the monomials
  t^c h^a U, which hold one unitary at most. The level is the degree c + a.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from dnpo_cli.algebra.exact import ONE, Exact
from dnpo_cli.algebra.free import ALWAYS, FreeAlgebra, Kind, Symbol
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.model.problem import Hierarchy, Operator, Problem, Relation


@dataclass(frozen=True)
class Sample:
    """The measured value lies within `error` of `value`."""

    tau: Fraction
    value: Fraction
    error: Fraction = Fraction(0)


@dataclass(frozen=True)
class _Unitaries:
    """`durations` says how long each unitary runs in all, and `at` which of them gives each time."""

    durations: dict[str, Fraction]
    at: dict[Fraction, Symbol | None]


def _one_for_each_sample(times: Sequence[Fraction]) -> _Unitaries:
    """The state is taken at the time nearest the middle, which keeps every evolution short."""
    origin = min(times, key=lambda tau: abs(2 * tau - times[0] - times[-1]))
    names = {tau: f"U{index}" for index, tau in enumerate(times) if tau != origin}
    at = {tau: Symbol(names[tau], Fraction(1)) if tau in names else None for tau in times}
    return _Unitaries({name: tau - origin for tau, name in names.items()}, at)


def _one_with_several_boundaries(times: Sequence[Fraction]) -> _Unitaries:
    duration = times[-1] - times[0]
    at = {tau: Symbol("U", (tau - times[0]) / duration) if tau > times[0] else None for tau in times}
    return _Unitaries({"U": duration} if duration else {}, at)


FORMULATIONS: dict[str, Callable[[Sequence[Fraction]], _Unitaries]] = {
    "boundaries": _one_with_several_boundaries,
    "unitaries": _one_for_each_sample,
}


def extrapolation_problem(
    samples: Sequence[Sample], e_max: Fraction, tau: Fraction, level: int, formulation: str
) -> tuple[Problem, Hierarchy]:
    unitaries = FORMULATIONS[formulation](sorted({tau, *(sample.tau for sample in samples)}))
    names = list(unitaries.durations)
    kinds = {"A": Kind.HERMITIAN, "h": Kind.HERMITIAN} | dict.fromkeys(names, Kind.UNITARY)
    algebra = FreeAlgebra(kinds, abelian=["h", *names])
    one, observable, energy = Polynomial.scalar(algebra, ONE), *(algebra.operator(Symbol(name)) for name in "Ah")
    operators = {name: Operator(name, Kind.HERMITIAN) for name in "Ah"}
    for name, duration in unitaries.durations.items():
        derivative = (energy * algebra.operator(Symbol(name, ALWAYS))).scaled(Exact(0, -duration * e_max / 2))
        operators[name] = Operator(name, Kind.UNITARY, derivative=derivative, initial=one)

    def value_at(time: Fraction) -> Polynomial:
        unitary = one if (symbol := unitaries.at[time]) is None else algebra.operator(symbol)
        return unitary.adjoint() * observable * unitary

    averages = []
    for sample in samples:
        excess, error = value_at(sample.tau) - one.scaled(Exact(sample.value)), one.scaled(Exact(sample.error))
        averages += [Relation(error + excess), Relation(error - excess)] if sample.error else [Relation(excess, True)]
    constraints = (Relation(one + observable), Relation(one - observable), Relation(one - energy * energy))
    hierarchy = Hierarchy(level, weights=dict.fromkeys(["A", *names], 0), admits=_is_monomial)
    return Problem(algebra, operators, value_at(tau), constraints, tuple(averages)), hierarchy


def _is_monomial(symbols: list[Symbol]) -> bool:
    unitaries = [symbol for symbol in symbols if symbol.name.startswith("U")]
    return Symbol("A") not in symbols and len(unitaries) <= 1 and not any(symbol.dagger for symbol in unitaries)
