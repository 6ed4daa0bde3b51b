"""What a proof file holds of a mean over samples, or of a range over a box."""

from typing import Annotated, Any

from pydantic import Field

from dnpo_cli.algebra.exact import from_printed
from dnpo_cli.proof.arguments import Claim, Rational, Record, Uses
from dnpo_cli.proof.arithmetic.intervals import Span, outwards
from dnpo_cli.proof.family.nodes import MAX_DEGREE

MAX_RADIUS = 2_000


def span_of(*sides: str) -> Span:
    return outwards(*(float(text) if text in ("inf", "-inf") else from_printed(text) for text in sides))


class MemberClaim(Record):
    """A proof about one model, which has its text and its time from the row, and its arguments from the file."""

    lower: str | None
    upper: str | None
    keys: dict[str, Any] = Field(default_factory=dict)
    """The `sampling` or the `panels` of its claim."""
    scale: Rational = "1"
    uses: Uses
    """An observable has one leaf."""

    @property
    def span(self) -> Span | None:
        """None says that no initial state meets the conditions."""
        return None if self.lower is None or self.upper is None else span_of(self.lower, self.upper)

    def as_claim(self, **of_row: Any) -> Claim:
        return Claim.model_validate(self.keys | of_row | {"lower": self.lower, "upper": self.upper})


class PartRecord(Record):
    radius: Annotated[int, Field(ge=0, le=MAX_RADIUS)] | None
    """Of its windows. Without one they are the whole lattice."""
    remainders: list[Annotated[float, Field(ge=0)] | None]
    """By sample. None is no bound."""


class BoxRecord(Record):
    points: Annotated[list[Annotated[list[str], Field(min_length=1, max_length=MAX_DEGREE + 1)]], Field(max_length=4)]
    """By uncertain parameter, the coordinates of the grid. If the row holds by its size alone, there are none."""
    horizon: Rational
    """Coefficients are bounded until this time."""
    parts: list[PartRecord]


class FamilyRecord(Record):
    draws: list[dict[str, Any]]
    """By sample, the value of each random parameter."""
    box: BoxRecord | None = None
    members: list[list[MemberClaim]]
    """By sample and then by point, a claim for each part of the row that depends on the state."""
