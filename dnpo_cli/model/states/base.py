"""The interface behind every set of initial states: conditions that each of its states obeys."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import ClassVar, NamedTuple

from dnpo_cli.algebra.exact import HALF
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.fingerprint import LATER_FIELD
from dnpo_cli.model.generator import Generator, Invariant, invariant_of
from dnpo_cli.model.operator_sum import Period, common_period
from dnpo_cli.model.states.sector import Sector

OperatorMatrix = list[list[Polynomial]]


class Probe(NamedTuple):
    """A local operator a, and [H_0, a] for the Hamiltonian that defines the set."""

    operator: Polynomial
    commutator: Polynomial


class StateCondition:
    """A kind of condition overrides what it needs; by default nothing is asked of the state."""

    uses_probes: ClassVar[bool] = False

    def describe(self) -> str:
        raise NotImplementedError

    def stationary_under(self) -> Generator | None:
        """Return a generator L with <L(o)> = 0 for every local o."""
        return None

    def with_reach(self, reach: int) -> StateCondition:
        return self

    def with_fineness(self, fineness: int) -> StateCondition:
        """Return the same condition, with any approximation in it so much finer."""
        return self

    def invariants(self, sites: Iterable[Site], algebra: SpinAlgebra) -> list[Invariant]:
        """Return what a symmetry must keep near `sites` to map the set onto itself, besides the two lists below."""
        return []

    def positive_matrix(self, probes: Sequence[Probe]) -> OperatorMatrix:
        """Return a matrix whose expectation is positive semidefinite."""
        return []

    def vanishing(self) -> list[Polynomial]:
        """Return Hermitian operators whose expectation is 0."""
        return []

    def nonnegative(self) -> list[Polynomial]:
        """Return Hermitian operators whose expectation is at least 0."""
        return []

    def slack(self) -> Fraction:
        """Say by how much rounding may make a true state miss either of the two lists."""
        return Fraction(0)

    def slack_per_probe(self, sites: Collection[Site]) -> Fraction:
        """Bound what rounding changes in an entry of `positive_matrix`, for probes of norm 1 on these sites.

        The change to the whole matrix has at most this norm times the number of probes. With that much added to its
        diagonal, the matrix that is held is positive in every true state.
        """
        return Fraction(0)

    def within(self, sites: Collection[Site]) -> StateCondition:
        """Return a condition that follows from this one, and whose two lists act on `sites` alone."""
        return self


@dataclass(frozen=True)
class Stationary(StateCondition):
    generator: Generator

    def stationary_under(self) -> Generator:
        return self.generator

    def with_reach(self, reach: int) -> StateCondition:
        return replace(self, generator=self.generator.with_reach(reach))


@dataclass(frozen=True)
class Equilibrium(Stationary):
    """What ground and Gibbs states share: they commute with a Hamiltonian H_0."""

    sector: Sector = field(default=(), kw_only=True, metadata=LATER_FIELD)
    """The states are then those of H_0 within it. The conditions on probes do not hold for them."""
    uses_probes: ClassVar[bool] = True

    def describe_sector(self) -> str:
        texts = [rule.text for rule in self.sector if rule.text]
        return " with " + " and ".join(texts) if texts else ""

    def slack_per_probe(self, sites: Collection[Site]) -> Fraction:
        return self.generator.rounding(sites)

    def invariants(self, sites: Iterable[Site], algebra: SpinAlgebra) -> list[Invariant]:
        # Not i H_0, as for dynamics: a symmetry that reversed H_0 would swap low and high energies.
        return [invariant_of(self.generator.near(sites, algebra).hamiltonian)]


def energy_cost(left: Probe, right: Probe) -> Polynomial:
    """Return (dag(a) [H_0, b] + [dag(a), H_0] b) / 2. For b = a, that is the energy that applying a adds."""
    return (left.operator.adjoint() * right.commutator + left.commutator.adjoint() * right.operator).scaled(HALF)


@dataclass(frozen=True)
class StateSet:
    """All states that meet every one of the conditions."""

    conditions: tuple[StateCondition, ...]
    axes: int
    stated_period: Period | None = field(default=None, metadata=LATER_FIELD)
    """On an infinite lattice, the states need to repeat only after this many sites. None stands for 1."""

    def generators(self) -> list[Generator]:
        return [found for condition in self.conditions if (found := condition.stationary_under()) is not None]

    @property
    def period(self) -> Period | None:
        return common_period(
            [self.stated_period or (1,) * self.axes, *(generator.period for generator in self.generators())]
        )

    def named_operators(self) -> list[Polynomial]:
        return [operator for part in self.conditions for operator in part.vanishing() + part.nonnegative()]

    def invariants(self, sites: Collection[Site], algebra: SpinAlgebra) -> list[Invariant]:
        return [table for condition in self.conditions for table in condition.invariants(sites, algebra)]

    def with_reach(self, reach: int) -> StateSet:
        return replace(self, conditions=tuple(condition.with_reach(reach) for condition in self.conditions))

    def sharpened(self, fineness: int, implied: Sequence[StateCondition]) -> StateSet:
        """Return the same set, with finer conditions and with others that follow from them."""
        return replace(self, conditions=(*(found.with_fineness(fineness) for found in self.conditions), *implied))

    def within(self, sites: Collection[Site]) -> StateSet:
        return replace(self, conditions=tuple(condition.within(sites) for condition in self.conditions))

    def describe(self) -> str:
        return "every " + " that is also a ".join(dict.fromkeys(condition.describe() for condition in self.conditions))
