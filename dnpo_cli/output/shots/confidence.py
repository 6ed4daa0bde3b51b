"""Intervals for the mean of independent shots between 0 and 1. They hold for any number of shots fixed beforehand.

Shots that are 0 or 1 get Clopper and Pearson's. For the others, a bet c against the mean m multiplies a wealth by
1 - c + c x / m at each shot x. If m is true, the wealth has the expectation 1, as has its average over fixed c.
By Markov's inequality that reaches 1 / risk with a chance of at most the risk. It falls as m rises, so every lower m is
excluded along with one. The order of the shots does not enter, as it would for a bet that adapts.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv, logsumexp

LARGEST_BET = 0.99
ROOM = 1e-9
"""For the rounding of a quantile or of a root."""
LEAST_MEAN = 1e-18


def confidence_interval(values: np.ndarray, counts: np.ndarray, is_binary: bool, risk: float) -> tuple[float, float]:
    """The true mean lies outside it with a chance of at most the risk."""
    values, places = np.unique(np.round(values) if is_binary else np.clip(values, 0, 1), return_inverse=True)
    counts, least = np.bincount(places, counts), _least_chance if is_binary else _least_mean
    lower, upper = least(values, counts, risk / 2), 1 - least(1 - values, counts, risk / 2)
    return lower * (1 - ROOM), min(1.0, upper * (1 + ROOM) + 1e-15)


def _least_chance(values: np.ndarray, counts: np.ndarray, risk: float) -> float:
    found = float(values @ counts)
    return float(betaincinv(found, counts.sum() - found + 1, risk)) if found else 0.0


def _least_mean(values: np.ndarray, counts: np.ndarray, risk: float) -> float:
    """The best bet falls about as the root of the number of shots, and further for a small mean."""
    bets = LARGEST_BET / 2.0 ** np.arange(2 + int(0.75 * math.log2(counts.sum())))

    def evidence(mean: float) -> float:
        return float(logsumexp([counts @ np.log1p(bet * (values / mean - 1)) for bet in bets])) - math.log(
            len(bets) / risk
        )

    if evidence(LEAST_MEAN) <= 0:
        return 0.0
    return float(np.exp(brentq(lambda log: evidence(math.exp(log)), math.log(LEAST_MEAN), 0, xtol=ROOM / 1000)))
