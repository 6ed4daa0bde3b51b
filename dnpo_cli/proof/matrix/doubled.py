"""A Lindblad generator as an operator on twice the sites, for the plain basis. No matrix is stored.

On the real vector of `pairs`, it is its real part, plus its imaginary part on the transposed vector.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, Exact
from dnpo_cli.algebra.fermions import is_odd, with_strings
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra
from dnpo_cli.compiled import kernel
from dnpo_cli.model.generator import LocalGenerator
from dnpo_cli.model.schedule import LocalSchedule
from dnpo_cli.parallel import Map
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.matrix.listed_generator import rates_of
from dnpo_cli.proof.time.taylor import Action, Strength
from dnpo_cli.proof.vector.basis import Mix
from dnpo_cli.proof.vector.plain.space import Space

TILE = 8
"""The side of the squares in which a matrix is transposed."""


@kernel
def transpose(matrix: np.ndarray, out: np.ndarray) -> None:
    for top in range(0, len(matrix), TILE):
        for left in range(0, len(matrix), TILE):
            for column in range(np.uint64(left), np.uint64(min(left + TILE, len(matrix)))):
                for row in range(np.uint64(top), np.uint64(min(top + TILE, len(matrix)))):
                    out[column, row] = matrix[row, column]


def _in_real_letters(operator: Polynomial, sites: Sequence[Site]) -> Polynomial:
    """Its words are plain tensor products. An odd operator is a jump, and gets the parity of all sites."""
    algebra = operator.algebra
    assert isinstance(algebra, SpinAlgebra)
    plain, shift = with_strings(algebra.in_ladder_basis.rewrite(operator), sites), algebra.dimension**2
    if not is_odd(operator):
        return plain
    terms = {}
    for word, value in plain.terms.items():
        letters = ((site, (dict(word).get(site, 0) + shift) % (2 * shift)) for site in sites)
        terms[tuple((site, letter) for site, letter in letters if letter)] = value
    return Polynomial(plain.algebra, terms)


def doubled_words(part: LocalGenerator) -> int:
    """Bound the words of `_doubled`. A letter X or Y makes two."""

    def words(operator: Polynomial) -> int:
        assert isinstance(operator.algebra, SpinAlgebra)
        return sum(2 ** (len(word) * (not operator.algebra.ladder)) for word in operator.terms)

    return 2 * words(part.inside()) + 3 * sum(words(jump) ** 2 for jump in part.jumps_inside())


def _doubled(part: LocalGenerator, sites: Sequence[Site]) -> list[Polynomial]:
    """Return the real and the imaginary part."""
    drift = _in_real_letters(part.inside().scaled(-IMAGINARY_UNIT) - rates_of(part).scaled(HALF), sites)

    def terms(operator: Polynomial, side: int) -> Iterator[tuple[Word, Exact]]:
        for word, value in operator.terms.items():
            yield tuple(((side, *site), letter) for site, letter in word), value.conjugate() if side else value

    products = [
        (left + right, first * second)
        for jump in (_in_real_letters(jump, sites) for jump in part.jumps_inside())
        for left, first in terms(jump, 0)
        for right, second in terms(jump, 1)
    ]
    whole = Polynomial.collect(drift.algebra, [*terms(drift, 0), *terms(drift, 1), *products]).terms.items()
    parts = [(word, Exact(value.real)) for word, value in whole], [(word, Exact(value.imag)) for word, value in whole]
    return [Polynomial.collect(drift.algebra, part) for part in parts]


def doubled_action(algebra: SpinAlgebra, local: LocalSchedule, each: Map, segment: int) -> Action:
    sites = sorted(local.region)
    space, states = (
        Space(algebra, [(side, *site) for side in (0, 1) for site in sites]),
        algebra.dimension ** len(sites),
    )
    strengths, products = [], []
    for number, (waveform, part) in enumerate(local.drives[segment]):
        operators = _doubled(part, sites)
        scale = sum(operator.one_norm() for operator in operators) or Fraction(1)
        strengths.append(Strength(waveform, Fraction(scale), SAFETY))
        products += [
            (number, is_imaginary, space.multiplier(operator, 0), float(operator.one_norm() / scale))
            for is_imaginary, operator in enumerate(operators)
            if operator.terms
        ]
    transposed = np.empty((states, states))

    def apply(vectors: list[np.ndarray]) -> tuple[np.ndarray, float]:
        images = np.zeros_like(vectors[0])
        for number, is_imaginary, multiplier, weight in products:
            for vector, image in zip(vectors[number], images, strict=True):
                if is_imaginary:
                    transpose(vector.reshape(states, states), transposed)
                multiplier.multiply(transposed if is_imaginary else vector, image[None], Mix(1.0, weight), each)
        return images, 0.0

    rounding = max((multiplier.rounding for _, _, multiplier, _ in products), default=0.0)
    return Action(strengths, apply, rounding + (len(products) + 2) * ROUNDOFF)
