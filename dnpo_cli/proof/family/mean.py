"""The mean over samples."""

import math
from fractions import Fraction

import numpy as np

from dnpo_cli.proof.arithmetic.intervals import Extended, Span, outwards


def mean_of(spans: np.ndarray) -> Span:
    """`spans` has a row for each sample. The sums are exact."""
    return outwards(_mean(spans[:, 0]), _mean(spans[:, 1]))


def _mean(values: np.ndarray) -> Extended:
    """One side is infinite in one direction at most."""
    if np.isinf(values).any():
        return float(values[np.isinf(values)][0])
    ratios = [value.as_integer_ratio() for value in values.tolist()]
    unit = max(denominator for _, denominator in ratios)
    return Fraction(sum(numerator * (unit // denominator) for numerator, denominator in ratios), unit * len(ratios))


def standard_error(spans: np.ndarray) -> float | None:
    """Estimate that of the mean from the middles of the intervals. No bound rests on it."""
    if len(spans) < 2 or not np.isfinite(spans).all():
        return None
    middles = (spans / 2).sum(axis=1)
    scale = float(np.abs(middles).max()) or 1.0
    return scale * float(np.std(middles / scale, ddof=1)) / math.sqrt(len(spans))
