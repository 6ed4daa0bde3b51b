"""One step back in time of do/ds = sum of f_p(s) A_p o, for s from 0 to 1, by a power series of tensor trains.

The step is a polynomial W(s) = sum of c_k s^k. The true flow never increases an operator norm. So whatever W is, the
error at any s has grown by at most the integral of |W' - sum of f_p A_p W|, by Duhamel's formula. Let d_pk be the
computed A_p c_k, and let f_p have the coefficients f_pj and a remainder. That integrand then has four parts: the errors
of the d_pk; those of (k + 1) c_(k+1) as the sum of f_pj d_p(k-j); the orders beyond the last; and the remainders.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from dnpo_cli.model.schedule import Stretch
from dnpo_cli.proof.arithmetic.exact_numbers import ProofError
from dnpo_cli.proof.time.expansions import Expansion
from dnpo_cli.proof.time.taylor import Strength, expansion_of
from dnpo_cli.proof.train.jumps.chain import OpenChain
from dnpo_cli.proof.train.jumps.operators import Error, NearOperator, Operator, Sweeps

MAX_ORDER = 60
MAX_GROWTH = 1e4
ORDER_SHARE = 0.17  # this and the next two are of what is left of a tolerance
END_SHARE = 0.3
PARTIAL_SHARE = 0.1
LEAST_SHARE = 1e-3  # of all of it
AT_ONCE = 2
"""So many operators join a sum in one sweep, whose cost goes as the cube of all their bond dimensions together."""


class StepTooLong(ProofError):
    pass


class Series(NamedTuple):
    terms: list[Operator]
    error: Error
    left: float
    """What adding up the terms may still lose."""


def summed(sweeps: Sweeps, terms: Sequence[NearOperator], tolerance: float) -> NearOperator:
    """Add from the smallest term on, as the small ones have small bonds. The very smallest are dropped."""
    error, dropped = sum((term.error for term in terms), Error()), 0.0
    waiting = sorted((term.operator for term in terms), key=lambda summand: -summand.size)
    while len(waiting) > 1 and dropped + waiting[-1].size <= PARTIAL_SHARE * tolerance:
        dropped += waiting.pop().size
    total, spent = waiting.pop(), Error(dropped)
    while waiting:
        joining, waiting = waiting[-AT_ONCE:], waiting[:-AT_ONCE]
        share = min(PARTIAL_SHARE, 1 / len(waiting)) if waiting else 1
        total, lost = sweeps.total([total, *joining], share * max(0.0, tolerance - spent.lost))
        spent += lost
    return NearOperator(total, error + spent)


def series_of(
    chain: OpenChain, sweeps: Sweeps, start: Operator, step: Stretch, tolerance: float, most_orders: int = MAX_ORDER
) -> Series:
    drives, negligible = chain.drives[step.segment], tolerance / (1 + start.size) / 100
    expansions = [
        expansion_of(Strength(wave, part.unit), step, True, negligible / len(drives)) for wave, part in drives
    ]
    maps = [cache(partial(part.bond_map, start.basis)) for _, part in drives]
    is_plain = len(drives) == len(expansions[0].coefficients) == 1
    terms, images, error = [start], list[list[Operator]](), Error()

    def left() -> float:
        return max(LEAST_SHARE * tolerance, tolerance - error.lost)

    if not all(expansion.remainder < 1 for expansion in expansions):
        raise StepTooLong("a step is too long for its waveforms")
    for order in range(most_orders):
        share = ORDER_SHARE * left() / (1 if is_plain else len(drives) + 1)
        images.append([])
        for bond_maps, expansion in zip(maps, expansions, strict=True):
            weight = float(_integrals(expansion, order).sum()) + expansion.remainder / (order + 1)
            image, lost = sweeps.image(bond_maps, terms[-1], chain.around(terms[-1].cells), share / max(weight, 1e-100))
            images[-1].append(image)
            error += lost * weight + Error(expansion.remainder * image.size / (order + 1))
        if (beyond := _beyond(expansions, images)) <= END_SHARE * left():
            error += Error(beyond)
            return Series(terms, error, left())
        if beyond > MAX_GROWTH * (start.size + 1):
            break
        summands = [
            image.times(float(expansion.coefficients[power]) / (order + 1))
            for power, earlier in enumerate(reversed(images))
            for expansion, image in zip(expansions, earlier, strict=True)
            if power < len(expansion.coefficients)
        ]
        term, lost = summed(sweeps, summands, share)
        terms.append(term)
        error += lost
    raise StepTooLong("a step is too long for its series")


def _integrals(expansion: Expansion, order: int) -> np.ndarray:
    """Return the integral of |f_j| s^(j + order) for each j."""
    return np.abs(expansion.coefficients) / (order + 1 + np.arange(len(expansion.coefficients)))


def _beyond(expansions: Sequence[Expansion], images: Sequence[Sequence[Operator]]) -> float:
    """Bound the orders that W' lacks if the series ends with the term whose images came last."""
    last = len(images) - 1
    return sum(
        float(_integrals(expansion, order)[last - order :].sum()) * image.size
        for order, of_order in enumerate(images)
        for expansion, image in zip(expansions, of_order, strict=True)
    )
