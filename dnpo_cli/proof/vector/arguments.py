"""The arguments that evolve whole vectors, as a proof file holds them."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arguments import Argument, Array, Legs, Rational, Reach, Record, TailSize
from dnpo_cli.proof.gates.light_cone import TipRecord
from dnpo_cli.proof.states.ground_space import MAX_STATES
from dnpo_cli.proof.vector.ground import WholeSystem


class ClusterArgument(Argument):
    method: Literal["cluster"] = "cluster"
    sites: list[Site] = Field(max_length=64)
    restarts: list[Rational] = Field(default_factory=list, max_length=100_000)
    """The times at which a new series starts from the state reached."""
    reach: Reach = None


class DrivenClusterArgument(Argument):
    method: Literal["driven_cluster"] = "driven_cluster"
    sites: list[Site] = Field(max_length=64)
    reach: Reach = None
    legs: Legs
    """The time of the claim is the end of one."""
    tail: TailSize
    horizon: Rational
    """That of the light cone."""


Energy = Annotated[float, Field(ge=-2, le=2)]
"""Over the one-norm of the Hamiltonian of the initial state."""
ORDERS, PRODUCTS_PER_OPERATION = 25, 20


class TrialStates(Record):
    vectors: Array
    """A column for each trial state, and a row for each basis state of the sector."""
    energies: list[Energy] = Field(min_length=1, max_length=MAX_STATES)
    next_level: Energy

    def read(self, system: WholeSystem, allowance: Any) -> tuple[np.ndarray, list[float], float]:
        """Return the arguments of `WholeSystem.distance`, once its factorization is paid for."""
        vectors = self.vectors.values("vectors", len(system.states), len(self.energies))
        sizes, entry = list(map(len, system.blocks())), max(vectors.itemsize, system.matrix.dtype.itemsize)
        allowance.spend(sum(size**3 for size in sizes) / 3 / PRODUCTS_PER_OPERATION, 0.7 * entry * max(sizes) ** 2)
        return vectors, self.energies, self.next_level


class GappedArgument(TrialStates, Argument):
    method: Literal["gapped"] = "gapped"
    legs: Legs
    """The time of the claim is 0, or the end of one."""
    tail: TailSize


class VectorsArgument(Argument):
    method: Literal["vectors"] = "vectors"
    sites: list[Site] = Field(max_length=18)
    reach: Reach = None
    legs: Legs
    """The time of the claim is 0, or the end of one."""
    tail: TailSize
    horizon: Rational
    """That of the light cone."""
    ground: TrialStates | None = None


class GateVectorArgument(Argument):
    method: Literal["gate_vector"] = "gate_vector"
    tips: list[TipRecord] = Field(max_length=100_000)
    passes: int = Field(ge=0)
