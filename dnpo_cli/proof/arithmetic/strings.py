"""The checker's own matrices for a word of fermions, straight from the definition of Jordan and Wigner."""

from collections.abc import Sequence

import numpy as np

from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra


def parity_matrix(algebra: SpinAlgebra) -> np.ndarray:
    return np.diag([-1.0 if level in algebra.odd_levels else 1.0 for level in range(algebra.dimension)])


def site_factors(algebra: SpinAlgebra, word: Word, sites: Sequence[Site]) -> list[np.ndarray]:
    """Multiply the letters in turn. One that anticommutes with its site's parity has that on all earlier sites too."""
    parity, factors = parity_matrix(algebra), [algebra.matrices[0]] * len(sites)
    for site, letter in word:
        place, matrix = sites.index(site), algebra.matrices[letter]
        if (parity @ matrix != matrix @ parity).any():
            factors[:place] = [factor @ parity for factor in factors[:place]]
        factors[place] = factors[place] @ matrix
    return factors
