"""The arguments that evolve sums of Pauli words, as a proof file holds them."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dnpo_cli.algebra.spins import Site
from dnpo_cli.proof.arguments import Argument, Array, Legs, Rational, Reach, Record, TailSize
from dnpo_cli.proof.arithmetic.exact_numbers import require


class Growth(Record):
    """In place of a list of words: `growth.Grower` chooses them. The counts and degrees then only tell the cost."""

    threshold: float = Field(gt=0, allow_inf_nan=False)
    most_words: int = Field(ge=0, le=2**30)


class PropagationArgument(Argument):
    method: Literal["propagation"] = "propagation"
    sites: list[Site]
    words: Array | Growth
    """One a row, as bit masks over `sites`, in the order of their activation."""
    steps: list[tuple[Annotated[int, Field(ge=0)], Annotated[int, Field(ge=0, le=100)]]] = Field(
        min_length=1, max_length=100_000
    )
    """For each of the equal steps: how many words are active, and the degree of the polynomial."""
    step: Rational | None = None
    """Their length. Without it, the last one ends at the time of the claim."""
    reach: Reach = None

    @property
    def has_part_of_version_4(self) -> bool:
        return isinstance(self.words, Growth)


class FlowRecord(Record):
    passage: int
    """Counted from the latest."""
    legs: Legs
    counts: list[Annotated[int, Field(ge=0)]] = Field(min_length=1)
    """For each step, the latest first, how many words are active."""
    words: Array | Growth
    """One a row, as bit masks over the sites, in the order of their activation."""


class DrivenPropagationArgument(Argument):
    method: Literal["driven_propagation"] = "driven_propagation"
    sites: list[Site]
    reach: Reach = None
    span: Rational
    """How far back it goes from the time of the claim."""
    threshold: float = Field(ge=0, allow_inf_nan=False)
    """Gates drop the words that are at most this large."""
    tail: TailSize
    """It is used as it stands, so that later gates drop the same words as in the first run."""
    most_words: int = Field(ge=0, le=2**30)
    flows: list[FlowRecord]
    """Every other passage is a layer."""

    @property
    def has_part_of_version_4(self) -> bool:
        return any(isinstance(flow.words, Growth) for flow in self.flows)


class ActiveWords(Record):
    words: Array | Growth
    """One a row, as bit masks over the sites, in the order of their activation."""
    counts: list[Annotated[int, Field(ge=1)]] = Field(min_length=1, max_length=100_000)
    """For each step, how many are active."""


class MixedArgument(Argument):
    method: Literal["mixed"] = "mixed"
    sites: list[Site] = Field(max_length=5_000)
    reach: Reach = None
    tail: TailSize
    early: Legs
    late: Legs
    """Together they end at the time of the claim. An operator at the time 0 goes through the first."""
    ket: ActiveWords
    bra: ActiveWords | None = None
    """Without it, the bra does not move, or is the ket, or is the conjugate of the ket."""

    @property
    def has_part_of_version_4(self) -> bool:
        return any(side and isinstance(side.words, Growth) for side in (self.ket, self.bra))


class GateWordsArgument(Argument):
    method: Literal["gate_words"] = "gate_words"
    threshold: float = Field(ge=0, le=1)
    most_words: int = Field(ge=1, le=10**9)
    """At any one time."""


def listed_words(words: Array, count: int, sites: Sequence[Site]) -> np.ndarray:
    rows = words.values("words", count, 2 * (1 + len(sites) // 64), whole_numbers=True)
    require(not (rows[:, -2:] >> np.uint64(len(sites) % 64)).any(), "a word acts on a site that is not listed")
    return rows
