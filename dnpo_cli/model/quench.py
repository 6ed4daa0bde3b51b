"""The question that a quench asks."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

from dnpo_cli.algebra.exact import Exact, power_of_four_below
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import SpinAlgebra
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.lattice import Lattice
from dnpo_cli.model.operator_sum import common_period
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.model.states.product import ProductState

MAX_CELL_SITES = 256
"""The largest unit cell of an infinite system. A finite one with a larger cell does without translations."""

InitialState = ProductState | StateSet
Width = int | tuple[int, ...] | Literal["all", "auto"]


@dataclass(frozen=True)
class Quench:
    """A system, how it starts and how it evolves."""

    lattice: Lattice
    algebra: SpinAlgebra
    generator: Generator
    state: InitialState

    def describe_start(self) -> str:
        """Say which initial states the bounds hold for. On an infinite lattice a set has only those that repeat."""
        if not isinstance(self.state, StateSet) or self.lattice.site_count is not None:
            return self.state.describe()
        period = "x".join(map(str, common_period([self.generator.period, self.state.period]) or ()))
        return f"{self.state.describe()}, if it is invariant under translation by {period}"


@dataclass(frozen=True)
class Observable:
    """The operator is `constant` + `scale` * `unit`. Engines see only `unit`, so its size never under- or overflows."""

    label: str
    operator: Polynomial
    text: str
    """The expression as written."""

    @property
    def constant(self) -> Fraction:
        return Fraction(self.operator.constant().real)

    @cached_property
    def scale(self) -> Fraction:
        return power_of_four_below(self.operator.without_constant().one_norm())

    @cached_property
    def unit(self) -> Polynomial:
        """It has no constant term, and a one-norm from 1 to 4 unless it is 0."""
        return self.operator.without_constant().scaled(Exact(1 / self.scale))


@dataclass(frozen=True)
class Level:
    """A level of the hierarchy."""

    k_sigma: int = 2
    """Monomials act on up to this many sites, each pair less than this far apart in the interaction graph."""
    k_t: int = 2
    """Their degree in time."""
    n: Width = "auto"
    """The width of the window that they cover."""
    k_state: int = 2
    """Like k_sigma, for the operators in the conditions on a ground or Gibbs state."""
    n_state: Width = "auto"
    """Like n, for the conditions on a set of initial states. It is never narrower than n."""


def width_text(width: Width) -> str:
    return "x".join(map(str, width)) if isinstance(width, tuple) else str(width)
