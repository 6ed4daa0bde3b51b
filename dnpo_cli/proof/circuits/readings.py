"""From a tensor train and its distance from the true state to intervals for observables."""

from collections.abc import Sequence
from fractions import Fraction
from math import isqrt
from typing import NamedTuple

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.proof.arithmetic.exact_numbers import Interval
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.circuits.chain import Chain
from dnpo_cli.proof.circuits.trains import AnyTrain

_ROOT_UNIT = 2**80


class Reading(NamedTuple):
    """The expectation of an observable over its one-norm, in the computed state."""

    value: float
    error: float
    size: Fraction

    def bounds(self, distance: float, boundary: Fraction, room: float = 1) -> Interval:
        lower, upper = interval_near(self.value, room * self.error, distance)
        return (lower - boundary) * self.size, (upper + boundary) * self.size


def measure(train: AnyTrain, chain: Chain, observables: Sequence[Polynomial]) -> list[Reading]:
    """This moves the centre, so ask for the distance afterwards. That only grows, so it holds for each word.

    The magnitudes of the coefficients add up to 1. Each is rounded, multiplied, and added to the others.
    """
    factors = {word: chain.factors(word) for observable in observables for word in observable.terms}
    words = sorted(factors, key=lambda word: (factors[word][0], word))
    if words and 2 * train.centre > factors[words[0]][0] + factors[words[-1]][0] + 1:
        words.reverse()
    found, readings = {word: train.expectation(*factors[word]) for word in words}, []
    for observable in observables:
        size, terms = observable.one_norm() or Fraction(1), observable.terms
        value = sum((complex(factor * Exact(1 / size)) * found[word][0]).real for word, factor in terms.items())
        error = max((found[word][1] for word in terms), default=0.0) + 2 * ROUNDOFF * (len(terms) + 4)
        readings.append(Reading(value, SAFETY * error, size))
    return readings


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
