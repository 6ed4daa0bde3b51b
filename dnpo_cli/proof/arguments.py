"""What a proof file holds. Nothing in an argument is trusted: it is a recipe that the checker follows."""

from __future__ import annotations

import base64
from math import prod
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from dnpo_cli.algebra.exact import Exact, from_rational_text, rational_text
from dnpo_cli.algebra.polynomial import Algebra, Polynomial
from dnpo_cli.proof.exact_numbers import require

FORMAT = "dnpo-proof"
VERSIONS = (1, 2)
MAX_CLUSTER_AMPLITUDES = 2**18
MAX_PROPAGATED_WORDS = 500_000
"""What exact arithmetic replays in minutes. With proofs asked for, the engines stay within both."""

Site = Annotated[tuple[int, ...], Field(min_length=1, max_length=3)]
Word = tuple[tuple[Site, int], ...]
Rational = Annotated[str, Field(pattern=r"^-?[0-9]+(/[1-9][0-9]*)?$", max_length=200_000)]
Flip = Literal["none", "x", "y", "z"]


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Array(_Record):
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
        fits = all(size in (None, own) for size, own in zip((rows, columns), self.shape, strict=True))
        require(fits, f"the array '{name}' has the wrong shape")
        require((self.dtype == "<u8") == whole_numbers, f"the array '{name}' has the wrong type")
        data = base64.b64decode(self.data, validate=True)
        require(len(data) == prod(self.shape) * np.dtype(self.dtype).itemsize, f"the array '{name}' is not whole")
        values = np.frombuffer(data, self.dtype).reshape(self.shape)
        require(bool(np.isfinite(values).all()), f"the array '{name}' holds numbers that are not finite")
        return values


class Term(_Record):
    word: Word
    real: Rational
    imag: Rational


def terms_of(operator: Polynomial) -> list[Term]:
    terms = operator.terms.items()
    return [Term(word=word, real=rational_text(value.real), imag=rational_text(value.imag)) for word, value in terms]


def operator_of(algebra: Algebra, terms: list[Term]) -> Polynomial:
    pairs = ((term.word, Exact(from_rational_text(term.real), from_rational_text(term.imag))) for term in terms)
    return Polynomial.collect(algebra, pairs)


class Motion(_Record):
    """A `SiteMap`; on a graph the rotation and the shift are empty."""

    rotation: tuple[tuple[int, int], ...]
    shift: tuple[int, ...]
    flip: Flip


class SymmetryClaims(_Record):
    """The fields of `Symmetries`. All words of a part, except those of its operator, are in the basis named here."""

    ladder_basis: bool
    period: tuple[int, ...] | None
    conserves_sz: bool
    strings: list[list[tuple[Site, Flip]]]
    conjugation: list[tuple[Site, Flip]] | None
    maps: list[Motion]


class Identity(_Record):
    """A `Certificate`. Each array of coefficients is for the words of the same name in its part."""

    evolution: Array
    """W(t) = sum over Legendre polynomials (rows) and words (columns), of which only the real part counts."""
    squares: list[Array]
    localized_squares: list[Array]
    final_squares: list[Array]
    initial_squares: list[Array]
    measured: Array
    stationary: Array


class Part(_Record):
    operator: list[Term]
    shifts: list[Site]
    """The observable holds the operator moved by each of these."""
    scope: list[Site]
    symmetries: SymmetryClaims
    evolution: list[Word]
    sectors: list[list[Word]]
    state_sectors: list[list[Word]]
    probe_sectors: list[list[Word]]
    stationary: list[Word]
    lower: Identity
    upper: Identity


class SdpArgument(_Record):
    method: Literal["sdp"] = "sdp"
    parts: list[Part]


class PropagationArgument(_Record):
    method: Literal["propagation"] = "propagation"
    sites: list[Site]
    words: Array
    """One a row, as bit masks over `sites`, in the order of their activation."""
    steps: list[tuple[Annotated[int, Field(ge=0)], Annotated[int, Field(ge=0, le=100)]]] = Field(
        min_length=1, max_length=100_000
    )
    """For each of the equal steps: how many words are active, and the degree of the polynomial."""


class ClusterArgument(_Record):
    method: Literal["cluster"] = "cluster"
    sites: list[Site]


Argument = SdpArgument | PropagationArgument | ClusterArgument


class Claim(_Record):
    """lower <= <observable> <= upper at time tau. Without bounds: no initial state meets the conditions."""

    label: str
    observable: str
    tau: str
    lower: str | None
    upper: str | None


class Proof(_Record):
    format: Literal["dnpo-proof"] = "dnpo-proof"
    version: Literal[1, 2] = 2
    claim: Claim
    model: dict[str, Any]
    """The keys of the config that say what the system is."""
    scale: Rational = "1"
    """The arguments bound the observable less its constant term, divided by this."""
    arguments: list[Annotated[Argument, Field(discriminator="method")]] = Field(max_length=8)
