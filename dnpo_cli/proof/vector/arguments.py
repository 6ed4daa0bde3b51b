"""The arguments that evolve whole vectors, as a proof file holds them."""

from typing import Annotated, Literal

from pydantic import Field

from dnpo_cli.proof.arguments import Argument, Array, Legs, Rational, Reach, Record, Site, TailSize
from dnpo_cli.proof.gates.cones import ConesArgument
from dnpo_cli.proof.states.ground_space import MAX_STATES

MOST_SITES = 1000
MOST_PLAIN_SITES = 64
ABOVE_ALL_LEVELS = 2.0
"""As an `Energy`, for a sector that has no further level."""

Energy = Annotated[float, Field(ge=-ABOVE_ALL_LEVELS, le=ABOVE_ALL_LEVELS)]
"""Over the one-norm of the Hamiltonian of the initial state."""


StepKind = Literal["series", "compiled", "powers", "eigenbasis"]
"""With `powers`, the legs are one period."""


class HalvesRecord(Record):
    first: list[Site] = Field(min_length=1, max_length=MOST_PLAIN_SITES)
    """The sites of one half."""
    cap: Annotated[float, Field(ge=-2, le=4)]
    pairs: int = Field(ge=1)
    """The checker lists those below the cap itself. The count says how much work that may be."""


class TrialStates(Record):
    vectors: Array | None = None
    """A column for each trial state, and a row for each basis state of the sector."""
    lanczos_steps: list[Annotated[int, Field(ge=1, le=10**4)]] = Field(default_factory=list, max_length=MAX_STATES)
    """Without vectors, each is made again by so many."""
    energies: list[Energy] = Field(min_length=1, max_length=MAX_STATES)
    next_level: Energy
    halves: HalvesRecord | None = None
    """Without them, a factor of the whole sector proves the gap."""
    kept: Annotated[int, Field(ge=1, le=MAX_STATES)] | None = None
    """Only so many are evolved, and the others help to prove the gap."""


class SymmetryRecord(Record):
    """As `listed.symmetry.Symmetry`."""

    sites: list[int] = Field(max_length=64)
    levels: list[int] = Field(max_length=1000)
    signs: list[Literal[1, -1]] = Field(max_length=1000)


class Listing(Record):
    """The checker lists the states itself. The counts say how much work that may be."""

    symmetries: list[SymmetryRecord] = Field(max_length=16)
    """They generate the group."""
    states: int = Field(ge=1, le=2**30)
    entries: int = Field(ge=0, le=2**40)


class VectorArgument(Argument):
    method: Literal["vector", "cluster", "driven_cluster", "gapped", "vectors"] = "vector"
    """Files up to version 3 have the other names, each for some of the fields."""
    sites: Annotated[list[Site], Field(max_length=MOST_SITES)] | None = None
    """None stands for all, with every pair among them."""
    reach: Reach = None
    legs: Legs | None = None
    """The time of the claim is 0, or the end of one. Without them, the Hamiltonian is constant."""
    restarts: list[Rational] = Field(default_factory=list, max_length=100_000)
    """Without legs: the times at which a new Chebyshev series starts from the state reached."""
    tail: TailSize | None = None
    """What each step may leave out, or all Chebyshev series together."""
    horizon: Rational | None = None
    """That of the light cone, if it is not the time of the claim."""
    ground: TrialStates | None = None
    listing: Listing | None = None
    """Without it, the basis is the plain one."""
    stepping: StepKind = "series"


class VectorLevelsArgument(Argument):
    method: Literal["vector_levels"] = "vector_levels"
    ground: TrialStates | None = None
    """Without them, the whole sector is diagonalized."""
    counted: int = Field(default=0, ge=0, le=MAX_STATES)
    """No more levels than this lie below the next level of the trial states."""


class GateVectorArgument(ConesArgument):
    method: Literal["gate_vector"] = "gate_vector"
