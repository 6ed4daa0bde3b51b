"""The arguments that contract networks, as a proof file holds them."""

from typing import Literal

from dnpo_cli.proof.arguments import Argument


class ContractionArgument(Argument):
    method: Literal["contraction", "gate_network"]
    """The second is for a circuit."""
    orders: list[list[tuple[int, int]]]
    """For each word of the observable, in sorted order."""
