"""What each kind of quantity has to say of itself."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import ClassVar

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, sites_of
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.boundary.links import Watched
from dnpo_cli.proof.irrationals.drift import drift_of
from dnpo_cli.proof.quantities.readings import Readings
from dnpo_cli.proof.quantities.translates import Translates

Side = tuple[Polynomial, ...]
"""Factors that act on the initial state in turn. After each, it is evolved forwards and backwards in turn."""
MOST_EXPANDED_WORDS = 256
"""For `Functional.as_operator`."""


class Functional:
    """A real number that depends on the evolution up to a time. A subclass is a frozen dataclass."""

    name: ClassVar[str]
    """As in "it does not cover entropies"."""
    sensitivity: ClassVar[float] = 2.02
    """About the width that an error of 1 at the boundary causes. Only plans depend on it."""
    needs_schmidt_values: ClassVar[bool] = False
    is_linear: ClassVar[bool] = False
    """In the state. Its derivatives in time are then those of an operator."""
    is_quadratic: ClassVar[bool] = False
    """Whether it is the expectation value of an operator of norm 1 on two copies of the state."""
    is_read_on_orbits: ClassVar[bool] = True
    """Whether a vector that holds one state of each orbit of its symmetries will do."""
    is_same_in_pure_products: ClassVar[bool] = False
    sites: tuple[Site, ...]
    """In order."""

    @property
    def looked_at(self) -> Sequence[Watched]:
        """All that it looks at after the evolution. Each adds the error at a boundary."""
        return [frozenset(self.sites)]

    @property
    def sides(self) -> tuple[Side, ...]:
        """Those of the bra and the ket, or just one for the state itself. Equal sides share an evolution."""
        return ((),)

    @property
    def family(self) -> object:
        """Quantities of one family are refined together."""
        return self.sides

    @property
    def needs_every_state(self) -> bool:
        """Whether reading it leads out of any sector or list of basis states."""
        return False

    @property
    def as_operator(self) -> Polynomial | None:
        """A short operator whose expectation value it is, for the methods that evolve only those."""
        return None

    @property
    def constant_range(self) -> Interval | None:
        """Its one value, if it multiplies out to a number."""
        if (operator := self.as_operator) is None or not operator.is_scalar():
            return None
        return (Fraction(operator.constant().real),) * 2

    def one_norm(self) -> Fraction:
        """The unit in which engines count its errors."""
        return Fraction(1)

    def read(self, readings: Readings, boundary: Fraction) -> Interval:
        """`boundary` bounds what the sites that were left out do to all that it looks at, each of norm 1."""
        raise NotImplementedError

    def trivial_range(self, quench: Quench, room: int) -> Interval:
        """Return what holds at all times. `room` is as for `operator_range`."""
        raise NotImplementedError

    def at_start(self) -> Polynomial | Functional:
        """Return the simplest quantity that has its value at the time 0."""
        return self

    def in_product_state(self, state: ProductState) -> Interval | None:
        """Return its value there, if that takes no work."""
        return None

    def drift(self, quench: Quench, tau: Fraction) -> Fraction:
        """Bound what the rounding of the model does to it. This is for a function of the state of its sites whose
        slope in trace norm is at most 2."""
        is_pure = isinstance(quench.state, ProductState) and quench.state.is_pure  # the true one is pure too
        if not tau and is_pure and self.is_same_in_pure_products:
            return Fraction(0)
        return 2 * len(self.sites) * drift_of(quench).per_site(tau)

    def canonical_text(self) -> str:
        """Stored tables hold a digest of this, so it must not change."""
        return f"StateFunction({type(self).__name__.lower()},{self.sites})"


class Product(Functional):
    """A part of <B_0(0) A_1(t) B_1(0) ... A_m(t) B_m(0)>. Only that can be read in the Heisenberg picture."""

    is_linear = True
    factors: tuple[Polynomial, ...]
    """The B and the A in turn."""
    is_imaginary: bool = False
    summed: Translates | None = None

    @property
    def looked_at(self) -> Sequence[Polynomial]:
        return self.factors[1::2]

    @property
    def is_in_time_order(self) -> bool:
        return len(self.factors) == 3

    @cached_property
    def sites(self) -> tuple[Site, ...]:  # type: ignore[override]
        return sites_of(word for factor in self.factors for word in factor.terms)
