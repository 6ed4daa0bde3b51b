"""What a circuit asks of a matrix product state."""

from typing import NamedTuple

from dnpo_cli.proof.arithmetic.matrices import Approximate


class Move(NamedTuple):
    bond: int
    gate: Approximate | None
    exchanges: bool = False
    """The two cells first change places."""


class Sweep(NamedTuple):
    """Each move acts only on cells that lie ahead of the bond of the move before it."""

    moves: list[Move]
    rightwards: bool | None = None
    """None if the moves do not touch. They are then sorted, and may be made from either end."""
