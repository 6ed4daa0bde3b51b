"""Ground states: no local operator can lower the energy."""

from collections.abc import Sequence
from dataclasses import dataclass

from dnpo_cli.model.states.base import Equilibrium, OperatorMatrix, Probe, energy_cost


@dataclass(frozen=True)
class GroundStates(Equilibrium):
    def describe(self) -> str:
        return f"ground state{self.describe_sector()}"

    def positive_matrix(self, probes: Sequence[Probe]) -> OperatorMatrix:
        return [[energy_cost(left, right) for right in probes] for left in probes]
