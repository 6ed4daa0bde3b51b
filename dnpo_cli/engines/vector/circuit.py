"""Whole vectors on the light cones of a circuit."""

from functools import partial

from dnpo_cli.engines.cones import ConeEngine
from dnpo_cli.engines.vector.gate_kernel import apply_gate
from dnpo_cli.model.quench import Quench
from dnpo_cli.parallel import kernel_threads
from dnpo_cli.proof.gates.cones import terms_of
from dnpo_cli.proof.quantities.asked import BoundsByTime
from dnpo_cli.proof.quantities.quantity import Quantity, sites_needed
from dnpo_cli.proof.vector.arguments import GateVectorArgument
from dnpo_cli.proof.vector.cones import MAX_INDICES, ConeVectors, index_count


class GateVectorEngine(ConeEngine):
    states, argument = ConeVectors, GateVectorArgument

    @staticmethod
    def objection(quench: Quench, quantity: Quantity) -> str | None:
        counts = (index_count(quench, [qubit for (qubit,) in sites_needed([term])]) for term in terms_of(quantity))
        if max(counts, default=0) > MAX_INDICES:
            return f"it is on more than {MAX_INDICES} qubits, where a mixed one counts twice"
        return None

    def intervals(self, states: ConeVectors, deadline: float) -> BoundsByTime:
        with kernel_threads(self.batch.threads) as each:
            yield from states.intervals_by(partial(apply_gate, each, self.batch.threads, deadline), each)
