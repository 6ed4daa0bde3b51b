"""The models of a config: the samples of its random parameters, at points in the box of its uncertain ones."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple


class Member(NamedTuple):
    """One model of a family."""

    sample: int = 0
    point: tuple[Decimal, ...] | None = ()
    """Each uncertain parameter runs through its range as its coordinate runs from -1 to 1. Those left out are 0.

    None stands for the whole box, on which numbers are `Varying`.
    """


FIRST_MEMBER = Member()


@dataclass(frozen=True)
class Family:
    random: tuple[str, ...]
    uncertain: tuple[str, ...]
    """The names of the parameters, in the order of the config."""
    samples: int
    """1 without a random parameter."""
    seed: int

    def describe(self, member: Member) -> str:
        coordinates = zip(self.uncertain, member.point or (), strict=False)
        places = [f"{name} at {(1 + x) / 2:.1%} of its range" for name, x in coordinates]
        return ", ".join([f"sample {member.sample}"] * bool(self.random) + places)
