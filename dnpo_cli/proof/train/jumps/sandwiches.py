"""What o -> u o v does to the coefficients of an operator, for words u and v. It is a product over the sites.

With fermions, a member of the basis is i^floor(m / 2) times the product of one matrix a site, m of which are odd. That
is Hermitian, and has no strings. The members on some sites are still an orthogonal basis of the operators there, so the
bound of `basis` holds. Sorting u o v by sites gives each odd matrix of o a sign for each odd letter of u after it, and
for each of v before it. The phase is w^(m - p), for w^2 = i and the parity p of o. Where u v is odd, a site changes m
by 1 or -1, and so gives 1 / w or i / w.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from dnpo_cli.algebra.fermions import level_signs
from dnpo_cli.algebra.polynomial import Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, is_odd_permutation
from dnpo_cli.proof.train.jumps.basis import site_matrices

_POWERS_OF_I = (1, 1j, -1, -1j)


@cache
def odd_members(algebra: SpinAlgebra) -> np.ndarray:
    signs = level_signs(algebra.dimension, algebra.odd_levels)
    return np.count_nonzero(site_matrices(algebra.dimension)[0][:, np.outer(signs, signs) < 0], axis=1) > 0


@cache
def _site_map(algebra: SpinAlgebra, left: int, right: int, power: int) -> np.ndarray:
    """Each odd member first gets this power of i. Only the last division rounds."""
    matrices, squares = site_matrices(algebra.dimension)
    images = algebra.matrices[left] @ matrices @ algebra.matrices[right]
    images[odd_members(algebra)] *= _POWERS_OF_I[power]
    traces = matrices.reshape(len(matrices), -1).conj() @ images.reshape(len(matrices), -1).T
    return traces.real / squares[:, None] + 1j * (traces.imag / squares[:, None])


def sandwich(
    algebra: SpinAlgebra, left: Word, right: Word, sites: Sequence[Site], is_odd: bool = False, is_jump: bool = False
) -> tuple[complex, list[np.ndarray]]:
    """Return a phase, and a matrix for each of the sites, which are in the order of the chain.

    `is_odd` is the parity of o, and matters only if u v is odd. An odd jump acts as J P. The sites elsewhere then
    cancel their signs, and each of these gets one more.
    """
    lefts, rights = ([sites.index(site) for site in algebra.odd_sites(word)] for word in (left, right))
    changed = set(lefts) ^ set(rights)
    is_twisted, letters, maps = is_jump and len(lefts) % 2 == 1, (dict(left), dict(right)), []
    for place, site in enumerate(sites):
        signs = is_twisted + sum(left > place for left in lefts) + sum(right < place for right in rights)
        power = (2 * signs + (place in changed)) % 4
        maps.append(_site_map(algebra, letters[0].get(site, 0), letters[1].get(site, 0), power))
    gained = (-1 if is_odd else 1) * (len(changed) % 2)
    power = (gained - len(changed)) // 2 + 2 * is_odd_permutation(lefts + rights)
    return _POWERS_OF_I[power % 4], maps


def with_parities(
    algebra: SpinAlgebra, sites: int, tensor: np.ndarray, matrices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the tensor of a cell and its members, for reading the even part of an operator as a tensor product.

    Each bond and each member come twice, for the parity of all that lies to the right. For an even operator that is
    the parity to the left too, which says whether the cell completes one more pair of odd matrices.
    """
    signs, is_odd = level_signs(algebra.dimension, algebra.odd_levels), odd_members(algebra)
    counts, strings = np.zeros(1, int), np.ones((2, 1, 1))
    for _ in range(sites):  # from the last site of the cell to its first
        has_string = (np.arange(2)[:, None] + counts) % 2 == 1
        strings = np.einsum(
            "qai,qaj,b->qbaij", np.where(has_string[..., None], signs, 1), strings, np.ones(len(is_odd))
        )
        counts = np.add.outer(is_odd, counts).ravel()
        strings = strings.reshape(2, len(counts), -1)
    doubled, members = np.zeros((2, len(tensor), 2, len(counts), 2, tensor.shape[2])), []
    for right in (0, 1):
        lefts = (counts + right) % 2
        for left in (0, 1):
            doubled[left, :, right, :, right] = tensor * (lefts == left)[:, None]
        phases = np.array(_POWERS_OF_I)[(counts + lefts) // 2 % 4]
        members.append(phases[:, None, None] * matrices * strings[right][:, None, :])
    return doubled.reshape(2 * len(tensor), 2 * len(counts), -1), np.concatenate(members)
