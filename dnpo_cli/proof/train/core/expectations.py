"""From a tensor train and its distance from the true state to intervals for observables."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from math import isqrt
from typing import Any

import numpy as np

from dnpo_cli.algebra.polynomial import Polynomial, Word, over_one_norm
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.matrices import Approximate
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.states.dense_states import Range
from dnpo_cli.proof.train.core.cells import Cells
from dnpo_cli.proof.train.core.interface import AnyTrain

_ROOT_UNIT = 2**80


def measure(train: AnyTrain, chain: Cells, observables: Sequence[Polynomial]) -> list[Range]:
    """Return the range of each over its one-norm, in the span of the computed states.

    This moves the centre, so ask for the distance afterwards. That only grows, so it holds for each word.
    """
    factors = {word: chain.factors(word) for observable in observables for word in observable.terms}
    words, count = sorted(factors, key=lambda word: (factors[word][0], word)), train.tensors[-1].shape[2]
    if words and 2 * train.centre > factors[words[0]][0] + factors[words[-1]][0] + 1:
        words.reverse()
    read = train.expectation if count == 1 else partial(_between_states, train, chain)
    values = {word: read(*factors[word]) for word in words}
    return [_range_of(observable, values, count) for observable in observables]


def _between_states(train: AnyTrain, chain: Cells, first: int, factors: Sequence[np.ndarray]) -> tuple[Any, float]:
    rest = [np.eye(chain.algebra.dimension ** len(cell)) for cell in chain.cells[first + len(factors) :]]
    matrix, error = train.carried(first, [*factors, *rest])
    return len(matrix) * matrix, len(matrix) * (error + 2 * ROUNDOFF)


def _range_of(observable: Polynomial, words: dict[Word, tuple[Any, float]], count: int) -> Range:
    """The magnitudes of the coefficients add up to 1. Each is rounded, multiplied, and added to the others."""
    terms = over_one_norm(observable).terms
    total: Any = sum(complex(factor) * words[word][0] for word, factor in terms.items())
    error = max((words[word][1] for word in terms), default=0.0) + 2 * ROUNDOFF * (len(terms) + 4) * count
    if count == 1 or not terms:
        return Range(total.real, total.real, SAFETY * error)
    return Range.of_spectrum(Approximate((total + total.conj().T) / 2, error))


def interval_near(value: float, error: float, distance: float) -> Interval:
    """Bound <O>, for |O| <= 1, in a state within `distance` of a vector in which it is within `error` of `value`.

    The angle between the two has a sine of at most `distance`. Measuring (1 +- O) / 2 cannot increase an angle, and it
    gives a state the angle arccos(<O>) / 2. So arccos(<O>) changes by at most twice the angle between the states.

    The words of O may each be measured in a vector of their own, as long as all are within `distance`. Write O as a
    mean of Hermitian parts O_j of norm at most 1, with the weights p_j, and let v_j be the value found for each. Then
    <O_j> <= highest(v_j). That function is linear plus the concave root of 1 - v^2, and goes over into the constant 1
    with slope 0. So it is concave, and by Jensen's inequality <O> <= highest(sum of p_j v_j).
    """
    if not distance < 0.7:
        return Fraction(-1), Fraction(1)
    cosine = 1 - 2 * Fraction(distance) ** 2

    def highest(known: Fraction) -> Fraction:
        known = max(known, Fraction(-1))
        if known >= cosine:
            return Fraction(1)
        squared_sines = (1 - known**2) * (1 - cosine**2)
        return known * cosine + Fraction(isqrt(int(squared_sines * _ROOT_UNIT**2)) + 1, _ROOT_UNIT)

    return -highest(Fraction(error) - Fraction(value)), highest(Fraction(value) + Fraction(error))
