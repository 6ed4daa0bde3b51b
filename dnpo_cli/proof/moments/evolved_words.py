"""An observable that has been evolved on Pauli words, as an operator for the SDP."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site
from dnpo_cli.model.lattice import Grid
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.symmetry import Translations
from dnpo_cli.proof.arithmetic.rounding import SAFETY

_LETTERS = {(1, 0): 1, (1, 1): 2, (0, 1): 3}


def heavy_part(
    quench: Quench, sites: Sequence[Site], rows: np.ndarray, coefficients: np.ndarray, least: float
) -> tuple[Polynomial, Fraction]:
    """Return the words with coefficients above `least`, and a bound on the one-norm of the others.

    `rows` has the words as bit masks over `sites`.
    """
    is_heavy, terms = np.abs(coefficients) > least, {}
    for row, value in zip(rows[is_heavy].tolist(), coefficients[is_heavy].tolist(), strict=True):
        x, z = (sum(limb << 64 * place for place, limb in enumerate(row[start::2])) for start in (0, 1))
        bits = (bit for bit in range((x | z).bit_length()) if (x | z) >> bit & 1)
        terms[tuple(sorted((sites[bit], _LETTERS[x >> bit & 1, z >> bit & 1]) for bit in bits))] = Exact(
            Fraction(value)
        )
    return Polynomial(quench.algebra, terms), Fraction(SAFETY * float(np.abs(coefficients[~is_heavy]).sum()))


def folded(quench: Quench, operator: Polynomial) -> Polynomial:
    """Where the state is invariant, the translates of a word are one word. Return an operator of the same value."""
    if quench.period is None:
        return operator
    assert isinstance(quench.lattice, Grid)
    translations = Translations(quench.lattice, quench.period)

    def canonical(word: Word) -> Word:
        return translations.canonical((word,))[0]

    return Polynomial.collect(operator.algebra, ((canonical(word), value) for word, value in operator.terms.items()))
