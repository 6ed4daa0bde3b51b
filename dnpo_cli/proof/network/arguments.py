"""The arguments that contract networks, as a proof file holds them."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Literal

from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import Argument
from dnpo_cli.proof.gates.light_cone import passes_at
from dnpo_cli.proof.network.circuit import GateNetwork
from dnpo_cli.proof.network.contraction import TensorNetwork
from dnpo_cli.proof.network.layers import Network
from dnpo_cli.proof.pauli.layers import Layers

NetworkOfWord = Callable[[Word, Fraction], TensorNetwork]
"""At a time."""


class ContractionArgument(Argument):
    method: Literal["contraction", "gate_network"]
    """The second is for a circuit."""
    orders: list[list[tuple[int, int]]]
    """For each word of the observable, in sorted order."""


def networks_of(quench: Quench) -> NetworkOfWord:
    if quench.is_circuit:
        return lambda word, tau: GateNetwork(quench, word, passes_at(quench, tau))
    return partial(Network, quench, Layers(quench))
