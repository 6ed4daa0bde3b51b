"""The parts of an SDP argument, as a proof file holds them."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from dnpo_cli.algebra.exact import Exact, from_rational_text, rational_text
from dnpo_cli.algebra.polynomial import Algebra, Polynomial
from dnpo_cli.model.states.gibbs import FREE_NODES
from dnpo_cli.proof.arguments import Argument, Array, Rational, Reach, Record, Site
from dnpo_cli.proof.pauli.arguments import DrivenPropagationArgument, PropagationArgument
from dnpo_cli.proof.states.trial_energy import Trial

Word = tuple[tuple[Site, int], ...]
Flip = Literal["none", "x", "y", "z"]


class Term(Record):
    word: Word
    real: Rational
    imag: Rational


def terms_of(operator: Polynomial) -> list[Term]:
    terms = operator.terms.items()
    return [Term(word=word, real=rational_text(value.real), imag=rational_text(value.imag)) for word, value in terms]


def operator_of(algebra: Algebra, terms: list[Term]) -> Polynomial:
    pairs = ((term.word, Exact(from_rational_text(term.real), from_rational_text(term.imag))) for term in terms)
    return Polynomial.collect(algebra, pairs)


class Motion(Record):
    """A `SiteMap`; on a graph the rotation and the shift are empty."""

    rotation: tuple[tuple[int, int], ...]
    shift: tuple[int, ...]
    flip: Flip


class SymmetryClaims(Record):
    """The fields of `Symmetries`. All words of a part, except those of its operator, are in the basis named here."""

    ladder_basis: bool
    period: tuple[int, ...] | None
    conserves_sz: bool
    strings: list[list[tuple[Site, Flip]]]
    conjugation: list[tuple[Site, Flip]] | None
    maps: list[Motion]


class PieceIdentity(Record):
    """A `PieceCertificate`. Each array of coefficients is for the words of the same name in its part."""

    evolution: Array
    """W(t) = sum over Legendre polynomials (rows) and words (columns), of which only the real part counts."""
    squares: list[Array]
    localized_squares: list[Array]
    final_squares: list[Array]


class Identity(PieceIdentity):
    """A `Certificate`. What it inherits is for the last piece of time."""

    earlier: list[PieceIdentity] = Field(default_factory=list)
    initial_squares: list[Array]
    measured: Array
    stationary: Array


class Part(Record):
    operator: list[Term]
    shifts: list[Site]
    """The observable holds the operator moved by each of these."""
    scope: list[Site]
    reach: Reach = None
    symmetries: SymmetryClaims
    evolution: list[Word]
    sectors: list[list[Word]]
    state_sectors: list[list[Word]]
    probe_sectors: list[list[Word]]
    stationary: list[Word]
    pieces: list[tuple[Rational, Annotated[int, Field(ge=0, le=100)]]] = Field(default_factory=list, max_length=1_000)
    """The length of each piece of time, and the degree of its waveforms. None stands for one piece of degree 0."""
    lower: Identity
    upper: Identity


class EvolvedFirst(Record):
    """The observable is propagated for a part of the time, and the parts bound the result for the rest of it."""

    propagation: PropagationArgument | DrivenPropagationArgument
    least: float = Field(ge=0, allow_inf_nan=False)
    """Smaller coefficients, relative to the one-norm of the observable, count only by their size."""


class SdpArgument(Argument):
    method: Literal["sdp"] = "sdp"
    parts: list[Part]
    fineness: int = Field(default=0, ge=0, lt=len(FREE_NODES))
    trial: Trial | None = None
    evolved: EvolvedFirst | None = None
