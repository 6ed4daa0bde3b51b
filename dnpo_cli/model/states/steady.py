"""Steady states of a Lindblad generator."""

from collections.abc import Iterable
from dataclasses import dataclass

from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.generator import Invariant
from dnpo_cli.model.states.base import Stationary


@dataclass(frozen=True)
class SteadyStates(Stationary):
    def describe(self) -> str:
        return "steady state"

    def invariants(self, sites: Iterable[Site], algebra: SpinAlgebra) -> list[Invariant]:
        return self.generator.near(sites, algebra).invariants()
