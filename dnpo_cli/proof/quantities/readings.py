"""What a quantity can read from a state, however that is held.

A Hamiltonian, jumps or gates only supply the steps. Every reading is of the true state of the sites at hand, so its
error includes all that the steps have lost. The error at the boundary of those sites is left to the caller.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple, Protocol, Self

import numpy as np

from dnpo_cli import ProofError
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.matrices import Approximate

SEVERAL_STATES = "its lowest levels are degenerate, or nearly, and an entropy, a purity or an echo needs one state"


class Unreadable(ProofError):
    """This state does not offer this reading."""


Count = tuple[tuple[Site, tuple[int, ...]], ...]
"""Some sites in order, each with a whole number from 0 on for each level. A basis state counts their sum."""
SiteMatrices = Mapping[Site, np.ndarray]
"""Each is even in fermions, and has a norm of at most 1 but for the rounding of its entries."""


class Chance(NamedTuple):
    computed: Interval
    distance: float | None
    """The root of the true chance is this near that of the computed one. None for a state that is held as no vector:
    its interval has all errors in it."""


class SchmidtValues(NamedTuple):
    values: Approximate
    """Their error is in the 2-norm."""
    states: int
    """The number of states of the sites."""
    trace_distance: float = 0.0
    """They belong to a state of those sites that is this near the true one, in trace norm."""


class Readable(Protocol):
    """A space of ground states is held as a basis, and then a reading holds for each unit vector in it."""

    def expectations(self, operators: Sequence[Polynomial]) -> list[Interval]:
        """Bound each Hermitian operator over its one-norm."""

    def bracket(self, ket: Self) -> Callable[[Polynomial], Approximate]:
        """Return <self| operator |ket> for operators of one-norm 1, as a matrix between the states of the basis."""

    def overlap_with_start(self) -> Approximate:
        """Return <psi(0)|psi(t)>, as a matrix with one entry."""

    def schmidt_values(self, sites: Collection[Site], count: Count) -> SchmidtValues:
        """They belong to the state of the sites without its entries between different totals of the count."""

    def chance(self, count: Count, total: int) -> Chance: ...

    def string(self, factors: SiteMatrices, beside: Polynomial) -> Approximate:
        """Return the product of all factors and of an operator of one-norm 1 on other sites, as for `bracket`."""


class State(Readable, Protocol):
    """A vector, with its distance from the true one in the 2-norm. A mixed state is held as its purification."""

    def through(self, times: Sequence[Fraction]) -> Iterator[Self]:
        """Yield it at each of the sorted times. That uses up this one, and each is valid only until the next."""

    def back_from(self, tau: Fraction) -> Self:
        """Undo the evolution up to this time. That uses up this one."""

    def times(self, operator: Polynomial) -> Self:
        """Return a copy on which the operator has acted."""


class Readings:
    """What a quantity may ask at one time. Each reading is taken once, however many quantities ask for it."""

    def __init__(self, bra: Readable, ket: Readable, operators: Sequence[Polynomial]) -> None:
        """Unless factors have acted on them, the bra is the ket. The `operators` are best read together."""
        self.expectations = dict(zip(operators, ket.expectations(operators), strict=True)) if operators else {}
        self.overlap_with_start, self.chance, self.string = ket.overlap_with_start, ket.chance, ket.string
        self.schmidt_values = cache(ket.schmidt_values)
        bracket = cache(partial(bra.bracket, ket))
        self.between = cache(lambda operator: bracket()(operator))
