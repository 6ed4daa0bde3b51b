"""Replays an operator propagation in integers; `propagation.pauli` states the bound.

Coefficients are multiples of 2^-BITS. The polynomial W is whatever comes out of
the rounded recurrence, and its residual W' - h L W is then bounded exactly.
"""

from fractions import Fraction

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.proof.arguments import MAX_PROPAGATED_WORDS, PropagationArgument
from dnpo_cli.proof.checker.words import check_sites
from dnpo_cli.proof.exact_numbers import Interval, require

BITS = 120
UNIT = 2**BITS


def propagation_interval(
    quench: Quench, observable: Polynomial, tau: Fraction, argument: PropagationArgument
) -> Interval:
    state, scale = quench.state, observable.one_norm() or Fraction(1)
    require(
        isinstance(state, ProductState) and not quench.algebra.ladder, "propagation needs spin 1/2 and a product state"
    )
    assert isinstance(state, ProductState)
    words = _words(quench, argument)
    counts = [count for count, _ in argument.steps]
    require(counts == sorted(counts) and counts[-1] == len(words), "the active words do not grow")
    require(set(observable.terms) <= set(words[: counts[0]]), "the observable is not active at the start")

    places = {word: place for place, word in enumerate(words)}
    generator, length = quench.generator.near(argument.sites, quench.algebra), tau / len(argument.steps)
    edges = [
        (source, places.setdefault(image, len(places)), int(value.real * length * UNIT))
        for source, word in enumerate(words)
        for image, value in generator.derivative(word).terms.items()
    ]
    sources, targets = (np.array([edge[side] for edge in edges], int) for side in (0, 1))
    values = np.array([edge[2] for edge in edges], object)

    coefficients = np.zeros(len(words), object)
    for word, value in observable.terms.items():
        coefficients[places[word]] = int(value.real / scale * UNIT)
    error = Fraction(len(observable.terms))  # in units of the last place, like all that follows
    for count, degree in argument.steps:
        used, term = np.searchsorted(sources, count), coefficients[:count].copy()
        for order in range(1, degree + 2):
            image, flowing = np.zeros(len(places), object), term[sources[:used]]
            np.add.at(image, targets[:used], flowing * values[:used])
            term = image[:count] // (order * UNIT) if order <= degree else 0 * term
            coefficients[:count] += term
            image[:count] -= term * (order * UNIT)
            # Each entry of h L is up to one unit off, which adds at most |flowing| to the residual.
            error += Fraction(int(np.abs(image).sum() + np.abs(flowing).sum()), order * UNIT)
    terms = zip(words, coefficients, strict=True)
    centre = sum(coefficient * state.word_expectation(quench.algebra, word).real for word, coefficient in terms)
    return (centre - error) * scale / UNIT, (centre + error) * scale / UNIT


def _words(quench: Quench, argument: PropagationArgument) -> list[Word]:
    check_sites(quench, argument.sites)
    require(argument.words.shape[0] <= MAX_PROPAGATED_WORDS, f"it has more than {MAX_PROPAGATED_WORDS:,} words")
    words = []
    for row in argument.words.values("words", None, 2 * (1 + len(argument.sites) // 64), whole_numbers=True):
        x, z = (np.unpackbits(row[side::2].copy().view(np.uint8), bitorder="little") for side in (0, 1))
        codes = x + 2 * z
        require(not codes[len(argument.sites) :].any(), "a word acts on a site that is not listed")
        words.append(tuple(sorted((argument.sites[bit], (0, 1, 3, 2)[codes[bit]]) for bit in np.flatnonzero(codes))))
    require(len(set(words)) == len(words), "a word is listed twice")
    return words
