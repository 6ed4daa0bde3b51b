"""The arguments that evolve an observable as a matrix, as a proof file holds them."""

from typing import Literal

from pydantic import Field

from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arguments import Argument, Array, Legs, Rational, Reach, TailSize


class MatrixArgument(Argument):
    sites: list[Site] = Field(max_length=12)
    reach: Reach = None
    tail: TailSize
    """A series ends before its first term of at most this Frobenius norm."""
    levels: int | None = None
    """For ground states: so many of the lowest levels are taken to hold them."""
    potential: Array | None = None
    """For steady states: an operator X. They give L_0(X) / |L_0| the value 0, so that may be taken off."""


class DenseArgument(MatrixArgument):
    method: Literal["dense"] = "dense"
    step: Rational


class DrivenDenseArgument(MatrixArgument):
    method: Literal["driven_dense"] = "driven_dense"
    legs: Legs
    """The last ends at the time of the claim."""
    horizon: Rational
    """That of the light cone."""
