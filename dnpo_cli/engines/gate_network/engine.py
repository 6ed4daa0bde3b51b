"""The runs of `contraction`, on the networks of a circuit."""

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.engines.contraction.engine import ContractionEngine, size_objection
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.checker.methods.gates.gate_network import GateNetworkArgument


class GateNetworkEngine(ContractionEngine):
    argument = GateNetworkArgument

    @staticmethod
    def objection(quench: Quench, operator: Polynomial) -> str | None:
        return size_objection(operator)
