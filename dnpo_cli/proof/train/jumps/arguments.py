"""The argument that evolves an observable as a tensor train, as a proof file holds it."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arguments import Argument, Rational, Reach, Record
from dnpo_cli.proof.gates.light_cone import Qubits
from dnpo_cli.proof.train.equilibrium.prepared import GibbsRecipe, GroundRecipe, HalvedRecipe
from dnpo_cli.proof.train.jumps.basis import Basis
from dnpo_cli.proof.train.jumps.chain import MAX_CELLS, OperatorChain

MAX_STEPS = 20_000
LEAST_WEIGHT = 1e-4


class Weights(Record):
    first: int = Field(ge=0, le=MAX_CELLS)
    values: list[Annotated[float, Field(ge=LEAST_WEIGHT, le=1)]] = Field(max_length=MAX_CELLS)
    """For the cells from the first on."""

    def basis(self, chain: OperatorChain) -> Basis:
        return chain.basis.with_weights(self.first, self.values)


class Step(Record):
    length: Rational
    tolerance: float = Field(ge=1e-16, le=10)
    """What it may lose, in operator norm."""
    weights: Weights


class Course(Record):
    """The way of one piece back in time."""

    steps: list[Step] = Field(max_length=MAX_STEPS)
    rest: Weights | None = None
    """If given, the operator counts as a number after the last step. The rest of it is measured in this basis."""

    def begins_with(self, other: Course) -> bool:
        return self == other or (other.rest is None and self.steps[: len(other.steps)] == other.steps)


class LindbladArgument(Argument):
    method: Literal["lindblad"] = "lindblad"
    cells: list[list[Site]] = Field(max_length=MAX_CELLS)
    reach: Reach = None
    horizon: Rational
    """The steps go back from this time. The time of the claim is no later, and has the same phase of the schedule."""
    courses: list[Course] = Field(max_length=MAX_CELLS)
    """One for each piece of the operator."""
    settling: list[Course] | None = Field(default=None, max_length=MAX_CELLS)
    """For steady states: how each piece then goes on, under their generator."""
    bond_dimension: int = Field(ge=1, le=100_000)
    """About the largest that occurs."""
    gibbs: GibbsRecipe | None = None
    ground: GroundRecipe | HalvedRecipe | None = None


class LayerRecord(Record):
    tolerance: float = Field(ge=1e-16, le=10)
    weights: Weights
    """Those of the operator after the layer."""


class GateOperatorArgument(Argument):
    method: Literal["gate_operator"] = "gate_operator"
    line: Qubits
    """Those of the light cone and of the factors at the time 0, in the order of the train."""
    courses: list[Annotated[list[LayerRecord], Field(max_length=MAX_STEPS)]] = Field(max_length=MAX_CELLS)
    """For each piece of the operator, one record for each layer that touches it."""
    bond_dimension: int = Field(ge=1, le=100_000)
