"""The question that a quench asks."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Literal

from dnpo_cli.algebra.exact import Exact, power_of_four_below
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.rounded import rounding_of
from dnpo_cli.algebra.site_kinds import SiteKind, SiteKinds
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.distances import span
from dnpo_cli.model.fingerprint import LATER_FIELD
from dnpo_cli.model.gates.circuit import GateCircuit
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.lattice import Grid, Lattice
from dnpo_cli.model.operator_sum import Period, common_period
from dnpo_cli.model.schedule import LocalSchedule, Schedule
from dnpo_cli.model.states.base import Equilibrium, StateSet
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.typed.evolution import TypedSegment

MAX_CELL_SITES = 256
"""The largest unit cell of an infinite system. A finite one with a larger cell does without translations."""

InitialState = ProductState | StateSet
Width = int | tuple[int, ...] | Literal["all", "auto"]


@dataclass(frozen=True)
class Quench:
    """A system, how it starts and how it evolves."""

    lattice: Lattice
    algebra: SpinAlgebra
    generator: Generator | Schedule | GateCircuit
    state: InitialState
    stated_kinds: SiteKinds | None = field(default=None, metadata=LATER_FIELD)
    """None for equal spins."""
    typed_segments: tuple[TypedSegment, ...] = field(default=(), compare=False)
    """What is rounded in each segment of the schedule."""

    @cached_property
    def memo(self) -> dict[type, object]:
        """What other packages work out from it once. A quench has no hash, so no cache can hold that."""
        return {}

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "memo"}

    @cached_property
    def kinds(self) -> SiteKinds:
        return self.stated_kinds or SiteKinds.alike(SiteKind("spin", self.algebra.dimension), self.lattice.axes)

    @property
    def has_fermions(self) -> bool:
        return bool(self.algebra.odd_levels)

    @property
    def hilbert_dimension(self) -> float:
        """The number of basis states. It is infinite on an infinite lattice, and beyond the range of a float."""
        sites = self.lattice.site_count or math.inf
        return float(self.algebra.dimension) ** sites if sites * math.log2(self.algebra.dimension) < 1000 else math.inf

    @property
    def is_driven(self) -> bool:
        return self.is_circuit or not self.schedule.is_constant

    @property
    def is_circuit(self) -> bool:
        return isinstance(self.generator, GateCircuit)

    @property
    def circuit(self) -> GateCircuit:
        if not isinstance(self.generator, GateCircuit):
            raise ValueError("its method needs a circuit")
        return self.generator

    @property
    def has_jumps(self) -> bool:
        """The noise of a circuit counts too."""
        return bool(self.circuit.channels) if self.is_circuit else self.schedule.has_jumps

    @cached_property
    def schedule(self) -> Schedule:
        if isinstance(self.generator, GateCircuit):
            raise ValueError("its method needs a Hamiltonian, and not a circuit")
        return self.generator if isinstance(self.generator, Schedule) else Schedule.of(self.generator)

    def near(self, sites: Collection[Site], reach: int | None) -> LocalSchedule:
        return self.with_reach(reach).schedule.near(sites, self.algebra)

    @property
    def fixed_generator(self) -> Generator:
        """For whatever takes the generator to be the same at all times."""
        if not isinstance(self.generator, Generator):
            raise ValueError("its method needs a generator that does not depend on time")
        return self.generator

    @cached_property
    def period(self) -> Period | None:
        """The shifts by multiples of this keep the system and its state. None if no such unit cell is known.

        Along a coordinate that has no such shifts, it is the whole length. One of several ground states of a ring need
        not be invariant, so a set of states has none around a periodic axis.
        """
        grid, shared = self.lattice, common_period([self.generator.period, self.state.period, self.kinds.shape])
        if not isinstance(grid, Grid) or shared is None:
            return None
        is_known = isinstance(self.state, ProductState)
        closes = [
            is_known and around and around % step == 0 for around, step in zip(grid.circumferences, shared, strict=True)
        ]
        if grid.shape is not None and not all(closes[: grid.dimensions]):
            return None
        return tuple(
            step if length is None or fits else length
            for step, length, fits in zip(shared, grid.lengths, closes, strict=True)
        )

    @property
    def stays_pure(self) -> bool:
        """Whether it is one state vector at all times."""
        return isinstance(self.state, ProductState) and self.state.is_pure and not self.has_jumps

    @cached_property
    def starts_maximally_mixed(self) -> bool:
        return isinstance(self.state, ProductState) and self.state.is_maximally_mixed(self.algebra.dimension)

    @property
    def has_sector(self) -> bool:
        conditions = self.state.conditions if isinstance(self.state, StateSet) else ()
        return any(isinstance(condition, Equilibrium) and condition.sector for condition in conditions)

    @property
    def has_pairs(self) -> bool:
        of_state = self.state.generators() if isinstance(self.state, StateSet) else []
        return self.generator.has_pairs or any(generator.has_pairs for generator in of_state)

    def with_reach(self, reach: int | None) -> Quench:
        """Return the same quench, in which pairs are listed up to about this distance. None changes nothing."""
        if reach is None or not self.has_pairs or isinstance(self.generator, GateCircuit):
            return self
        state = self.state.with_reach(reach) if isinstance(self.state, StateSet) else self.state
        return replace(self, generator=self.generator.with_reach(reach), state=state)

    def reach_across(self, sites: Collection[Site]) -> int | None:
        """Return a reach that lists the pairs among these sites, or None where the reach makes no difference."""
        if not self.has_pairs or not isinstance(self.lattice, Grid):
            return None
        return max(1, span(self.lattice, [extent for _, extent in self.lattice.extents(sites)]))

    def describe_start(self) -> str:
        """Say which initial states the bounds hold for. On an infinite lattice a set has only those that repeat."""
        if not isinstance(self.state, StateSet) or self.lattice.site_count is not None:
            return self.state.describe()
        period = "x".join(map(str, (self.period or ())[: self.lattice.dimensions]))
        return f"{self.state.describe()}, if it is invariant under translation by {period}"


@dataclass(frozen=True)
class Observable:
    """The operator is `constant` + `scale` * `unit`. Engines see only `unit`, so its size never under- or overflows."""

    label: str
    operator: Polynomial
    text: str
    """The expression as written."""
    typed: Polynomial | None = field(default=None, compare=False)
    """The operator with the radii of its numbers, if it has any."""

    @cached_property
    def rounding(self) -> Fraction:
        return Fraction(0) if self.typed is None else rounding_of(self.typed)

    @cached_property
    def spread(self) -> Fraction:
        """The one-norm, with each word counted once for each of its sites."""
        return Fraction(sum(len(word) * value.magnitude_bound() for word, value in self.operator.terms.items()))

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
    pieces: int = 1
    """Each stretch of time is cut into so many, each with its own polynomials."""


def width_text(width: Width) -> str:
    return "x".join(map(str, width)) if isinstance(width, tuple) else str(width)
