"""From any certificate, good or bad, to a true lower bound.

With time scaled to [0, 1], define the residuals

    r(t) = W'(t) + tau L W(t) - S(t),    r_1 = O - W(1) - S_1,    r_0 = W(0) - S_0,

where each S is a sum of squares. Then <O> at time tau is at least
<r_0> + integral of <r(t)> + <r_1>, and each <r> is at least its constant part
minus the sum of the magnitudes of its other coefficients. Over time, the mean
of a magnitude is at most the root of its mean square. For a known initial
state S_0 = 0 and <r_0> is evaluated outright. At tau = 0, W is O itself.

Time may come in pieces, each with its own W and S. The W(0) of one piece then
is the O of the piece before it. Under a schedule, L is a sum of waveforms f(t)
times generators. Each f is taken as a polynomial, and its remainder costs
itself times the magnitudes of the coefficients of that generator's L W.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli.proof.arithmetic import legendre
from dnpo_cli.proof.arithmetic.ball_arrays import Balls
from dnpo_cli.proof.moments.certificate import Certificate, KnownMoments, MomentTables, PieceCertificate, PositiveMatrix


def lower_bound(tables: MomentTables, certificate: Certificate, weight: int) -> Fraction | None:
    """Return a proved lower bound on weight * <O> after the last piece, or None if the certificate is not finite."""
    with np.errstate(all="ignore"):
        operator, gains = Balls.rounded(weight) * tables.observable, []
        for piece in reversed(certificate.pieces):
            operator, gained = _evolve(tables, piece, operator)
            gains.append(gained)
        bound = sum(gains, _initially(tables, certificate, operator))
    return bound.lower() if bound.is_finite() else None


def _mean_magnitudes(rows: Balls) -> Balls:
    return (rows * Balls.exact(legendre.root_mean_squares(rows.middle.shape[1]))).sum_of_row_norms()


def _evolve(tables: MomentTables, certificate: PieceCertificate, observable: Balls) -> tuple[Balls, Balls]:
    """Return W(0), and a lower bound on <O> at the end of a piece minus <W(0)> at its start."""
    (count, evolving), piece = certificate.evolution.shape, certificate.piece
    moments, degrees = len(tables.observable.middle), count + piece.degree
    evolution = Balls.exact(certificate.evolution.T)
    padded = evolution.arranged(lambda array: np.pad(array, ((0, moments - evolving), (0, piece.degree))))
    start, end = (padded @ Balls.exact(values) for values in legendre.end_values(degrees))

    residual, inexact = padded @ Balls.exact(legendre.derivative(degrees)), Balls.exact(np.float64(0))
    for rates, (coefficients, remainder) in zip(tables.rates[piece.segment], piece.waveforms, strict=True):
        image = Balls.rounded(piece.length) * (rates.transposed() @ evolution)
        residual += image @ Balls.rounded(legendre.multiplication(coefficients, count, degrees))
        inexact += Balls.exact(np.float64(remainder)) * _mean_magnitudes(image)
    residual -= sum_of_squares(tables.sectors, certificate.squares, moments, degrees)
    residual -= sum_of_squares(tables.sectors, certificate.localized_squares, moments, degrees, localized=True)
    during = residual[0, 0] - _mean_magnitudes(residual[1:]) - inexact

    final = observable - end - sum_of_squares(tables.sectors, certificate.final_squares, moments)[:, 0]
    return start, during + least_expectation(final)


def _initially(tables: MomentTables, certificate: Certificate, operator: Balls) -> Balls:
    initial = tables.initial
    if isinstance(initial, KnownMoments):
        known = len(initial.values.middle)
        return initial.values @ operator[:known] - operator[known:].magnitude_sum()
    operator -= sum_of_squares(initial.matrices, certificate.initial_squares, len(operator.middle))[:, 0]
    operator -= initial.vanishing.transposed() @ Balls.exact(certificate.initial_multipliers)
    return least_expectation(operator)


def least_expectation(operator: Balls) -> Balls:
    """Return a number below the expectation value in every state, given the coefficients of the moments."""
    return operator[0] - operator[1:].magnitude_sum()


def sum_of_squares(
    matrices: Sequence[PositiveMatrix],
    factors: Sequence[np.ndarray],
    moments: int,
    degrees: int = 1,
    localized: bool = False,
) -> Balls:
    """Return the sum of tr(F(t) dag(F(t)) M), as coefficients of shape (moments, degrees)."""
    total = Balls.exact(np.zeros((moments, degrees)))
    for matrix, factor in zip(matrices, factors, strict=bool(factors)):
        total += _square(matrix, factor, degrees, localized)
    return total


def _square(matrix: PositiveMatrix, factor: np.ndarray, degrees: int, localized: bool) -> Balls:
    size, count = matrix.size, len(factor) // matrix.size
    if 2 * (count - 1 + localized) >= degrees:
        raise ValueError("a square has a higher degree in time than W")
    gram = Balls.exact(factor.conj()) @ Balls.exact(factor.T)
    by_entry = gram.arranged(
        lambda array: array.reshape(count, size, count, size).transpose(1, 3, 0, 2).reshape(size**2, count**2)
    )
    in_time = by_entry @ Balls.rounded(legendre.products(count, degrees, localized).reshape(count**2, degrees))
    return (matrix.entries.transposed() @ in_time).real()
