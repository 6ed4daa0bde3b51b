"""What a proof file holds. Nothing in an argument is trusted: it is a recipe that the checker follows."""

from __future__ import annotations

import base64
from math import prod
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, SerializeAsAny

from dnpo_cli.proof.arithmetic.exact_numbers import require

FORMAT = "dnpo-proof"
VERSIONS = (1, 2, 3, 4)
FIRST_IN_VERSION_4 = {"density", "folded", "vector", "vector_levels", "train_levels"}
CLAIM_KEYS_OF_VERSION_4 = {"lines", "panels"}
"""A file without these kinds of argument and these keys is written in version 3, which earlier releases read."""

Site = Annotated[tuple[int, ...], Field(min_length=1, max_length=3)]
Rational = Annotated[str, Field(pattern=r"^-?[0-9]+(/[1-9][0-9]*)?$", max_length=200_000)]

Reach = Annotated[int, Field(ge=1, le=10**11)] | None
"""As for `Quench.with_reach`. Any is sound, and none lists more than a few hundred pairs at a site."""


MAX_STEPS = 10**7
MAX_ARGUMENTS = 8
Legs = Annotated[list[tuple[Rational, Annotated[int, Field(ge=1, le=MAX_STEPS)]]], Field(max_length=200_000)]
"""For each leg, the length of a step and their number."""
Uses = list[Annotated[list[Annotated[int, Field(ge=0)]], Field(max_length=MAX_ARGUMENTS)]]
TailSize = Annotated[float, Field(gt=0, le=1)]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Array(Record):
    """Little-endian values, row after row, in base 64."""

    dtype: Literal["<f8", "<c16", "<u8"]
    shape: tuple[Annotated[int, Field(ge=0, le=10**9)], Annotated[int, Field(ge=0, le=10**9)]]
    data: str

    @classmethod
    def of(cls, values: np.ndarray) -> Array:
        dtype: Any = {"f": "<f8", "c": "<c16", "u": "<u8"}[values.dtype.kind]
        rows, columns = values.shape
        return cls(dtype=dtype, shape=(rows, columns), data=base64.b64encode(values.astype(dtype).tobytes()).decode())

    def values(self, name: str, rows: int | None, columns: int | None, whole_numbers: bool = False) -> np.ndarray:
        """Return the values, provided that they have the shape that the model implies; None leaves an axis free.

        No array is read in any other way, because NumPy would broadcast a wrong shape and so drop or repeat terms.
        """
        fits = all(size in (None, stated) for size, stated in zip((rows, columns), self.shape, strict=True))
        require(fits, f"the array '{name}' has the wrong shape")
        require((self.dtype == "<u8") == whole_numbers, f"the array '{name}' has the wrong type")
        data = base64.b64decode(self.data, validate=True)
        require(len(data) == prod(self.shape) * np.dtype(self.dtype).itemsize, f"the array '{name}' is not whole")
        values = np.frombuffer(data, self.dtype).reshape(self.shape)
        require(bool(np.isfinite(values).all()), f"the array '{name}' holds numbers that are not finite")
        return values


class Argument(Record):
    """A recipe for one evolution or solve. `checker.kinds` lists its kinds."""

    method: str

    @property
    def has_part_of_version_4(self) -> bool:
        return hasattr(getattr(self, "ground", None), "halves")


def is_first_in_version_4(argument: Argument) -> bool:
    return argument.method in FIRST_IN_VERSION_4 or argument.has_part_of_version_4


class FoldedArgument(Argument):
    """Its argument bounds the operator that `as_observable` makes of the quantity."""

    method: Literal["folded"] = "folded"
    argument: SerializeAsAny[Argument]


class Sampling(Record):
    """That of a spectrum."""

    broadening: Annotated[str, Field(pattern=r"^[0-9]{1,10}(\.[0-9]{1,1000})?$")]
    step: Annotated[str, Field(pattern=r"^[0-9]{1,12}(\.[0-9]{1,20})?$")]
    samples: int = Field(ge=0, le=20_000)


class Claim(Record):
    """lower <= <observable> <= upper at time tau. Without bounds: no initial state meets the conditions."""

    label: str
    observable: str
    tau: str
    lower: str | None
    upper: str | None
    kind: Literal["observable", "derived", "re", "im", "spectrum"] = "observable"
    """How to read the text of the observable. For a spectrum, tau is the frequency."""
    sampling: Sampling | None = None
    lines: Literal["gaussian", "lorentzian"] | None = None
    """For a spectrum by quadrature."""
    panels: Annotated[list[Rational], Field(max_length=1_000)] | None = None
    """For the integrals of a formula: the length of a panel in each segment."""


class Proof(Record):
    format: Literal["dnpo-proof"] = "dnpo-proof"
    version: Literal[1, 2, 3, 4] = 3
    claim: Claim
    model: dict[str, Any]
    """The keys of the config that say what the system is."""
    scale: Rational = "1"
    """The arguments bound the observable less its constant term, divided by this."""
    arguments: list[dict[str, Any]] = Field(max_length=10_000_000)
    """Each is read by the `Argument` of its method."""
    uses: Uses | None = None
    """Unless the claim is about an observable: for each of its leaves, the numbers of the arguments for it."""
    family: dict[str, Any] | None = None
    """With random or uncertain parameters, a `FamilyRecord`."""
