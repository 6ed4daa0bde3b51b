"""Contracts the network of each word of an observable after a circuit again; see `gates.network`."""

from __future__ import annotations

from typing import Literal

from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.checker.gate_recipe import passes_at
from dnpo_cli.proof.checker.methods.contraction import Contraction, NetworkOfWord
from dnpo_cli.proof.gates.network import GateNetwork


class GateNetworkArgument(Contraction):
    is_for_circuits = True
    method: Literal["gate_network"] = "gate_network"

    @staticmethod
    def networks(quench: Quench) -> NetworkOfWord:
        return lambda word, tau: GateNetwork(quench, word, passes_at(quench, tau))
