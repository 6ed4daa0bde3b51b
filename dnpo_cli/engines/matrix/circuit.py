"""Density matrices on the light cones of a noisy circuit."""

from dnpo_cli.engines.cones import ConeEngine
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.gates.cones import terms_of
from dnpo_cli.proof.matrix.circuit import MAX_QUBITS, ConeDensities, GateDensityArgument
from dnpo_cli.proof.quantities.asked import BoundsByTime
from dnpo_cli.proof.quantities.quantity import Quantity, sites_needed


class GateDensityEngine(ConeEngine):
    states, argument = ConeDensities, GateDensityArgument

    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        if max((len(sites_needed([term])) for term in terms_of(quantity)), default=0) > MAX_QUBITS:
            return f"under noise it covers up to {MAX_QUBITS} qubits"
        return None

    def intervals(self, states: ConeDensities, deadline: float) -> BoundsByTime:
        states.deadline = deadline
        return states.intervals()
