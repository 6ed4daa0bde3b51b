"""The arguments that evolve a whole matrix, as a proof file holds them."""

from typing import Literal

from pydantic import Field

from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arguments import Argument, Array, Legs, Rational, Reach, TailSize
from dnpo_cli.proof.vector.arguments import MOST_PLAIN_SITES, TrialStates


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


class DensityArgument(Argument):
    method: Literal["density"] = "density"
    sites: list[Site] = Field(max_length=MOST_PLAIN_SITES)
    reach: Reach = None
    stepping: Literal["series", "compiled", "powers"]
    """The first takes the plain basis of twice the sites, and the others the pairs that can occur."""
    legs: Legs
    """The time of the claim is 0, or the end of one. With `powers`, they are one period."""
    tail: TailSize
    """What each step may leave out."""
    horizon: Rational
    """That of the light cone."""
    ground: TrialStates | None = None
    tolerance: TailSize = 1.0
    """For a steady state: what each reading of it may miss."""
