"""Steady states of a Lindblad generator."""

from collections.abc import Iterable
from dataclasses import dataclass

from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.model.generator import Generator, Invariant
from dnpo_cli.model.states.base import StateCondition


@dataclass(frozen=True)
class SteadyStates(StateCondition):
    generator: Generator

    def describe(self) -> str:
        return "steady state"

    def stationary_under(self) -> Generator:
        return self.generator

    def invariants(self, sites: Iterable[Site], algebra: SpinAlgebra) -> list[Invariant]:
        return self.generator.near(sites, algebra).invariants()
