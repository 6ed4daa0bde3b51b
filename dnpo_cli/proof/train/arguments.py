"""The arguments that evolve states as tensor trains, as a proof file holds them."""

from typing import Annotated, Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from dnpo_cli.algebra.spins import Site
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arguments import MAX_STEPS, Argument, Legs, Rational, Reach
from dnpo_cli.proof.gates.light_cone import ConeStartRecord, Qubits
from dnpo_cli.proof.train.equilibrium.prepared import GibbsRecipe, GroundRecipe, HalvedRecipe
from dnpo_cli.proof.train.overlap import Picture
from dnpo_cli.proof.train.second_order.recipe import WayBack
from dnpo_cli.proof.train.second_order.way_back import Walker


class TrainArgument(Argument):
    way_back: WayBack | None = None
    """With one, truncation is paid to second order."""

    @model_serializer(mode="wrap")
    def _as_earlier_releases_read_it(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in write(self).items() if key != "way_back" or value is not None}

    @property
    def has_part_of_version_4(self) -> bool:
        return self.way_back is not None or super().has_part_of_version_4

    def walker(self, each: Map, memory: float) -> Walker | None:
        return Walker(self.way_back, each, memory) if self.way_back else None


class TrotterArgument(TrainArgument):
    cells: list[list[Site]]
    formula: list[Rational] = Field(max_length=101)
    legs: Legs
    """The time of the claim is 0, or the end of a leg."""
    lifetimes: list[Annotated[int, Field(ge=0, le=MAX_STEPS)]]
    """For each bond, the number of steps in which it takes part."""
    patch: int = Field(ge=1, le=64)
    cutoff: float = Field(ge=0, le=1)
    """Singular values up to this are dropped."""
    bond_dimension: int = Field(ge=1, le=100_000)
    last_partners: list[int] = Field(default_factory=list)
    """If there are far terms: for each cell, the last cell with which it gets gates."""
    reach: Reach = None
    gibbs: GibbsRecipe | None = None
    ground: GroundRecipe | HalvedRecipe | None = None
    """One of these is needed unless the initial state is a product."""


class MpsArgument(TrotterArgument):
    method: Literal["mps"] = "mps"


class OverlapArgument(TrotterArgument):
    method: Literal["overlap"] = "overlap"
    picture: Picture
    """In halves, a leg ends at half the time of the claim."""


class TrainLevelsArgument(Argument):
    method: Literal["train_levels"] = "train_levels"
    cells: list[list[Site]]
    parts: list[GroundRecipe | HalvedRecipe] = Field(min_length=1, max_length=2)
    """One for the whole sector, or one for each parity in it."""


class GateTrainArgument(TrainArgument):
    method: Literal["gate_train"] = "gate_train"
    tip: ConeStartRecord
    passes: int = Field(ge=0)
    line: Qubits
    """Those of the light cone and of the factors at the time 0, in the order of the train."""
    cutoff: float = Field(ge=0, le=1)
    bond_dimension: int = Field(ge=1, le=100_000)
