"""From any certificate, good or bad, to a true lower bound.

With time scaled to [0, 1], define the residuals

    r(t) = W'(t) + tau L W(t) - S(t),    r_1 = O - W(1) - S_1,    r_0 = W(0) - S_0,

where each S is a sum of squares. Then <O> at time tau is at least
<r_0> + integral of <r(t)> + <r_1>, and each <r> is at least its constant part
minus the sum of the magnitudes of its other coefficients. Over time, the mean
of a magnitude is at most the root of its mean square. For a known initial
state S_0 = 0 and <r_0> is evaluated outright. At tau = 0, W is O itself.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli.proof import legendre
from dnpo_cli.proof.balls import Balls
from dnpo_cli.proof.certificate import Certificate, KnownMoments, MomentTables, PositiveMatrix


def lower_bound(tables: MomentTables, certificate: Certificate, tau: Fraction, weight: int) -> Fraction | None:
    """Return a proved lower bound on weight * <O> at time tau, or None if the certificate is not finite."""
    with np.errstate(all="ignore"):
        observable = Balls.rounded(weight) * tables.observable
        if tau:
            start, gained = _evolve(tables, certificate, tau, observable)
            bound = _initially(tables, certificate, start) + gained
        else:
            bound = _initially(tables, certificate, observable)
    return bound.lower() if bound.is_finite() else None


def _evolve(tables: MomentTables, certificate: Certificate, tau: Fraction, observable: Balls) -> tuple[Balls, Balls]:
    """Return W(0), and a lower bound on <O> at time tau minus <W(0)> at time 0."""
    degrees, evolving = certificate.evolution.shape
    moments = len(tables.observable.middle)
    evolution = Balls.exact(certificate.evolution.T)
    padded = evolution.arranged(lambda array: np.pad(array, ((0, moments - evolving), (0, 0))))
    start, end = (padded @ Balls.exact(values) for values in legendre.end_values(degrees))

    residual = padded @ Balls.exact(legendre.derivative(degrees))
    residual += Balls.rounded(tau) * (tables.generator.transposed() @ evolution)
    residual -= sum_of_squares(tables.sectors, certificate.squares, moments, degrees)
    residual -= sum_of_squares(tables.sectors, certificate.localized_squares, moments, degrees, localized=True)
    during = residual[0, 0] - (residual[1:] * Balls.exact(legendre.root_mean_squares(degrees))).sum_of_row_norms()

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
