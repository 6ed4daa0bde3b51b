"""Writes a certificate out in words, so that a checker needs none of the tables."""

from collections.abc import Sequence

import numpy as np

from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.engines.moments.relaxation.moments import Moment, phases
from dnpo_cli.engines.moments.relaxation.plan import Part
from dnpo_cli.engines.moments.relaxation.tables import Layout
from dnpo_cli.model.lattice import Grid
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.model.symmetry import Symmetries
from dnpo_cli.proof.arguments import Array
from dnpo_cli.proof.moments import arguments as sdp_records
from dnpo_cli.proof.moments.arguments import Identity, Motion, PieceIdentity, SymmetryClaims
from dnpo_cli.proof.moments.certificate import Certificate, PieceCertificate


def part_argument(
    quench: Quench, part: Part, layout: Layout, lower: Certificate, upper: Certificate
) -> sdp_records.Part:
    patch, grid = part.patch, quench.lattice
    corners = [window[0] for window, _ in part.copies]
    return sdp_records.Part(
        operator=sdp_records.terms_of(part.copies[0][1]),
        shifts=[grid.shifted(corner, corners[0], -1) if isinstance(grid, Grid) else (0,) for corner in corners],
        scope=list(patch.scope),
        reach=patch.reach,
        symmetries=_claims(patch.symmetries),
        evolution=[word for word, _ in layout.evolving],
        sectors=layout.sectors,
        state_sectors=layout.state_sectors,
        probe_sectors=layout.probe_sectors,
        stationary=[word for word, _ in layout.stationary],
        pieces=[(rational_text(piece.piece.length), piece.piece.degree) for piece in lower.pieces],
        lower=_identity(part, layout, lower),
        upper=_identity(part, layout, upper),
    )


def _claims(symmetries: Symmetries) -> SymmetryClaims:
    return SymmetryClaims.model_validate(
        {
            "ladder_basis": symmetries.algebra.ladder,
            "period": symmetries.translations and symmetries.translations.period,
            "conserves_sz": symmetries.conserves_sz,
            "strings": [list(string.items()) for string in symmetries.strings],
            "conjugation": None if symmetries.conjugation is None else list(symmetries.conjugation.items()),
            "maps": [{key: getattr(site_map, key) for key in Motion.model_fields} for site_map in symmetries.maps],
        }
    )


def _identity(part: Part, layout: Layout, certificate: Certificate) -> Identity:
    def stored(factors: Sequence[np.ndarray], sectors: Sequence[Sequence[Word]]) -> list[Array]:
        """The tables give some monomials a factor i. Here it moves into the rows of the factor."""
        units = [np.array(phases(part.patch.symmetries, sector)) for sector in sectors]
        pairs = zip(factors, units, strict=bool(factors))
        return [Array.of(factor * np.resize(unit, len(factor))[:, None]) for factor, unit in pairs]

    state_rows = list(layout.state_sectors)
    for condition in part.patch.state.conditions if isinstance(part.patch.state, StateSet) else ():
        state_rows += layout.probe_sectors * condition.uses_probes + [[()]] * len(condition.nonnegative())
    generators, multipliers = len(part.patch.state_generators), certificate.initial_multipliers
    measured, stationary = np.split(multipliers, [len(multipliers) - generators * len(layout.stationary)])

    def of_piece(piece: PieceCertificate) -> PieceIdentity:
        return PieceIdentity(
            evolution=_on_words(piece.evolution, layout.evolving),
            squares=stored(piece.squares, layout.sectors),
            localized_squares=stored(piece.localized_squares, layout.sectors),
            final_squares=stored(piece.final_squares, layout.sectors),
        )

    nothing = _on_words(np.zeros((1, len(layout.evolving))), layout.evolving)
    static = PieceIdentity(evolution=nothing, squares=[], localized_squares=[], final_squares=[])
    *earlier, last = list(map(of_piece, certificate.pieces)) or [static]
    return Identity(
        **dict(last),
        earlier=earlier,
        initial_squares=stored(certificate.initial_squares, state_rows),
        measured=Array.of(measured[None]),
        stationary=_on_words(stationary.reshape(generators, len(layout.stationary)), layout.stationary),
    )


def _on_words(coefficients: np.ndarray, moments: Sequence[Moment]) -> Array:
    """The imaginary part of <word> is the real part of -i <word>."""
    return Array.of(coefficients * np.array([-1j if imaginary else 1 for _, imaginary in moments]))
