"""Operators that have to be Hermitian, and that other programs print with round-off."""

from fractions import Fraction

from dnpo_cli.algebra.exact import HALF
from dnpo_cli.algebra.polynomial import Polynomial, Word

ROUND_OFF = Fraction(1, 10**12)
"""Of the largest coefficient."""
ADVICE = "for the Hermitian part of a term A write (A + dag(A))/2"
ROUNDED = "is Hermitian only up to round-off, under 1e-12 of its largest coefficient, so its Hermitian part is used"


def largest_coefficient(operator: Polynomial) -> Fraction:
    return Fraction(max((value.magnitude_bound() for value in operator.terms.values()), default=0))


def hermitian_part(operator: Polynomial) -> Polynomial:
    adjoint = operator.adjoint()
    return operator if operator == adjoint else (operator + adjoint).scaled(HALF)


def non_hermitian_word(operator: Polynomial, largest: Fraction) -> Word | None:
    """Return a word of the operator that is further from Hermitian than round-off can explain."""
    rest = (operator - hermitian_part(operator)).terms
    limit = ROUND_OFF * largest
    return next((word for word in operator.terms if word in rest and rest[word].magnitude_bound() >= limit), None)
