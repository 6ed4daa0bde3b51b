"""Takes a Hermitian matrix back in time. The true evolution is a contraction in operator norm, so errors add in it.

For a constant generator and a step of length h, the matrix is a polynomial W(s) = sum of c_k s^k for s in [0, 1], with
(k + 1) c_(k+1) = h L c_k as computed. The error grows by at most the integral of |W' - h L W|: the rounding of each
h L c_k, and the first term that is left out. Frobenius norms bound both. A schedule takes the steps of `time.taylor`.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from dnpo_cli import clock
from dnpo_cli.model.schedule import Leg
from dnpo_cli.proof.arithmetic.exact_numbers import require
from dnpo_cli.proof.arithmetic.matrices import Approximate, frobenius
from dnpo_cli.proof.arithmetic.rounding import ROUNDOFF, SAFETY
from dnpo_cli.proof.matrix.lindblad import Lindblad
from dnpo_cli.proof.time.steps import duration_of, steps_back
from dnpo_cli.proof.time.taylor import TaylorSteps

MAX_ORDER = 60
MatrixSteps = Callable[[Approximate, Sequence[Fraction]], Iterator[Approximate]]
"""Yields a matrix as taken back to the start from each of the sorted times."""


def constant_steps(
    lindblad: Lindblad, step: Fraction, tail: float, deadline: float, start: Approximate, times: Sequence[Fraction]
) -> Iterator[Approximate]:
    """One evolution serves all times. A series ends before its first term of a Frobenius norm of at most `tail`."""
    (current, error), steps_done = start, 0
    terms: list[np.ndarray] = []
    for position in (tau / step for tau in times):
        while position > steps_done:
            require(error < 1, "the series is too inaccurate")
            terms = [_polynomial_at(terms, 1.0) if terms else current]
            sizes = [frobenius(terms[0])]
            while len(terms) == 1 or (sizes[-1] > tail and len(terms) <= MAX_ORDER):
                clock.check(deadline)
                terms.append(lindblad(terms[-1]) / len(terms))
                sizes.append(frobenius(terms[-1]))
            # The last term is the one left out. Horner's rule gives c_k three roundings, at most k + 1 times.
            orders = np.arange(1, len(terms))
            rounding = float((lindblad.rounding / orders + 3 * ROUNDOFF * orders) @ sizes[:-1])
            error += SAFETY * (rounding + max(sizes[-1], tail))
            steps_done += 1
            terms.pop()
        yield Approximate(_polynomial_at(terms, float(position - steps_done + 1)) if terms else current, error)


def _polynomial_at(terms: list[np.ndarray], position: float) -> np.ndarray:
    total = terms[-1].copy()
    for term in terms[-2::-1]:
        total *= position
        total += term
    return total


def scheduled_steps(
    steps: TaylorSteps, legs_until: Callable[[Fraction], Sequence[Leg]], start: Approximate, times: Sequence[Fraction]
) -> Iterator[Approximate]:
    """Each time needs an evolution of its own."""
    for tau in times:
        legs = legs_until(tau)
        require(duration_of(legs) == tau, "its legs do not end at the time of the claim")
        yield steps.taken(start, steps_back(steps.schedule, legs, tau), backwards=True)
