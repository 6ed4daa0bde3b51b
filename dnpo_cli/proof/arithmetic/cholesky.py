"""A lower bound on the spectrum of a large Hermitian matrix A, from a Cholesky factor L that is not trusted.

L dag(L) is positive, so A is at least -|A - L dag(L)|. That difference is measured panel by panel. Each of its entries
is a sum of at most n + 2 products, so together they err by the rounding of that times |A| + |L|^2 in Frobenius norm.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from dnpo_cli.proof.arithmetic.matrices import frobenius, product_rounding
from dnpo_cli.proof.arithmetic.rounding import SAFETY

PANEL = 768


def deficit(size: int, panel_at: Callable[[int, int], np.ndarray]) -> float:
    """Return d with A >= -d, which is infinite if A is not positive.

    `panel_at(first, last)` returns a new array with those columns of A, from row `first` on.
    """
    factors: list[tuple[int, np.ndarray]] = []
    squared_misfit = squared_matrix = squared_factor = 0.0
    for first in range(0, size, PANEL):
        panel = panel_at(first, min(size, first + PANEL))
        width, squared_matrix = panel.shape[1], squared_matrix + frobenius(panel) ** 2
        for start, factor in factors:
            rows = factor[first - start :]
            panel -= rows @ rows[:width].conj().T
        try:
            corner = np.linalg.cholesky(panel[:width])
        except np.linalg.LinAlgError:
            return math.inf
        factor = np.vstack([corner, solve_triangular(corner, panel[width:].conj().T, lower=True).conj().T])
        squared_misfit += frobenius(panel - factor @ corner.conj().T) ** 2
        squared_factor += frobenius(factor) ** 2
        factors.append((first, factor))
    # The panels are the lower half, and the upper one mirrors it.
    rounding = product_rounding(size + 2) * (math.sqrt(squared_matrix) + squared_factor)
    return SAFETY * math.sqrt(2) * (math.sqrt(squared_misfit) + rounding)
